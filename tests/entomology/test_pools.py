"""Tests of pooled mosquitoes, against closed forms, SciPy, statsmodels and quadrature."""

import numpy as np
import pandas as pd
import pytest
import statsmodels.api as sm
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from malbook import entomology
from malbook._fields import likelihood

CONSTANT = entomology.Terms(periods=(), years=False, space=None, months=False, households=False)


def as_records(sizes, results):
    """Give each pool a row, in one of three households."""
    sizes, results = np.asarray(sizes), np.asarray(results, dtype=int)
    table = pd.DataFrame({"household": np.arange(len(sizes)) % 3, "month": "2002-04", "nights": 1})
    listed = [f"{size}{'-+'[result]}" for size, result in zip(sizes, results, strict=True)]
    return table.assign(caught=sizes, tested=sizes, positive=results, pool_results=listed)


@pytest.fixture(scope="module")
def pools():
    rng = np.random.default_rng(3)
    sizes = rng.integers(1, 26, 150)
    return as_records(sizes, rng.binomial(sizes, 0.06) > 0)


@pytest.fixture(scope="module")
def fit(pools, rough):
    records = entomology.household_months(pools)
    return rough(entomology.fit_sporozoite_rate, records, CONSTANT, draws=600, log_likelihood=True)


@given(count=st.integers(0, 7), size=st.sampled_from([1, 2, 10, 50]), eta=st.floats(-12, -1))
def test_the_likelihood_equals_scipy_and_has_its_derivatives(count, size, eta):
    etas = eta + np.array([-1e-4, 0, 1e-4])
    seen = likelihood.counted("binomial", [count] * 3, [7] * 3, pool_sizes=[size] * 3)
    value, slope, curvature, *_ = likelihood.every_count(seen, etas, np.empty(0), 1.0)
    value += likelihood.normaliser(seen, 1.0)
    expected = stats.binom.logpmf(7 - count, 7, expit(-etas) ** size)
    np.testing.assert_allclose(value, expected, rtol=1e-7, atol=1e-8)
    assert slope[1] == pytest.approx((value[2] - value[0]) / 2e-4, rel=1e-5, abs=1e-6)
    assert curvature[1] == pytest.approx((slope[0] - slope[2]) / 2e-4, rel=1e-5, abs=1e-6)


@given(size=st.integers(1, 50), positive=st.integers(0, 19))
def test_equal_pools_have_a_closed_form(size, positive):
    crude = entomology.crude_eir(as_records([size] * 20, np.arange(20) < positive)).iloc[0]
    rate = 1 - (1 - positive / 20) ** (1 / size)
    assert crude["sporozoite_rate"] == pytest.approx(rate)
    assert crude["eir"] == pytest.approx(365 * 1.605 * size * rate)


def test_unequal_pools_equal_a_complementary_log_log_regression(pools):
    crude = entomology.crude_eir(entomology.household_months(pools), "household")
    family = sm.families.Binomial(sm.families.links.CLogLog())
    design = pd.get_dummies(pools["household"], dtype=float)
    peer = sm.GLM(pools["positive"], design, family, offset=np.log(pools["tested"])).fit(tol=1e-12)
    np.testing.assert_allclose(crude["sporozoite_rate"], -np.expm1(-np.exp(peer.params)), 1e-6)


def test_what_is_not_in_a_pool_was_tested_singly():
    listed = as_records([10, 10, 1, 1, 1], [1, 0, 1, 0, 0])
    mixed = listed.assign(pool_results=["10+", "10-", "", None, np.nan])
    pd.testing.assert_frame_equal(
        entomology.crude_eir(entomology.household_months(mixed)).iloc[:, 1:2],
        entomology.crude_eir(listed).iloc[:, 1:2],
    )


def test_the_posterior_equals_quadrature(pools, fit):
    logits = np.linspace(-5, -1, 2001)
    chances = 1 - expit(-logits[:, None]) ** pools["tested"].to_numpy()
    density = stats.bernoulli.pmf(pools["positive"], chances).prod(axis=1)
    density *= stats.norm.pdf(logits, 0, 5)
    mean = np.average(logits, weights=density)
    sd = np.sqrt(np.average((logits - mean) ** 2, weights=density))
    draws = fit.posterior["coefficient"].to_numpy()
    assert draws.mean() == pytest.approx(mean, abs=0.15 * sd)
    assert draws.std() == pytest.approx(sd, rel=0.12)
    assert fit.log_likelihood["count"].shape[2:] == fit.observed_data["count"].shape


def test_predicted_counts_are_of_pools(pools, fit):
    records = entomology.household_months(pools)
    rates = entomology.predict(fit, records[:1], draws=1000).to_numpy()
    expected = (1 - (1 - rates) ** pools[["tested"]].to_numpy()).mean(axis=1)
    drawn = entomology.predict_counts(fit, records.drop(columns="positive"), seed=1)
    by_household = pd.Series(expected).groupby(pools["household"]).sum()
    np.testing.assert_allclose(drawn.mean(axis=1), by_household, rtol=0.02)
    scores = entomology.validate(fit, pools, levels=[0.5], seed=1)
    assert scores["adjusted"].item() == pytest.approx(0.5, abs=0.08)


def test_lags_are_ranked_by_the_likelihood_of_pools():
    rng = np.random.default_rng(1)
    months = pd.date_range("2002-01", periods=27, freq="MS")
    weather = pd.DataFrame({"rain": rng.normal(size=27)}, months)
    month, sizes = np.repeat(np.arange(3, 27), 30), rng.integers(5, 20, 720)
    rates = expit(-3 + weather["rain"].to_numpy()[month - 2])
    results = rng.binomial(sizes, rates) > 0
    records = as_records(sizes, results).assign(month=months[month])
    best = entomology.select_lags(records, weather, "rain", terms=CONSTANT, family="binomial")
    truth = stats.bernoulli.logpmf(results, 1 - (1 - rates) ** sizes).sum()
    assert best["rain"][0] == "2"
    assert 0 < best["log_likelihood"][0] - truth < 5


def test_pools_that_are_all_positive_are_pointed_out():
    with pytest.warns(UserWarning, match="every pool is positive"):
        assert entomology.crude_eir(as_records([5, 9], [1, 1]))["sporozoite_rate"].item() == 1


def test_pool_sizes_without_results_are_pointed_out():
    records = as_records([5], [0]).drop(columns="pool_results").assign(pool_size=5)
    with pytest.warns(UserWarning, match="count as tested singly"):
        entomology.crude_eir(records)


@pytest.mark.parametrize(
    ("listed", "message"),
    [("10", "such as '10"), ("11+", "tested is 10 at row 0"), ("10-", "positive is 1 at row 0")],
)
def test_pools_must_agree_with_the_counts(listed, message):
    with pytest.raises(ValueError, match=message):
        entomology.crude_eir(as_records([10], [1]).assign(pool_results=listed))
