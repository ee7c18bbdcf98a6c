import arviz as az
import numpy as np
import pandas as pd
import pytest
from numpy.testing import assert_allclose
from scipy import special, stats

from malbook import datasets, struchiner
from malbook.struchiner import _kernels, _smears

SMEARS = pd.DataFrame(
    {"date": ["1993-07-01", "1993-10-20", "1994-03-01"], "examined": 10, "positive": [2, 8, 4]}
)
BRIEF = {"draws": 20, "thin": 1, "tune": 0, "progress": False}


def table_2(draws):
    """Each parameter's distribution in SciPy's terms, given those that it is nested in."""

    def truncated(centre, low, high):
        return stats.exp(
            stats.truncate(stats.Normal(mu=np.log(centre), sigma=np.log(2)), *np.log([low, high]))
        )

    b2, f = draws["immune_susceptibility"], draws["boosting"]
    return [
        *(stats.lognorm(np.log(5), scale=centre) for centre in (0.00118, 0.0134, 0.0108, 0.00026)),
        truncated(365, 90, 1095),
        truncated(15, 5, 50),
        stats.uniform(),
        stats.uniform(b2, 1 - b2),
        stats.uniform(0, f),
        *[stats.uniform()] * 3,
        *[stats.uniform(0, 100)] * 3,
    ]


def test_prior_draws_follow_table_2():
    draws = struchiner.sample_prior(20_000, seed=0)
    uniforms = [
        prior.cdf(draws[name].to_numpy()) for prior, name in zip(table_2(draws), draws, strict=True)
    ]
    assert min(stats.kstest(u, "uniform").pvalue for u in uniforms) > 0.001
    assert_allclose(np.corrcoef(uniforms), np.eye(15), atol=0.03)


def test_the_prior_density_equals_scipys():
    draws = struchiner.sample_prior(20, seed=1)
    parts = [
        prior.logpdf(draws[name].to_numpy())
        for prior, name in zip(table_2(draws), draws, strict=True)
    ]
    ours = [struchiner.log_prior(struchiner.Parameters(**row)) for _, row in draws.iterrows()]
    assert_allclose(ours, np.sum(parts, axis=0))


@pytest.mark.parametrize(
    "outside",
    [
        {"immunity_days": 89},
        {"incubation_days": 51},
        {"susceptibility": 0.01},
        {"initial_other_broods": 101},
    ],
)
def test_the_prior_is_truncated(outside):
    assert struchiner.log_prior(struchiner.Parameters(**outside)) == -np.inf


def test_the_likelihood_equals_scipys(eir):
    smears = datasets.simulated_ndiop_smears(seed=0)
    daily = smears.groupby("date")[["examined", "positive"]].sum()
    prevalence = struchiner.simulate(eir, steps_per_day=1)["prevalence"]
    for table, dates in [(smears, smears["date"]), (daily, daily.index)]:
        expected = stats.binom.logpmf(table["positive"], table["examined"], prevalence[dates]).sum()
        assert struchiner.log_likelihood(eir, table) == pytest.approx(expected)


def test_sites_add_up(eir):
    sites = pd.DataFrame({"a": eir, "unused": eir, "b": eir / 10})
    smears = SMEARS.assign(site=["b", "a", "b"])
    parts = [struchiner.log_likelihood(sites[site], rows) for site, rows in smears.groupby("site")]
    assert struchiner.log_likelihood(sites, smears) == pytest.approx(sum(parts))


def test_longer_steps_approach_the_likelihood(eir):
    sites = pd.DataFrame({"a": eir, "b": eir / 10})
    smears = datasets.simulated_ndiop_smears(seed=1).iloc[::10]
    data = _smears.prepare(sites, smears.assign(site=np.resize(["a", "b"], len(smears))))
    x = np.zeros(15)
    x[[3, 8]] = 1.8, -1.2  # about Table 3's α2 and b2
    fits = {
        days: _kernels.log_weight(x, (*data.in_units_of(days), False, 1e-4, days))
        for days in (1, 2, 4, 16)
    }
    theta = _kernels.from_scores(_kernels.bend(x), 1e-4)
    prior = (x @ x - np.sum(_kernels.bend(x) ** 2)) / 2
    exact = _kernels.log_likelihood(theta, data.eir, data.counts, False)
    assert fits[1] == pytest.approx(prior + exact, abs=1e-9)
    assert abs(fits[2] - fits[1]) < abs(fits[4] - fits[1]) < abs(fits[16] - fits[1])
    assert fits[2] == pytest.approx(fits[1], rel=1e-3)


