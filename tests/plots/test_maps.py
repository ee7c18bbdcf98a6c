import io
import itertools
import socket
import subprocess
import sys

import cartopy
import cartopy.io
import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pyproj
import pytest
import xarray as xr
from matplotlib.colors import to_rgb
from numpy.testing import assert_allclose

from malbook import datasets, plots
from malbook.datasets import _geography
from malbook.plots import _map_axes

COAST = (38.8, 41.3, -4.8, -1.7)
X, Y = np.linspace(30, 50, 21), np.linspace(-10, 5, 16)
RASTER = xr.DataArray(np.add.outer(Y, X), coords={"latitude": Y, "longitude": X})


@pytest.fixture(autouse=True)
def book_style():
    plt.switch_backend("agg")
    with mpl.rc_context():
        plots.use_style()
        yield
    plt.close("all")


def colour_at(ax, longitude, latitude):
    ax.figure.canvas.draw()
    x, y = ax.transData.transform((longitude, latitude)).astype(int)
    return np.asarray(ax.figure.canvas.buffer_rgba())[-1 - y, x, :3] / 255


def names(ax):
    ax.figure.canvas.draw()
    return {text.get_text(): text.get_window_extent() for text in ax.texts if text.get_visible()}


def test_saving_a_map_downloads_nothing(monkeypatch, tmp_path):
    def refuse(*args, **kwargs):
        raise ConnectionError("a download was tried")

    # With empty folders, no shapes left by an earlier download can hide a new one.
    for folder in ("data_dir", "pre_existing_data_dir", "repo_data_dir"):
        monkeypatch.setitem(cartopy.config, folder, tmp_path)
    monkeypatch.setattr(cartopy.io.Downloader, "_urlopen", refuse)
    monkeypatch.setattr(socket, "socket", refuse)

    figure, ax = plots.maps("Mali")
    datasets.mali_covariates()["ndvi"][::10, ::10].plot(ax=ax)
    for kind in ("png", "svg", "pdf"):
        figure.savefig(io.BytesIO(), format=kind, bbox_inches="tight")
    assert list(tmp_path.iterdir()) == []

    # The trap works: Cartopy's own coastlines fall into it.
    ax.coastlines()
    with pytest.raises(ConnectionError, match="a download was tried"):
        figure.savefig(io.BytesIO())


def test_importing_plots_does_not_import_cartopy():
    program = "import sys, malbook.plots; assert not {'cartopy', 'shapely'} & set(sys.modules)"
    subprocess.run([sys.executable, "-c", program], check=True)


@pytest.mark.parametrize(
    "draw",
    [
        lambda ax: ax.pcolormesh(X, Y, RASTER),
        lambda ax: ax.contourf(X, Y, RASTER),
        lambda ax: ax.scatter([0, 40], [0, -3]),
        lambda ax: ax.plot([0, 40], [0, -3]),
        lambda ax: RASTER.plot(ax=ax),
        lambda ax: RASTER.plot.imshow(ax=ax),
        lambda ax: RASTER.plot.contourf(ax=ax),
    ],
)
def test_drawing_keeps_the_extent_and_the_shape(draw):
    figure, ax = plots.maps(COAST)
    aspect = ax.get_aspect()
    draw(ax)
    figure.canvas.draw()
    assert_allclose(ax.get_extent(), COAST)
    assert ax.get_aspect() == aspect


def test_the_sea_covers_rasters_but_not_points():
    _, ax = plots.maps(COAST)
    ax.pcolormesh(X, Y, RASTER, cmap=mpl.colors.ListedColormap(["red"]))
    ax.scatter([40.8], [-3.5], color="blue")
    assert_allclose(colour_at(ax, 39.2, -2.5), to_rgb("red"))
    assert_allclose(colour_at(ax, 40.8, -4), to_rgb(_map_axes.WATER))
    assert_allclose(colour_at(ax, 40.8, -3.5), to_rgb("blue"))


def test_lakes_are_water_and_islands_are_land():
    _, ax = plots.maps((31, 41, -7, 1), towns=0)
    victoria, ukerewe, pemba = (33, -1.4), (33.0, -2.03), (39.77, -5.2)
    assert_allclose(colour_at(ax, *victoria), to_rgb(_map_axes.WATER))
    for island in (ukerewe, pemba):
        assert_allclose(colour_at(ax, *island), to_rgb(_map_axes.LAND), atol=0.04)


