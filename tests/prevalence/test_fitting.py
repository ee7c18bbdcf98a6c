import re
import shutil
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate
from scipy.special import logit

from malbook import datasets, garki, geostat, io, prevalence
from tests.prevalence import simulated
from tests.prevalence.simulated import QUIET, SQUARE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")


def test_the_effects_that_were_simulated_are_found(fit):
    truth = {"elevation": -0.01, "setting[town]": -1, "method[rdt]": 0.6}
    assert fit.posterior["term"].to_numpy().tolist() == ["intercept", *truth]
    for term, value in truth.items():
        draws = fit.posterior["coefficient"].sel(term=term)
        assert abs(draws.mean() - value) < 3 * draws.std() < abs(value) * 0.7, term
    fall = fit.effects["year_effect"].sel(year=2000) - fit.effects["year_effect"].sel(year=2010)
    assert abs(fall.mean() - 1.5) < 3 * fall.std() < 0.6


def test_half_a_percent_everywhere():
    rng = np.random.default_rng(1)
    surveys = simulated.counted(simulated.places(200, rng), logit(0.005), 20, rng)
    fit = prevalence.fit(surveys, **QUIET)
    pixels = prevalence.predict(fit, geostat.grid(surveys, 0.25), **QUIET)
    assert pixels["mean"].mean() == pytest.approx(0.005, rel=0.3)
    assert ((pixels["q2.5"] < 0.005) & (pixels["q97.5"] > 0.005)).mean() > 0.95


def test_nobody_positive():
    rng = np.random.default_rng(1)
    surveys = simulated.counted(simulated.places(30, rng), -np.inf, 100, rng)
    region = prevalence.by_region(prevalence.fit(surveys, **QUIET), {"all": SQUARE}, **QUIET)
    assert 0.0005 < region.loc["all", "q97.5"] < 0.002  # the rule of three gives 0.001

    sites = garki.fit_eir(surveys)
    with pytest.warns(UserWarning, match=r"30 found nobody infected.*malbook\.prevalence\.fit"):
        geostat.krige(sites, "log_eir", sites, partial_sill=1, nugget=1, scale_km=50)


@pytest.mark.parametrize("smoothness", [0.5, 1.5, 2.5])
def test_ten_sites_converge_to_something_sensible(smoothness):
    surveys = simulated.surveys(10)
    fit = prevalence.fit(surveys, smoothness=smoothness, **QUIET)
    region = prevalence.by_region(fit, {"all": SQUARE}, **QUIET).loc["all"]
    assert 0.1 < region["q2.5"] < surveys["positive"].mean() / 50 < region["q97.5"] < 0.6


def test_no_spatial_variation_is_allowed(rough):
    rng = np.random.default_rng(1)
    flat = rough(simulated.counted(simulated.places(100, rng), 0, 500, rng), draws=200).posterior
    assert flat["spatial_sd"].median() < 0.06 and flat["nugget_sd"].median() < 0.06


def test_knots_come_close_to_the_exact_field():
    surveys, targets = simulated.surveys(300), simulated.places(200, np.random.default_rng(9))
    exact, few = (
        prevalence.predict(prevalence.fit(surveys, knots=knots, **QUIET), targets, **QUIET)
        for knots in (300, 150)
    )
    assert (abs(few["mean"] - exact["mean"]) / exact["sd"]).mean() < 0.2
    assert (few["sd"] / exact["sd"]).mean() == pytest.approx(1, abs=0.1)


def test_chains_on_many_surveys_start_near_the_posterior(rough):
    rng = np.random.default_rng(0)
    table = simulated.places(20_000, rng)
    surveys = simulated.counted(table, rng.normal(np.sin(table["latitude"]), 0.4), 50, rng)
    nuggets = rough(surveys, knots=40, chains=4, tune=30, draws=8).posterior["nugget_sd"]
    np.testing.assert_allclose(nuggets, 0.4, atol=0.08)


def test_units_and_the_order_of_rows_do_not_matter(surveys, fit):
    other = surveys.assign(elevation=surveys["elevation"] * 1e-6 + 7).sample(frac=1, random_state=0)
    refit = prevalence.fit(other, covariates=["elevation", "setting"], **QUIET)
    ours = prevalence.predict(fit, surveys, ages=None, draws=2000, **QUIET)
    theirs = prevalence.predict(refit, other, ages=None, draws=2000, **QUIET)
    assert (abs(ours["mean"] - theirs["mean"]) / ours["sd"]).max() < 0.15


def test_a_seed_repeats_and_a_short_run_warns(rough):
    surveys = simulated.surveys(12)
    xr.testing.assert_equal(rough(surveys).posterior, rough(surveys).posterior)
    with pytest.warns(prevalence.ConvergenceWarning, match="Raise draws") as caught:
        prevalence.fit(surveys, draws=8, tune=0, **QUIET)
    assert caught[0].filename == __file__


