import numpy as np
import pyproj
import pytest
import shapely
from numpy.testing import assert_allclose

from malbook import datasets
from malbook.datasets import _tanzania

pytestmark = pytest.mark.filterwarnings("error")


@pytest.fixture
def surveys(field):
    return field(datasets.tanzania_surveys)


@pytest.fixture
def grid(field):
    return field(datasets.tanzania_covariates)


def test_the_surveys_have_the_standard_layout(surveys):
    standard = ["survey", "longitude", "latitude", "age_from", "age_to", "examined", "positive"]
    assert list(surveys)[:7] == standard
    assert surveys["survey"].nunique() == len(surveys) == 387
    assert (surveys["examined"].sum(), surveys["positive"].sum()) == (5399, 639)
    assert surveys.drop(columns="cluster_rain").notna().all(axis=None)
    assert "DHS" in surveys.attrs["source"]


def test_ages_are_whole_months_and_end_at_the_fifth_birthday(surveys, field):
    months = 12 * field(_tanzania._read, "tz_malaria")[["LoAge", "UpAge"]]
    assert_allclose(months, months.round(), atol=0.05)
    assert surveys["age_from"].mode().item() == 0.5
    assert surveys["age_to"].max() == 5


def test_the_zone_turns_the_clusters_degrees_into_their_metres(field):
    raw = field(_tanzania._read, "tz_malaria")
    metres = pyproj.Proj(_tanzania.UTM_36_SOUTH)(raw["Long"].to_numpy(), raw["Lat"].to_numpy())
    assert_allclose(np.transpose(metres), raw[["utm_x", "utm_y"]], rtol=0, atol=0.01)


def test_the_grid_is_regular_and_covers_tanzania(grid):
    assert_allclose(np.diff(grid["latitude"]), 0.1)
    assert_allclose(np.diff(grid["longitude"]), 0.1)
    cells = grid.to_dataframe().dropna().reset_index()
    area = (11.12**2 * np.cos(np.radians(cells["latitude"]))).sum()
    assert area == pytest.approx(8740 * 100, rel=0.01)
    tanzania = datasets.border("Tanzania").buffer(0.15)
    assert shapely.contains_xy(tanzania, cells["longitude"], cells["latitude"]).all()


def test_the_coldest_cell_is_on_kilimanjaro(grid):
    latitude, longitude = grid["temperature"].to_series().idxmin()
    assert (longitude, latitude) == pytest.approx((37.35, -3.07), abs=0.15)


def test_surveys_and_grid_have_the_same_covariates(surveys, grid):
    places = {name: surveys[name].to_xarray() for name in ("longitude", "latitude")}
    cells = grid.sel(places, method="nearest").to_dataframe()[list(grid)].dropna()
    assert len(cells) == 369  # the others are in empty cells, most of them on a shore
    assert_allclose(surveys.loc[cells.index, list(grid)], cells)


def test_the_survey_files_own_rain_agrees_but_its_temperature_does_not(surveys):
    assert surveys["rain"].corr(surveys["cluster_rain"]) > 0.9
    assert surveys["rain"].mean() == pytest.approx(surveys["cluster_rain"].mean(), rel=0.02)
    warmer = surveys["cluster_temperature"] - surveys["temperature"]
    assert warmer.mean() == pytest.approx(5, abs=0.2)