@pytest.mark.parametrize(
    ("region", "largest"), [("Mali", "Bamako"), ("Tanzania", "Dar es Salaam"), (COAST, "Mombasa")]
)
def test_crowded_names_stay_apart_and_inside(region, largest):
    figure, axes = plots.maps(region, ncols=2, towns=25)
    figure.colorbar(axes[0].scatter([0], [0], c=[0]))
    boxes = names(axes[0])
    assert largest in boxes
    assert len(boxes) >= 5
    assert not any(a.overlaps(b) for a, b in itertools.combinations(boxes.values(), 2))
    assert all(axes[0].bbox.contains(*xy) for box in boxes.values() for xy in box.corners())


@pytest.mark.parametrize(
    ("region", "town", "land", "sea"),
    [
        ("Haiti", "Port-au-Prince", (-72.3, 19.45), (-73.5, 19.3)),
        ((43, 50, 11, 17), "Sanaa", (47, 15), (48, 12.5)),  # inside the frame of Africa's layers
        ((278, 290, -16, -8), "Lima", (283.5, -11), (280, -13)),
    ],
)
def test_other_continents_have_their_land_sea_and_towns(region, town, land, sea):
    _, ax = plots.maps(region, towns=1)
    assert list(names(ax)) == [town]
    assert_allclose(colour_at(ax, *land), to_rgb(_map_axes.LAND), atol=0.04)
    assert_allclose(colour_at(ax, *sea), to_rgb(_map_axes.WATER))


@pytest.mark.parametrize("east", [190, -170])
def test_a_map_runs_on_across_180_degrees(east):
    _, ax = plots.maps((176, east, -20, -12))
    assert_allclose(ax.get_xlim(), (176, 190))
    ax.pcolormesh([185, 189], [-15, -13], [[1]], cmap=mpl.colors.ListedColormap(["red"]))
    ax.scatter([179, 183, -175], [-14, -14, -18], color="blue")
    assert_allclose(colour_at(ax, 360 - 172.45, -13.62), to_rgb("red"))  # Savai'i, in Samoa
    for point in [(179, -14), (183, -14), (185, -18)]:
        assert_allclose(colour_at(ax, *point), to_rgb("blue"))


def test_africa_does_not_open_the_worlds_layers(monkeypatch):
    opened, shapes = set(), _geography.shapes
    monkeypatch.setattr(_geography, "shapes", lambda layer: opened.add(layer) or shapes(layer))
    monkeypatch.delattr(_geography, "world_towns")
    for region in ("Djibouti", COAST):
        plots.maps(region)
    assert opened == {"countries", "lakes", "rivers"}


def test_suburbs_are_passed_over():
    _, ax = plots.maps("Mali")
    assert list(names(ax)) == ["Bamako", "Sikasso", "Ségou", "Kayes", "Mopti", "Gao"]


@pytest.mark.parametrize("region", ["Mali", "South Africa", "India", COAST, (170, 190, -20, -10)])
def test_the_scale_bar_is_true_across_and_up_the_middle(region):
    figure, ax = plots.maps(region)
    figure.canvas.draw()
    pixels = ax._scale_bar.size_bar.get_children()[0].get_window_extent().width
    stated = float(ax._scale_bar.txt_label.get_text().removesuffix(" km"))
    centre = ax.transAxes.transform((0.5, 0.5))
    for step in np.eye(2) * pixels / 2:
        ends = ax.transData.inverted().transform([centre - step, centre + step])
        km = pyproj.Geod(ellps="WGS84").line_length(*ends.T) / 1000
        assert km == pytest.approx(stated, rel=0.01)


@pytest.mark.parametrize("region", [(-20, -15, -20, -15), (10, 10.1, 24, 24.1), "Seychelles"])
def test_open_sea_empty_desert_and_small_islands_can_be_drawn(region):
    figure, axes = plots.maps(region, nrows=2, ncols=2)
    figure.canvas.draw()
    assert axes.shape == (2, 2)


@pytest.mark.parametrize(
    ("region", "message"),
    [
        ("Malli", "did you mean 'Mali'"),
        ((38.8, 41.3), "a country's name or"),
        ((38.8, -4.8, 41.3, -1.7), "west < east"),
        ((38.8, 41.3, np.nan, -1.7), "missing at position 2"),
        ((50, -20, 10, 20), "west < east"),
        ((100, 110, 50, 70), "within 60° of the equator"),
        ((500_000, 600_000, 10, 20), "in degrees"),
    ],
)
def test_a_bad_region_is_refused_before_a_figure_opens(region, message):
    with pytest.raises(ValueError, match=message):
        plots.maps(region)
    assert plt.get_fignums() == []
