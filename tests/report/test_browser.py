"""The report in headless Chromium, opened as a lone file, as a colleague would open it."""

import base64
import re
import shutil
from io import BytesIO

import numpy as np
import pytest
from PIL import Image
from playwright.sync_api import expect

from malbook import io
from malbook._report import wording

DESKTOP = {"viewport": {"width": 1200, "height": 900}}
PHONE = {"viewport": {"width": 320, "height": 700}, "has_touch": True}


@pytest.fixture
def open_report(made, open_tab, tmp_path):
    def open_report(device):
        shutil.copy(made.out / "report.html", tmp_path)
        address = (tmp_path / "report.html").as_uri()
        page = open_tab(address, **device)
        page.goto(address)
        return page

    return open_report


def fractions(page, longitude, latitude):
    view = page.evaluate("JSON.parse(document.getElementById('data').textContent).view")
    x = (longitude - view["west"]) / (view["east"] - view["west"])
    return x, (view["north"] - latitude) / (view["north"] - view["south"])


def spot(picture, longitude, latitude):
    (x, y), box = fractions(picture.page, longitude, latitude), picture.bounding_box()
    return {"x": x * box["width"], "y": y * box["height"]}


@pytest.mark.parametrize("device", [DESKTOP, PHONE], ids=["desktop", "phone"])
def test_the_page_is_whole_and_fits(open_report, study, device):
    page = open_report(device)
    loaded = page.locator("img").evaluate_all("all => all.map(i => i.naturalWidth && i.alt)")
    assert len(loaded) == 6
    assert all(loaded)
    assert page.locator(".sortable tbody th").all_inner_texts() == study.names
    assert page.evaluate("document.documentElement.scrollWidth") <= device["viewport"]["width"]


def test_pointing_gives_the_numbers_of_the_files(open_report, made, study):
    page = open_report(DESKTOP)
    picture, readout = page.locator("#prevalence img"), page.locator("#prevalence .readout")
    picture.hover(position=spot(picture, -2.55, 13.45))
    mean, low, high = (
        wording.percent(layer.sel(longitude=-2.55, latitude=13.45, method="nearest").item())
        for name in ("mean", "q2.5", "q97.5")
        for layer in [io.read_raster(made.out / "prevalence.tif", layer=name)]
    )
    expect(readout).to_contain_text(f"13.45° N, 2.55° WMean here {mean} ({low} to {high})")
    region = f"{study.names[1]}Region's mean {wording.percent(made.table['mean'][1])}"
    expect(readout).to_contain_text(region)
    expect(readout).not_to_contain_text("which is far")

    picture.hover(position=spot(picture, 0.35, 13.45))
    expect(readout).to_contain_text("which is far")
    page.locator("h1").hover()
    expect(readout).to_be_empty()


def test_the_picture_is_where_the_numbers_are_and_hatched_far_from_surveys(open_report):
    page = open_report(DESKTOP)
    encoded = page.locator("#chance img").get_attribute("src").partition(",")[2]
    picture = np.array(Image.open(BytesIO(base64.b64decode(encoded))).convert("RGB"), int)

    def patch(longitude, latitude):
        column, row = np.multiply(fractions(page, longitude, latitude), picture.shape[1::-1])
        return picture[int(row) - 8 : int(row) + 8, int(column) - 8 : int(column) + 8]

    def is_coloured(longitude, latitude):
        return np.median(patch(longitude, latitude).sum(axis=2)) < 500

    assert [is_coloured(x, 12.6) for x in (-4.06, -3.94)] == [False, True]
    assert [is_coloured(-3.6, y) for y in (11.94, 12.06, 13.94, 14.06)] == [0, 1, 1, 0]
    near, far = (
        np.median([patch(x, y).sum(axis=2).std() for y in np.arange(12.15, 14, 0.1)])
        for x in (-1.55, 0.35)
    )
    assert near < 1 < 10 < far


def test_a_tap_on_a_phone_reads_a_place_within_the_screen(open_report, study):
    page, place = open_report(PHONE), study.surveys().sort_values("longitude").iloc[-1]
    picture, readout = page.locator("#surveys img"), page.locator("#surveys .readout")
    picture.tap(position=spot(picture, place["longitude"], place["latitude"]))
    expect(readout).to_contain_text(f"{place['village']}{place['positive']} positive of 100")
    expect(readout).to_contain_text(study.names[2])
    box = readout.bounding_box()
    assert 0 <= box["x"] <= box["x"] + box["width"] <= PHONE["viewport"]["width"]
    assert box["y"] >= 0
    page.locator("h1").tap()
    expect(readout).to_be_empty()


def test_the_keyboard_reads_the_maps(open_report, study):
    page, villages = open_report(DESKTOP), study.surveys().sort_values("longitude")["village"]
    page.locator("#surveys .map").focus()
    for village in villages[:2]:
        page.keyboard.press("ArrowRight")
        expect(page.locator("#surveys .readout")).to_contain_text(village)

    page.keyboard.press("Tab")
    readout, latitudes = page.locator("#prevalence .readout"), []
    for _ in range(6):
        page.keyboard.press("ArrowUp")
        latitudes.append(float(re.match(r"[\d.]+", readout.inner_text())[0]))
    assert latitudes[0] < latitudes[-1]
    page.keyboard.press("Escape")
    expect(readout).to_be_empty()


def test_the_table_sorts_by_number_with_the_mouse_and_the_keyboard(open_report, made, study):
    page = open_report(DESKTOP)
    names, button = page.locator(".sortable tbody th"), page.get_by_role("button", name="Mean")
    rising = [study.names[row] for row in made.table["mean"].argsort()]
    button.click()
    expect(names).to_have_text(rising[::-1])
    button.press("Enter")
    expect(names).to_have_text(rising)
    expect(page.locator("th[aria-sort=ascending]")).to_have_text("Mean")

    page.get_by_role("button", name="People").click()  # as text, 120,000 would follow 80,000
    expect(names.first).to_have_text("-Far")
    page.get_by_role("button", name="Region").click()
    expect(names.last).to_have_text(study.names[2])
