"""A small simulated study, in which prevalence rises to the east, and one report of it."""

import contextlib
import json
from io import StringIO
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy.special import expit

from malbook import cli, io

# From west to east. No survey is in the last.
NAMES = ["=1+1", "<img src=x onerror=alert(1)></script>", "Côte {{ 7*7 }} & " + "long" * 20, "-Far"]
WEST, SOUTH = -4, 12


def true_prevalence(longitude):
    return expit(-2.5 + 1.2 * (np.asarray(longitude) - WEST))


def simulate_surveys(count=60):
    rng = np.random.default_rng(1)
    longitude = rng.uniform(WEST, WEST + 2.9, count).round(4)
    return pd.DataFrame(
        {
            "village": [f"<b>Village {number}</b>" for number in range(count)],
            "longitude": longitude,
            "latitude": rng.uniform(SOUTH, SOUTH + 2, count).round(4),
            "age": "2-9",
            "year": 2020,
            "examined": 100,
            "positive": rng.binomial(100, true_prevalence(longitude)),
        }
    )


def write_regions(path, outlines):
    features = [
        {"type": "Feature", "properties": {"name": name}, "geometry": outline.__geo_interface__}
        for name, outline in outlines
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))


def write_raster(path, east=1.0, **bands):
    """Save functions of longitude and latitude, on cells of a twentieth of a degree."""
    axes = {
        "latitude": np.arange(SOUTH - 0.975, SOUTH + 3, 0.05),
        "longitude": np.arange(WEST - 0.975, east, 0.05),
    }
    x, y = np.meshgrid(axes["longitude"], axes["latitude"])
    path.parent.mkdir(exist_ok=True)
    io.write_map(xr.Dataset({name: (list(axes), f(x, y)) for name, f in bands.items()}, axes), path)


def run_map(*words):
    """Run the command here, and return its exit code and what it wrote to standard error."""
    with contextlib.redirect_stderr(StringIO()) as said:
        try:
            code = cli.main(["map", *map(str, words)])
        except SystemExit as stop:
            code = stop.code
    return code, said.getvalue()


@pytest.fixture(scope="session")
def study():
    return SimpleNamespace(
        names=NAMES,
        truth=true_prevalence,
        surveys=simulate_surveys,
        write_regions=write_regions,
        write_raster=write_raster,
        run=run_map,
    )


@pytest.fixture
def here(tmp_path, monkeypatch):
    """Work in a folder that holds only surveys.csv."""
    monkeypatch.chdir(tmp_path)
    simulate_surveys().to_csv("surveys.csv", index=False)
    return tmp_path


@pytest.fixture(scope="session")
def made(tmp_path_factory):
    """One run with every kind of file."""
    folder = tmp_path_factory.mktemp("study")
    surveys = simulate_surveys()
    uncounted = surveys[:1].assign(examined=None, positive=None, latitude=13)
    pd.concat([surveys, uncounted]).to_csv(folder / "surveys.csv", index=False)
    boxes = [shapely.box(WEST + k, SOUTH, WEST + k + 1, SOUTH + 2) for k in range(3)]
    boxes.append(shapely.box(WEST + 3, SOUTH, WEST + 4.5, SOUTH + 2))
    write_regions(folder / "regions.geojson", zip(NAMES, boxes, strict=True))
    write_raster(folder / "people.tif", people=lambda x, y: 100 + 0 * x)
    write_raster(folder / "rain.tif", rain=lambda x, y: 600 + 50 * np.sin(5 * y))
    write_raster(folder / "cover.tif", cover=lambda x, y: np.where(y < 13, 10.0, 40.0))
    files = ["--regions", "regions.geojson", "--population", "people.tif"]
    files += ["--covariate", "rain.tif", "--classes", "cover.tif"]
    choices = ["--threshold", "30%", "--resolution", 0.1, "--folds", 2, "--seed", 1]
    with contextlib.chdir(folder):
        code, said = run_map("surveys.csv", *files, *choices, "--out", "out")
    assert code == 0, said
    out = folder / "out"
    table = pd.read_csv(out / "regions.csv")
    page = (out / "report.html").read_text("utf-8")
    return SimpleNamespace(folder=folder, out=out, said=said, table=table, page=page)
