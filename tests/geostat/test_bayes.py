import itertools
import tracemalloc

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from numpy.testing import assert_allclose
from scipy import special, stats

from malbook import geostat
from malbook.geostat import _prediction

NAMES = ["partial_sill", "nugget", "scale_km"]
TARGET = pd.DataFrame({"longitude": [-6.0], "latitude": [13.0], "height": [0.5]})
QUIET = {"seed": 1, "progress": False}


def quadrature(sites, target):
    """The exact posterior on a grid of the three parameters, in plain dense algebra.

    Returns the grid, its weights, and at each node the mean and variance of the slope and
    of a new value at the target.
    """
    both = pd.concat([sites, target])
    km, X = (
        geostat.distances(both).to_numpy(),
        np.column_stack([np.ones(len(both)), both["height"]]),
    )
    y = sites["value"].to_numpy()
    edges = [np.geomspace(0.03, 20, 19), np.geomspace(0.03, 8, 19), np.geomspace(10, 600, 15)]
    nodes = np.array(list(itertools.product(*(np.sqrt(e[1:] * e[:-1]) for e in edges))))
    rows = []
    for sill, nugget, scale in nodes:
        S = sill * np.exp(-km / scale) + nugget * np.eye(len(both)) + 1e6 * X @ X.T
        C = S[:-1, :-1] + np.diag(sites["own"])
        cross = np.column_stack([1e6 * X[:-1, 1], S[:-1, -1]])
        solved = np.linalg.solve(C, np.column_stack([y, cross]))
        variances = [1e6, S[-1, -1]] - np.sum(cross * solved[:, 1:], axis=0)
        rows.append(
            [-(np.linalg.slogdet(C)[1] + y @ solved[:, 0]) / 2, *y @ solved[:, 1:], *variances]
        )
    rows = np.array(rows)
    prior = stats.invgamma.logpdf(nodes[:, :2], 2.01, scale=1.01).sum(axis=1)
    prior += stats.gamma.logpdf(nodes[:, 2], 0.01, scale=100) + np.log(nodes).sum(axis=1)
    return nodes, special.softmax(rows[:, 0] + prior), rows[:, 1:3], rows[:, 3:]


def mixture_moments(weights, means, variances):
    mean = weights @ means
    return mean, np.sqrt(weights @ (variances + (means - mean) ** 2))


@pytest.fixture(scope="module")
def exact(sites):
    return quadrature(sites, TARGET)


def test_the_posterior_equals_quadrature(fit, exact):
    nodes, weights, means, variances = exact
    logs = np.log(fit.posterior[NAMES].to_dataframe())
    expected = mixture_moments(weights, np.log(nodes), 0)
    assert_allclose([logs.mean(), logs.std()], expected, atol=0.04)
    slope = fit.posterior["coefficient"].sel(term="height")
    expected = mixture_moments(weights, means[:, 0], variances[:, 0])
    assert_allclose([slope.mean(), slope.std()], expected, atol=0.03)


def test_prediction_equals_quadrature(fit, exact):
    _, weights, means, variances = exact
    ours = geostat.predict(fit, TARGET, thresholds=[3], draws=2000, **QUIET).iloc[0]
    assert_allclose(
        ours[["mean", "sd"]], mixture_moments(weights, means[:, 1], variances[:, 1]), atol=0.02
    )
    for name, p in [("q2.5", 0.025), ("median", 0.5), ("q97.5", 0.975)]:
        below = weights @ stats.norm.cdf(ours[name], means[:, 1], np.sqrt(variances[:, 1]))
        assert below == pytest.approx(p, abs=0.01)
    assert ours["above_3"] == pytest.approx(
        weights @ stats.norm.sf(3, means[:, 1], np.sqrt(variances[:, 1])), abs=0.01
    )


def test_a_transform_goes_through_the_draws(fit):
    logs = geostat.predict(fit, TARGET, **QUIET).iloc[0]
    ours = geostat.predict(fit, TARGET, transform=np.exp, **QUIET).iloc[0]
    assert ours["median"] == pytest.approx(np.exp(logs["median"]), rel=1e-4)
    assert ours["mean"] == pytest.approx(np.exp(logs["mean"] + logs["sd"] ** 2 / 2), rel=0.05)
    assert geostat.predict(fit, TARGET, nugget=False, **QUIET)["sd"].item() < logs["sd"] - 0.1


@pytest.mark.parametrize("blocks", [False, True])
def test_cross_validation_equals_leaving_the_fold_out(sites, fit, blocks):
    folds = geostat.spatial_blocks(sites, 200) if blocks else pd.Series(range(40), sites.index)
    table = geostat.cross_validate(fit, folds if blocks else None, draws=2000)
    _, weights, means, variances = quadrature(sites[folds != folds["s5"]], sites.loc[["s5"]])
    row, sds = table.loc["s5"], np.sqrt(variances[:, 1] + sites.loc["s5", "own"])
    expected = mixture_moments(weights, means[:, 1], variances[:, 1])
    assert_allclose(row[["mean", "true_sd"]].astype(float), expected, atol=0.03)
    assert weights @ stats.norm.cdf(row["upper"], means[:, 1], sds) == pytest.approx(
        0.975, abs=0.005
    )
    density = weights @ stats.norm.pdf(row["observed"], means[:, 1], sds)
    assert row["log_density"] == pytest.approx(np.log(density), abs=0.05)
    assert table["covered"].mean() > 0.85


