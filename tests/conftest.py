"""Headless Chromium, for the tests of the site and of the report."""

import shutil
from contextlib import ExitStack

import pytest
from playwright.sync_api import expect, sync_playwright

BROWSERS = ["chromium", "chromium-browser", "google-chrome"]
FLAGS = [
    "--disable-gpu",
    "--disable-quic",
    "--no-first-run",
    "--disable-background-networking",
    "--disable-component-update",
    "--disable-sync",
]
PATIENCE_MS = 60_000  # the notebooks' tests may be using every core


@pytest.fixture(scope="module")
def browser():
    if not (program := next(filter(None, map(shutil.which, BROWSERS)), None)):
        pytest.skip(f"none of {BROWSERS} is on PATH")
    with sync_playwright() as playwright:
        expect.set_options(timeout=PATIENCE_MS)
        yield playwright.chromium.launch(executable_path=program, args=FLAGS)


@pytest.fixture
def open_tab(browser):
    """Open a tab for an address. Any error, missing file or outside request fails the test."""
    problems = []

    def refuse(route):
        problems.append(f"outside request: {route.request.url}")
        route.abort()

    def open_tab(address, **device):
        context = contexts.enter_context(browser.new_context(base_url=address, **device))
        context.set_default_timeout(PATIENCE_MS)
        context.route(lambda url: not url.startswith(address), refuse)
        page = context.new_page()
        page.on("console", lambda m: m.type == "error" and problems.append((m.text, m.location)))
        page.on("pageerror", lambda error: problems.append(str(error)))
        return page

    with ExitStack() as contexts:
        yield open_tab
    assert problems == []
