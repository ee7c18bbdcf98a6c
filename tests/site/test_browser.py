"""The site that ``make book`` built, in headless Chromium, served from this computer.

``MALBOOK_SITE`` names another site than ``_build/html``.
"""

import functools
import os
import re
import threading
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path

import pytest
from bs4 import BeautifulSoup
from playwright.sync_api import expect

from malbook import _paths, _sources

SITE = Path(os.environ.get("MALBOOK_SITE") or _paths.BOOK / "_build/html")
PAGES = _sources.page_names(_paths.BOOK)
NOT_RUN = "This chapter was not run"
PHONE = {"width": 360, "height": 740}
LAPTOP = {"width": 1280, "height": 800}
NOTEBOOKS = [name.removesuffix(".ipynb") for name in _sources.notebook_names(_paths.BOOK)]

# What reaches past the screen's edge, unless it is in a box that the reader can scroll.
STICKING_OUT = """() => {
    const edge = document.documentElement.clientWidth + 1;
    const scrolls = e => e.tagName != "ARTICLE" && (
        (["auto", "scroll"].includes(getComputedStyle(e).overflowX)
            && e.getBoundingClientRect().right <= edge) || scrolls(e.parentElement));
    return [...document.querySelectorAll("article.bd-article *")]
        .filter(e => e.getBoundingClientRect().right > edge && !scrolls(e.parentElement))
        .filter(e => !e.closest("mjx-assistive-mml"))
        .map(e => e.outerHTML.slice(0, 120));
}"""

# The longest line of each cell of code that does not fit its column, with every fold open.
SCROLLING_CODE = """() => {
    document.querySelectorAll("article details").forEach(details => details.open = true);
    return [...document.querySelectorAll(".cell_input pre")]
        .filter(pre => pre.scrollWidth > pre.clientWidth)
        .map(pre => pre.textContent.split("\\n").sort((a, b) => b.length - a.length)[0]);
}"""


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_):
        pass