def test_the_samplers_coordinates_have_a_constant_jacobian_and_fix_a_broods_life():
    volumes, lives = [], []
    for x in np.random.default_rng(0).standard_normal((10, 15)):
        slopes = [_kernels.bend(x + h) - _kernels.bend(x - h) for h in 1e-5 * np.eye(15)]
        volumes.append(np.linalg.det(np.array(slopes) / 2e-5))
        theta = _kernels.from_scores(_kernels.bend(np.append(1.0, x[1:])), 0.0)
        lives.append(1 / theta[0] + 1 / theta[2])
    assert_allclose(volumes, volumes[0], rtol=1e-7)
    assert_allclose(lives, lives[0])


def test_the_posterior_equals_the_prior_weighted_by_the_likelihood(eir):
    eir = eir["1993-05-01":"1994-03-01"]
    with pytest.warns(UserWarning, match="only 61 days after the EIR begins"):
        fit = struchiner.calibrate(eir, SMEARS, seed=0, thin=10, tune=9000, progress=False)
    assert isinstance(fit, az.InferenceData)

    prior = struchiner.sample_prior(8000, seed=0)
    p = struchiner.predict(prior, eir, draws=8000, steps_per_day=1)["prevalence"]
    p = p.sel(date=pd.to_datetime(SMEARS["date"]).to_numpy())
    weights = special.softmax(stats.binom.logpmf(SMEARS["positive"], 10, p).sum(axis=1))
    below = prior < fit.posterior.to_dataframe().median()
    effective = 1 / np.sum(weights**2)
    assert_allclose(weights @ below, 0.5, atol=4 * 0.5 / np.sqrt(effective))
    assert np.abs(below.mean() - 0.5).max() > 0.25  # so the data did move the prior


@pytest.mark.parametrize("method", ["annealed", "componentwise"])
def test_a_short_run_warns_and_a_seed_fixes_it(eir, method):
    def run(seed):
        with pytest.warns(struchiner.ConvergenceWarning, match="R-hat is up to"):
            return struchiner.calibrate(
                eir["1992-07-01":], SMEARS, seed=seed, method=method, lapse="printed", **BRIEF
            )

    fit = run(1)
    assert fit.posterior.equals(run(1).posterior)
    assert not fit.posterior.equals(run(2).posterior)

    first = struchiner.Parameters(**fit.posterior.to_dataframe().iloc[0])
    expected = struchiner.simulate(eir, parameters=first, lapse="printed", steps_per_day=2)
    assert_allclose(struchiner.predict(fit, eir, draws=1)["X3"][0], expected["X3"])


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("positive", 11, "positive is 11 at row 1, but must be no more than examined"),
        ("positive", 0.8, "positive is 0.8 at row 1, but must be a whole number"),
        ("examined", np.nan, "examined is missing at row 1"),
        ("date", "1994-08-01", "at row 1, but must be within the EIR's dates, 1993-07-01 to 1994"),
        ("date", "1990-12-21", "at row 1, but must be within"),
        ("date", "1992-09-01", "at row 1, but must be within"),
        ("date", "1993-09", "at row 1, but must be a date"),
        ("date", "03/04/1993", "at row 1, but must be a date"),
    ],
)
def test_a_bad_row_is_named(eir, column, value, message):
    smears = SMEARS.astype(object)
    smears.loc[1, column] = value
    with pytest.raises(ValueError, match=message):
        struchiner.calibrate(eir, smears)


def test_sites_must_match(eir):
    smears = SMEARS.assign(site=["a", "a", "b"])
    with pytest.raises(ValueError, match="site is 'b' at row 2"):
        struchiner.calibrate(eir.to_frame("a"), smears)
    with pytest.raises(ValueError, match="several sites"):
        struchiner.calibrate(eir, smears)
