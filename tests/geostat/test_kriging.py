import numpy as np
import pandas as pd
import pyproj
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from pykrige import OrdinaryKriging, UniversalKriging

from malbook import geostat

MODEL = {"partial_sill": 1.5, "nugget": 0.3, "scale_km": 120}
KM_PER_DEGREE = 6371 * np.pi / 180
# PyKrige's range is three scales, in degrees.
PEER = {
    "variogram_model": "exponential",
    "variogram_parameters": {"psill": 1.5, "nugget": 0.3, "range": 3 * 120 / KM_PER_DEGREE},
}
TARGETS = pd.DataFrame(
    {"longitude": [-8, -5.5, 3], "latitude": [12, 14, 20], "height": [0.2, 0.9, 2]}
)
place = st.tuples(st.floats(-180, 180), st.floats(-90, 90))


@given(place, place)
def test_distances_equal_pyprojs(a, b):
    metres = pyproj.Geod(a=6371e3, f=0).inv(*a, *b)[2]
    assert geostat.distances(a, b).iloc[0, 0] == pytest.approx(metres / 1000, abs=1e-3)


def test_ordinary_kriging_equals_pykrige(sites):
    sites = sites.iloc[1:]  # PyKrige takes two values at one place to be identical
    peer = OrdinaryKriging(
        *sites[["longitude", "latitude", "value"]].T.to_numpy(),
        coordinates_type="geographic",
        **PEER,
    )
    mean, variance = peer.execute("points", TARGETS["longitude"], TARGETS["latitude"])
    ours = geostat.krige(sites, "value", TARGETS, **MODEL)
    assert_allclose(ours, np.column_stack([mean, np.sqrt(variance)]), atol=1e-6)


def test_universal_kriging_equals_pykrige(sites):
    # Its universal kriging is planar. Along the equator, that is the same as the sphere.
    sites, targets = sites.iloc[1:].assign(latitude=0.0), TARGETS.assign(latitude=0.0)
    peer = UniversalKriging(
        *sites[["longitude", "latitude", "value"]].T.to_numpy(),
        drift_terms=["specified"],
        specified_drift=[sites["height"].to_numpy()],
        **PEER,
    )
    mean, variance = peer.execute(
        "points",
        targets["longitude"],
        targets["latitude"],
        specified_drift_arrays=[targets["height"].to_numpy()],
    )
    ours = geostat.krige(sites, "value", targets, covariates=["height"], **MODEL)
    assert_allclose(ours, np.column_stack([mean, np.sqrt(variance)]), atol=1e-6)


def test_a_repeated_site_is_its_mean_with_half_the_nugget(sites):
    merged = sites.iloc[1:].assign(own=0.3)
    merged.loc["s1", ["value", "own"]] = sites["value"].iloc[:2].mean(), 0.15
    expected = geostat.krige(merged, "value", TARGETS, variances="own", **MODEL | {"nugget": 0})
    ours = geostat.krige(sites, "value", TARGETS, **MODEL)
    assert_allclose(ours["mean"], expected["mean"])
    assert_allclose(ours["sd"] ** 2, expected["sd"] ** 2 + 0.3)


def test_without_a_nugget_it_interpolates(sites):
    sites = sites.iloc[1:]
    pairs = sites[["longitude", "latitude"]].to_numpy()
    ours = geostat.krige(pairs, sites["value"].to_numpy(), pairs, **MODEL | {"nugget": 0})
    assert_allclose(ours["mean"], sites["value"])
    assert_allclose(ours["sd"], 0, atol=1e-6)


def test_values_are_matched_by_label(sites):
    shuffled = geostat.krige(sites, sites["value"].iloc[::-1], TARGETS, **MODEL)
    assert shuffled.equals(geostat.krige(sites, "value", TARGETS, **MODEL))


def test_the_variogram_of_three_points_on_the_equator():
    table = geostat.variogram([(0, 0), (1, 0), (2, 0)], [0, 1, 4], bins=2, max_km=250)
    assert_allclose(table, [[KM_PER_DEGREE, 2.5, 2], [2 * KM_PER_DEGREE, 8, 1]])


def test_a_grid_covers_its_places_and_blocks_keep_neighbours_together(sites):
    grid = geostat.grid(sites, 0.1, margin=0)
    for axis in ("longitude", "latitude"):
        assert_allclose(
            [grid[axis].min(), grid[axis].max()], sites[axis].agg(["min", "max"]), atol=0.05
        )
    blocks = geostat.spatial_blocks(sites, 150).to_numpy()
    assert geostat.distances(sites).to_numpy()[blocks[:, None] == blocks].max() < 150 * 1.43
    assert 4 < len(set(blocks)) <= 12


@pytest.mark.parametrize(
    ("changes", "options", "message"),
    [
        ({"latitude": 1_400_000}, {}, "latitude of sites is 1400000 at row 's0'.*projected"),
        ({"value": np.inf}, {}, "value is inf at row 's0'"),
        ({}, {"nugget": 0}, "sites 's0' and 's1' are at one place"),
        ({}, {"covariates": ["rain"]}, r"lacks the columns \['rain'\]"),
        ({"flat": 2}, {"covariates": ["height", "flat"]}, r"\['intercept', 'flat'\]"),
        (
            {"feet": lambda t: 3.28 * t["height"]},
            {"covariates": ["height", "own", "feet"]},
            r"collinear.*\['height', 'feet'\]",
        ),
    ],
)
def test_bad_input_is_named(sites, changes, options, message):
    with pytest.raises(ValueError, match=message):
        geostat.krige(sites.assign(**changes), "value", TARGETS, **MODEL | options)


@pytest.mark.parametrize(
    ("changes", "column", "height", "message"),
    [
        ({}, "value", -9999, "code for no data"),
        ({"eir": 1, "log_eir": 0}, "eir", 0.5, "want the column 'log_eir'"),
        ({"longitude": 0, "latitude": range(40)}, "value", 0.5, "missing position"),
    ],
)
def test_likely_mistakes_warn(sites, changes, column, height, message):
    targets = TARGETS.assign(height=height)
    with pytest.warns(UserWarning, match=message):
        geostat.krige(sites.assign(**changes), column, targets, covariates="height", **MODEL)


def test_too_many_sites_are_refused():
    with pytest.raises(ValueError, match="the limit is 5,000"):
        geostat.krige(np.zeros((5001, 2)), np.zeros(5001), TARGETS, **MODEL)
    with pytest.raises(ValueError, match="the limit is 2,000"):
        geostat.fit(np.zeros((2001, 2)), np.zeros(2001))