@pytest.fixture(scope="module")
def address():
    if not (SITE / "index.html").is_file():
        pytest.skip(f"there is no site in {SITE}; run `make book` first")
    handler = functools.partial(QuietHandler, directory=SITE)
    with ThreadingHTTPServer(("127.0.0.1", 0), handler) as server:
        threading.Thread(target=server.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{server.server_port}/"
        server.shutdown()


@pytest.fixture
def page(address, open_tab):
    return open_tab(address, viewport=PHONE)


def source_cells(name):
    path = _paths.BOOK / f"{name}.ipynb"
    return _sources.read(path).cells if path.exists() else []


def open_with_outputs(page, name, notice=NOT_RUN):
    page.goto(f"{name}.html")
    if notice in page.content():
        pytest.skip(f"the last build did not run {name}")


@pytest.mark.parametrize("name", PAGES)
def test_a_page_works_on_a_phone_and_no_code_scrolls_on_a_laptop(page, name):
    assert page.goto(f"{name}.html").ok
    article = page.locator("article.bd-article")

    expect(article.locator(".math:not(:has(mjx-container))")).to_have_count(0)
    assert article.locator("mjx-merror, [data-mjx-error]").count() == 0

    solutions = article.locator("details.solution").all()
    assert len(solutions) == sum(c.source.startswith("### Exercise") for c in source_cells(name))
    for solution in solutions:
        answer = solution.locator("> :not(summary)").first
        expect(answer).to_be_hidden()
        solution.locator("> summary").click()
        expect(answer).to_be_visible()
    assert "classroom.expect(" not in "".join(s.text_content() for s in solutions)

    faulty = "images => images.filter(i => !i.naturalWidth || !i.alt).map(i => i.src.slice(0, 80))"
    assert article.locator("img").evaluate_all(faulty) == []
    if NOT_RUN not in article.text_content():
        captions = sum(_sources.has_tag(cell, "caption") for cell in source_cells(name))
        assert article.locator("figure:has(img) figcaption").count() >= captions

    article.locator("details").evaluate_all("all => all.forEach(details => details.open = true)")
    assert page.evaluate(STICKING_OUT) == []
    assert page.evaluate("document.documentElement.scrollWidth") <= PHONE["width"]

    if name in NOTEBOOKS:
        page.set_viewport_size(LAPTOP)
        assert page.locator(".cell_input pre").count() > 0
        assert page.evaluate(SCROLLING_CODE) == []


@pytest.mark.parametrize("place", [".cell > ", "details.hide ", "details.solution "])
def test_a_line_of_100_characters_is_caught_and_one_of_80_fits(page, place):
    page.goto("chapters/start/primer.html")
    page.set_viewport_size(LAPTOP)
    cell = page.locator(f"{place}.cell_input pre").first
    for line, is_caught in [("x" * 80, False), ("x" * 100, True)]:
        cell.evaluate("(pre, line) => pre.textContent = line", line)
        assert (line in page.evaluate(SCROLLING_CODE)) == is_caught


@pytest.mark.parametrize("name", NOTEBOOKS)
def test_equations_and_exercises_carry_the_number_of_their_chapter(address, name):
    article = BeautifulSoup((SITE / f"{name}.html").read_text("utf-8"), "html.parser").article
    chapter = article.select_one("h1 .section-number").text.strip()
    source = "\n".join(c.source for c in source_cells(name) if c.cell_type == "markdown")
    equations = [f"({chapter}{n})#" for n in re.findall(r"\\tag\{(\d+)\}", source)]
    assert [number.text for number in article.select(".eqno")] == equations
    exercises = [chapter + n for n in re.findall(r"### Exercise (\d+)", source)]
    headings = "\n".join(heading.text for heading in article.select("h3"))
    assert re.findall(r"^Exercise ([\d.]+)", headings, re.MULTILINE) == exercises


def test_the_front_page_has_a_picture_for_each_part_and_the_findings(page):
    open_with_outputs(page, "chapters/reference/scorecard", "These chapters were not run")
    page.goto(f"{PAGES[0]}.html")
    assert page.locator(".part").count() == page.locator(".part img").count() == 6
    expect(page.locator("figure img[src$='findings.png']")).to_be_visible()


def test_maths_is_typeset(page):
    page.goto("chapters/start/primer.html")
    formula = page.locator("div.math mjx-container").first
    expect(formula).to_be_visible()
    assert "\\frac" not in page.locator("article.bd-article").inner_text()


def test_search_finds_vectorial_capacity(page):
    page.goto("index.html")
    page.wait_for_url(f"**/{PAGES[0]}.html")
    page.locator(".search-button__button:visible").first.click()
    box = page.locator("input[name=q]:visible").first
    box.fill("vectorial capacity")
    box.press("Enter")
    page.locator("#search-results a[href*='start/primer']").first.click()
    expect(page.locator("article.bd-article")).to_contain_text("vectorial capacity")


def test_a_verdict_shows_on_a_phone_without_scrolling(page):
    page.goto("chapters/reference/scorecard.html")
    edges = page.locator(".verdict").evaluate_all(
        "all => all.map(verdict => verdict.getBoundingClientRect().right)"
    )
    assert max(edges) <= PHONE["width"]


def test_the_dark_theme_leaves_the_colours_of_figures_alone(page):
    page.emulate_media(color_scheme="dark")
    open_with_outputs(page, "chapters/mali/kriging")
    expect(page.locator("html")).to_have_attribute("data-theme", "dark")
    expect(page.locator(".cell_output img").first).to_have_css("filter", "none")


WITH_SLIDERS = [n for n in PAGES if any("plots.slider(" in c.source for c in source_cells(n))]


def test_the_book_has_its_three_sliders():
    wanted = {"chapters/garki/kisumu", "chapters/mali/kriging", "chapters/national/treatment"}
    assert wanted <= set(WITH_SLIDERS)


@pytest.mark.parametrize("name", WITH_SLIDERS)
def test_sliders_respond_to_the_keyboard_and_the_mouse(page, name):
    open_with_outputs(page, name)
    sliders = page.locator("figure .slider").all()
    assert sliders
    for slider in sliders:
        control, frame = slider.get_by_role("slider"), slider.locator("img:visible")
        seen = []
        for key in ["Home", "ArrowRight", "End"]:
            control.press(key)
            expect(frame).to_have_count(1)
            value = slider.locator("output").inner_text()
            assert control.get_attribute("aria-valuetext") == value
            assert frame.get_attribute("alt").endswith(f"{value}.")
            seen.append(frame.get_attribute("src"))
        assert len(set(seen)) == 3
        control.click(position={"x": 2, "y": 15})
        assert frame.get_attribute("src") == seen[0]
    assert page.url.endswith(f"{name}.html")  # the theme turns the page on an arrow key
