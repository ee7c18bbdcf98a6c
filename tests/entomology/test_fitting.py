import resource
import time

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

from malbook import datasets, entomology
from malbook.entomology import Priors, Terms, fit_density, fit_sporozoite_rate

BARE = {"periods": (), "years": False, "space": None, "months": False, "households": False}
EVERY_PARAMETER = {
    "coefficient",
    "zero_coefficient",
    "range_km",
    "spatial_variance",
    "autocorrelation",
    "month_variance",
    "household_variance",
    "dispersion",
}


@pytest.mark.parametrize(
    ("terms", "options", "lacks"),
    [
        ({}, {}, set()),
        ({"space": None}, {}, {"range_km", "spatial_variance"}),
        ({"months": False}, {}, {"autocorrelation", "month_variance"}),
        ({"households": False}, {}, {"household_variance"}),
        ({"households": False, "space": "corrected"}, {}, {"household_variance"}),
        ({}, {"zero_inflation": False}, {"zero_coefficient"}),
        ({}, {"family": "poisson"}, {"dispersion"}),
    ],
)
def test_each_term_can_be_left_out(records, rough, terms, options, lacks):
    fit = rough(fit_density, records, Terms(**terms), knots=8, **options)
    assert set(fit.posterior) == EVERY_PARAMETER - lacks
    assert (fit.posterior.std(["chain", "draw"]).min().to_array() > 0).all()
    expected = entomology.predict(fit, records, seed=1).median(axis=1)
    assert stats.spearmanr(expected, records["caught"] / records["nights"]).statistic > 0.4


def test_harmonics_years_and_covariates_are_named(records, rough):
    fit = rough(fit_density, records, Terms(covariates="rain", space=None))
    names = ["intercept", "rain", "cos12", "sin12", "cos6", "sin6", "year2"]
    assert fit.posterior["term"].to_numpy().tolist() == names


def test_one_rate_has_its_closed_form_with_nights_as_exposure(records, rough):
    options = {"family": "poisson", "zero_inflation": False, "priors": Priors(intercept_sd=1e3)}
    few = records[["month", "nights", "caught"]].head(4)
    fit = rough(fit_density, few, Terms(**BARE), draws=2000, **options)
    exact = stats.gamma(few["caught"].sum(), scale=1 / few["nights"].sum())
    rates = np.exp(fit.posterior["coefficient"]).to_numpy().ravel()
    assert stats.kstest(rates, exact.cdf).statistic < 0.04
    np.testing.assert_allclose(entomology.predict(fit, few, draws=4000).loc[0], rates)


def test_coefficients_are_in_the_covariate_s_own_unit(records, rough):
    terms = Terms(covariates="rain", **BARE)
    in_mm, in_cm = (
        rough(fit_density, records.assign(rain=records["rain"] / unit), terms).posterior
        for unit in (1, 10)
    )
    np.testing.assert_allclose(in_cm["coefficient"], in_mm["coefficient"] * [1, 10], rtol=1e-4)


@pytest.mark.filterwarnings("error")
def test_a_species_with_no_positives_gives_an_upper_limit(records):
    none = records.assign(positive=0)  # so the autocorrelation roams its prior, and mixes slowly
    fit = fit_sporozoite_rate(none, knots=8, seed=1, draws=1500, progress=False)
    rates = entomology.predict(fit, records, seed=1, draws=1000)
    expected_positives = records["tested"] @ rates
    assert 0 < expected_positives.quantile(0.95) < 3  # the rule of three


def test_a_species_that_was_never_caught_still_fits(records, rough):
    none = records.assign(caught=0, tested=0, positive=0)
    fit = rough(fit_density, none, Terms(space=None), zero_inflation=False)
    assert entomology.predict(fit, none, seed=1).median(axis=None) < 0.01


def test_rows_held_out_or_not_set_do_not_count(records, rough):
    out, terms = entomology.hold_out(records, seed=1), Terms(space=None)
    unset = records.assign(
        **{name: records[name].mask(out, 0) for name in ["nights", "caught", "tested", "positive"]}
    )
    held, zeroed = (
        rough(fit_density, records, terms, held_out=out),
        rough(fit_density, unset, terms),
    )
    xr.testing.assert_equal(held.posterior, zeroed.posterior)
    assert held.observed_data.sizes["row"] == (~out).sum() == 153