def test_a_grid_gives_what_its_pixels_give(sites, fit):
    grid = geostat.grid(sites, 1).isel(latitude=slice(None, None, -1))
    grid["height"] = (grid["longitude"] / 10 + grid["latitude"] / 10).where(grid["latitude"] < 14)
    grid["mask"] = grid["longitude"] > -8
    pixels = grid.to_dataframe().reset_index().dropna().query("mask")
    expected = geostat.predict(fit, pixels, draws=20, **QUIET)
    ours = geostat.predict(fit, grid, draws=20, **QUIET)
    at = {axis: xr.DataArray(pixels[axis]) for axis in ("longitude", "latitude")}
    assert_allclose(ours.sel(at)["median"], expected["median"], atol=1e-4)
    assert ours["median"].count() == len(pixels)


def test_memory_is_bounded_and_pieces_do_not_show(sites, fit, monkeypatch):
    grid = geostat.grid(sites, 0.04).assign(height=0.5)
    whole = geostat.predict(fit, grid, draws=40, **QUIET)
    monkeypatch.setattr(_prediction, "MOST_NUMBERS", 50_000)
    tracemalloc.start()
    pieces = geostat.predict(fit, grid, draws=40, **QUIET)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    xr.testing.assert_allclose(pieces, whole, atol=1e-4)
    assert peak < whole["median"].size * 200 * 8 / 2  # half of what all the values would take


def test_a_saved_fit_still_predicts(fit, tmp_path):
    fit.to_netcdf(tmp_path / "fit.nc")
    loaded = az.from_netcdf(tmp_path / "fit.nc")
    assert geostat.predict(loaded, TARGET, **QUIET).equals(geostat.predict(fit, TARGET, **QUIET))


def test_a_short_run_warns_and_a_seed_fixes_it(sites):
    with pytest.warns(geostat.ConvergenceWarning):
        first, second = (geostat.fit(sites, "value", draws=20, **QUIET) for _ in range(2))
    assert first.posterior.equals(second.posterior)
    km = geostat.distances(sites.iloc[1:])
    expected = [km.where(km > 0).min().median() / 3, km.max(axis=None)]
    assert_allclose(first.posterior.attrs["scale_bounds_km"], expected)


def test_bad_targets_are_explained(fit):
    with pytest.raises(ValueError, match=r"lacks the covariates \['height'\]"):
        geostat.predict(fit, geostat.grid(TARGET, 0.1))
    with pytest.raises(ValueError, match="rename them"):
        geostat.predict(fit, geostat.grid(TARGET, 0.1).rename(longitude="x"))
    with pytest.raises(ValueError, match="height in targets is missing at row 0"):
        geostat.predict(fit, TARGET.assign(height=np.nan))


def test_bland_altman():
    observed, predicted = np.array([10, 12, 9, 15.0]), np.array([9, 13, 6, 14.0])
    ours = geostat.bland_altman(observed, predicted)
    assert_allclose(ours[["lower", "upper"]], 1 + np.array([-1.96, 1.96]) * np.sqrt(8 / 3))
    expected = stats.ttest_rel(observed, predicted).confidence_interval()
    assert_allclose(ours[["mean_lower", "mean_upper"]], expected)


@pytest.mark.parametrize("width", [1, 60])  # in the wider map, few pixels are near any site
def test_a_large_map_from_a_few_draws_equals_that_from_all(width, monkeypatch):
    rng = np.random.default_rng(0)
    sites = pd.DataFrame(rng.random((60, 3)), columns=["longitude", "latitude", "height"])
    values = 50 + np.sin(9 * sites["longitude"]) + sites["height"] + rng.normal(0, 0.3, 60)
    fit = geostat.fit(sites, values, covariates="height", variances=rng.random(60) / 9, **QUIET)
    targets = pd.DataFrame(rng.random((2500, 3)) * [width, width, 1.2], columns=sites.columns)
    targets = pd.concat([targets, sites + 0.01], ignore_index=True)
    used, spanning_rows = [], _prediction.spanning_rows
    monkeypatch.setattr(
        _prediction, "spanning_rows", lambda *given: used.append(spanning_rows(*given)) or used[0]
    )
    quick = geostat.predict(fit, targets, nugget=False, **QUIET)
    monkeypatch.setattr(_prediction, "TRIALS", len(targets))
    exact = geostat.predict(fit, targets, nugget=False, **QUIET)
    assert [len(chosen) < 60 for chosen, _ in used] == [True]
    np.testing.assert_allclose(quick, exact, atol=0.002)