def test_a_saved_fit_gives_the_same_answers(fit, grid, tmp_path):
    opened = az.from_netcdf(fit.to_netcdf(str(tmp_path / "fit.nc")))
    for ask in (prevalence.predict, prevalence.draw):
        xr.testing.assert_equal(
            *(ask(f, grid, year=2005, draws=20, **QUIET) for f in (fit, opened))
        )


def test_dates_serve_as_years_and_rows_without_one_are_pointed_out(rough):
    surveys = simulated.surveys(12).assign(date=["2001-03-01", "2004-12-31", None] * 4)
    with pytest.warns(UserWarning, match="4 of the 12 rows have no year"):
        fit = rough(surveys)
    assert fit.effects["year"].to_numpy().tolist() == [2001, 2002, 2003, 2004]
    assert np.isfinite(prevalence.cross_validate(fit, 2, **QUIET)).all(axis=None)


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"positive": 51}, {}, "positive is 51 at row 0, but must be no more than examined"),
        ({"examined": 0, "positive": 0}, {}, "nobody was examined"),
        ({"age_to": 2}, {}, "age_to is 2.0 at row 0, but must be above age_from"),
        ({"latitude": 900_000}, {}, "convert projected coordinates"),
        ({"latitude": 12, "longitude": 1}, {}, "all at one place"),
        ({"year": 98}, {}, "year in surveys is 98 at row 0"),
        ({"species": ["Pf", "Pv"] * 3}, {}, "take one at a time"),
        ({"x": 1.0}, {"covariates": "x"}, "collinear"),
        ({"x": "rural"}, {"covariates": "x"}, "x in surveys has 1 different values"),
        ({"x": [1, 2, 3, 4, 5, "n/a"]}, {"covariates": "x"}, "'n/a' at row 5, but must be a num"),
        ({"x": [1, 2, None] * 2}, {"covariates": "x"}, "x in surveys is missing at row 2"),
        ({}, {"covariates": "rain"}, r"lacks the columns \['rain'\]"),
        ({"year": 2000}, {"covariates": "year"}, "effects of their own"),
        ({}, {"smoothness": 1}, "0.5, 1.5 or 2.5"),
        ({}, {"age_curve": "pull"}, "age_curve is 'pull'"),
        ({}, {"knots": 5000}, "knots is 5000, but must be at most 2000"),
    ],
)
def test_bad_input_is_named(change, options, message):
    with pytest.raises(ValueError, match=message):
        prevalence.fit(simulated.surveys(6).assign(**change), **options, **QUIET)


def test_too_many_rows_are_refused():
    with pytest.raises(ValueError, match="100,002 rows, and the limit is 100,000"):
        prevalence.fit(pd.concat([simulated.surveys(6)] * 7).iloc[np.arange(100_002) % 42])


@given(p=st.floats(1e-7, 0.7), low=st.floats(0, 40), width=st.floats(0.5, 40))
def test_smiths_curve_equals_its_integral(p, low, width):
    def rate(age):
        seen = 1 - 0.446326 * (1 - min(1, np.exp(-0.070376 * (age - 9.422033))))
        return (1 - np.exp(-1.807675 * age)) * seen * np.exp(-age / 20)

    def mean(a, b):
        return integrate.quad(rate, a, b)[0] / (20 * (np.exp(-a / 20) - np.exp(-b / 20)))

    expected = p * mean(low, low + width) / mean(2, 10)
    assert prevalence.convert_ages(p, low, low + width) == pytest.approx(expected, rel=0.005)


@pytest.mark.parametrize("eir", [0.01, 0.3, 2])
def test_garkis_curve_is_the_garki_models(eir):
    bands = np.array([0, 2, 5, 0]), np.array([1, 10, 15, np.inf])
    ours = prevalence.convert_ages(garki.age_prevalence(eir, 2, 10), *bands, age_curve="garki")
    np.testing.assert_allclose(ours, garki.age_prevalence(eir, *bands), rtol=0.01)


@pytest.mark.parametrize("curve", ["smith", "garki", "flat"])
@pytest.mark.parametrize("band", [(0, 0.1), (2, 10), (4, 8), (40, np.inf), (100, 101)])
def test_any_prevalence_is_possible_at_any_age(curve, band):
    converted = prevalence.convert_ages(np.linspace(0, 1, 101), *band, age_curve=curve)
    assert (np.diff(converted) > 0).all()
    np.testing.assert_allclose(converted[[0, -1]], [0, 1], atol=1e-12)


def test_the_readmes_example_maps_burkina_faso(field, tmp_path, monkeypatch):
    readme = (Path(__file__).parents[2] / "README.md").read_text("utf-8")
    shutil.copy(
        field(datasets.fetch, "map_burkinafaso_pf_prevalence.csv"), tmp_path / "surveys.csv"
    )
    monkeypatch.chdir(tmp_path)
    with pytest.warns(UserWarning, match="left out 63 of 258|same place and time|in 2012"):
        exec(re.search(r"```python\n(.*?)```", readme, re.DOTALL)[1], {})
    with io.read_raster("prevalence.tif", "mean") as mean:
        assert 0.3 < float(mean.mean()) < 0.6  # 45% of all those examined were positive