def test_pointwise_likelihood_equals_scipy_in_the_order_given(records, rough):
    fit = rough(fit_density, records, knots=8, zero_inflation=False, log_likelihood=True)
    means = entomology.predict(fit, records, draws=100).to_numpy() * records[["nights"]].to_numpy()
    r = fit.posterior["dispersion"].to_numpy().ravel()
    expected = stats.nbinom.logpmf(records[["caught"]], r, r / (r + means))
    ours = fit.log_likelihood["count"].to_numpy().reshape(100, -1).T
    # The sampler interpolates the knots' weights between ranges, and `predict` does not.
    np.testing.assert_allclose(ours, expected, rtol=5e-3, atol=2e-3)


def test_a_saved_fit_predicts_the_same(records, fits, tmp_path):
    fits[0].to_netcdf(tmp_path / "fit.nc")
    again = entomology.predict(az.from_netcdf(tmp_path / "fit.nc"), records, seed=1)
    pd.testing.assert_frame_equal(again, entomology.predict(fits[0], records, seed=1))


def test_a_short_run_warns_at_the_caller(records):
    with pytest.warns(entomology.ConvergenceWarning, match="Raise draws") as caught:
        fit_density(records, Terms(space=None), draws=10, tune=10, seed=1, progress=False)
    assert caught[0].filename == __file__


@pytest.mark.parametrize(
    ("change", "options", "message"),
    [
        ({"positive": 99}, {}, "positive is 99 at row 0, but must be no more than tested"),
        ({"caught": np.nan}, {}, "caught is missing at row 0"),
        ({"rain": np.nan}, {}, "rain in records is missing at row 0"),
        ({"rain": 5.0}, {}, "rain"),
        ({"month": 4}, {}, "month is 4 at row 0, but must be a date"),
        ({"species": ["a", "b"] * 90}, {}, "take one at a time"),
        ({"latitude": np.linspace(-8, -7, 180)}, {}, "the same in all of a household's rows"),
        ({"month": ["2002-01", "2002-04"] * 90}, {}, "from 2 of the 4 months.*fewer periods"),
        ({}, {"knots": 61}, "61 knots cannot be chosen among 60"),
        ({}, {"knots": 2}, "three or more knots"),
        ({}, {"family": "normal"}, "family is 'normal'"),
        ({}, {"held_out": [1, 2]}, "held_out must be true or false"),
        ({}, {"held_out": [True] * 180}, "no row is left"),
    ],
)
def test_bad_input_is_named(records, change, options, message):
    with pytest.raises(ValueError, match=message):
        fit_density(records.assign(**change), Terms(covariates="rain"), **options)


def test_none_is_not_a_kind_of_zero_inflation(records):
    with pytest.raises(TypeError, match="zero_inflation is None, but must be True, False or"):
        fit_density(records, zero_inflation=None)


@pytest.mark.slow
@pytest.mark.parametrize("space", ["plain", "corrected"])
def test_all_four_models_converge_at_the_paper_s_size(space):
    records = entomology.household_months(datasets.simulated_rufiji_study(seed=2014).visits)
    weather = ["ndvi", "rain", "day_temperature", "night_temperature"]
    terms, sizes = (
        Terms(covariates=[*weather, "water_km"], space=space),
        datasets.published("rufiji_catches"),
    )
    for species, rows in records.groupby("species"):
        for function, options in [
            (fit_density, {"knots": 281, "zero_inflation": weather}),
            (fit_sporozoite_rate, {"knots": sizes.loc[species, "sporozoite_knots"]}),
        ]:
            wall, cpu = time.perf_counter(), time.process_time()
            fit = function(rows, terms, seed=1, progress=False, **options)
            wall, cpu = time.perf_counter() - wall, time.process_time() - cpu
            r_hat, ess = az.rhat(fit).max().to_array().max(), az.ess(fit).min().to_array().min()
            print(
                f"{species} {function.__name__}: {wall:.0f} s ({cpu:.0f} s of CPU), "
                f"R-hat {r_hat:.3f}, ESS {ess:.0f}"
            )
            assert r_hat <= 1.05
            assert ess >= 200
    print(f"peak memory: {resource.getrusage(resource.RUSAGE_SELF).ru_maxrss / 1e6:.2f} GB")
