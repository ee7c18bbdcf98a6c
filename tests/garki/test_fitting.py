import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy import optimize, stats

from malbook import garki

COLUMNS = ["age_from", "age_to", "examined", "positive"]
MIXED = pd.DataFrame([(0, 2, 40, 19), (2, 10, 120, 80), (15, np.inf, 200, 71)], columns=COLUMNS)
WET = [0, 0, 0, 0, 0, 1, 3, 6, 6, 3, 1, 0]


def fit_one(rows, **options):
    return garki.fit_eir(pd.DataFrame(rows, columns=COLUMNS).assign(survey=1), **options).iloc[0]


def direct(rows, log_eir):
    """The log-likelihood from the model itself, with no tables."""
    eir = np.exp(np.asarray(log_eir))[..., None]
    p = garki.age_prevalence(eir, rows["age_from"].to_numpy(), rows["age_to"].to_numpy())
    return stats.binom.logpmf(rows["positive"], rows["examined"], p).sum(axis=-1)


def test_estimate_and_intervals_equal_a_direct_search():
    best = optimize.minimize_scalar(
        lambda x: -direct(MIXED, x), bounds=(0, 4), options={"xatol": 1e-7}
    )
    ends = [
        optimize.brentq(lambda x: direct(MIXED, x) + best.fun + 1.9207, best.x, far)
        for far in (0, 5)
    ]
    information = -np.diff(direct(MIXED, best.x + np.array([-0.01, 0, 0.01])), 2)[0] / 0.01**2
    fisher = best.x + np.array([-1.96, 1.96]) / np.sqrt(information)

    for method in ("global", "golden"):
        fit = fit_one(MIXED, method=method)
        assert fit["flag"] == "ok"
        logs = np.log(fit[["eir", "lower", "upper", "fisher_lower", "fisher_upper"]].astype(float))
        assert_allclose(logs, [best.x, *ends, *fisher], atol=5e-4)


@pytest.mark.parametrize(
    "rows", [MIXED, MIXED.assign(positive=0), MIXED.assign(positive=MIXED["examined"])]
)
def test_the_moments_equal_a_direct_integral(rows):
    x = np.linspace(np.log(0.01), np.log(1000), 2001)
    x = (x[1:] + x[:-1]) / 2
    logs = direct(rows, x)
    weights = np.exp(logs - logs.max())
    fit = fit_one(rows)
    assert fit["log_eir"] == pytest.approx(np.average(x, weights=weights), abs=0.003)
    assert fit["log_eir_variance"] == pytest.approx(np.cov(x, aweights=weights, ddof=0), rel=0.01)


@given(seed=st.integers(0, 10**6))
def test_no_eir_fits_better_than_the_estimate(seed):
    rng = np.random.default_rng(seed)
    edges = np.sort(rng.uniform(0.5, 70, 3))
    rows = pd.DataFrame(
        {"age_from": edges[:2], "age_to": edges[1:], "examined": rng.integers(1, 900, 2)}
    )
    rows["positive"] = rng.binomial(rows["examined"], rng.uniform(0.1, 0.5))
    fit = fit_one(rows)
    x = np.linspace(-6, 9, 151)
    logs, top = direct(rows, x), direct(rows, np.log(np.clip(fit["eir"], 1e-9, 1e5)))
    assert top >= logs.max() - 1e-3
    plausible = np.exp(x[logs > top - 1.91])
    assert np.all((fit["lower"] <= plausible) & (plausible <= fit["upper"]))


def test_golden_section_can_miss_the_global_mode():
    edges = np.array([30, 40, 50, 70])
    positive = np.round(3000 * garki.age_prevalence(35, edges[:-1], edges[1:]))
    rows = pd.DataFrame(
        {"age_from": edges[:-1], "age_to": edges[1:], "examined": 3000, "positive": positive}
    )
    best, golden = fit_one(rows), fit_one(rows, method="golden")
    assert best["eir"] == pytest.approx(35, rel=0.02)
    assert direct(rows, np.log(golden["eir"])) < direct(rows, np.log(best["eir"]))
    assert golden["eir"] < 5


def test_golden_section_says_when_it_stops_at_a_bound():
    fit = fit_one(MIXED, method="golden", bounds=(100, 1000))
    assert fit["flag"] == "bound"
    assert np.isnan(fit["fisher_lower"])


def test_a_labelled_seasonality_may_start_in_any_month():
    for labels in (range(1, 13), pd.date_range("2001", periods=12, freq="MS")):
        from_july = pd.Series(WET, labels).iloc[np.roll(np.arange(12), 6)]
        surveys = MIXED.iloc[:2].assign(survey=1, month=6)
        ours, plain = (garki.fit_eir(surveys, seasonality=s)["eir"] for s in (from_july, WET))
        assert ours.equals(plain)


def test_bounds_must_be_in_order():
    with pytest.raises(ValueError, match=r"bounds is \(10, 1\), but must be a low and then a high"):
        fit_one(MIXED, bounds=(10, 1))


def test_flags():
    rows = [(2, 10, 50, 0), (2, 10, 50, 50), (30, 60, 5000, 1320), (2, 10, 50, 40)]
    zero, ceiling, adults, high = garki.fit_eir(pd.DataFrame(rows, columns=COLUMNS)).itertuples()
    assert (zero.flag, zero.eir, zero.lower) == ("zero", 0, 0)
    assert garki.age_prevalence(zero.upper, 2, 10) == pytest.approx(
        1 - np.exp(-1.9207 / 50), rel=1e-4
    )
    assert (ceiling.flag, ceiling.eir, ceiling.upper) == ("ceiling", np.inf, np.inf)
    assert 10 < ceiling.lower < 1000
    assert np.isnan([zero.fisher_upper, ceiling.fisher_lower]).all()
    assert adults.flag == "ambiguous"
    assert (high.flag, high.upper) == ("ok", np.inf)


def test_profile_intervals_cover_the_truth():
    rng = np.random.default_rng(0)
    eir = np.exp(rng.uniform(-1, 4, 4000))
    positive = rng.binomial(150, garki.age_prevalence(eir, 1, 6))
    fit = garki.fit_eir(
        pd.DataFrame({"age_from": 1, "age_to": 6, "examined": 150, "positive": positive})
    )
    assert ((fit["lower"] < eir) & (eir < fit["upper"])).mean() == pytest.approx(0.95, abs=0.015)


@pytest.mark.parametrize("month", [None, 1, 6, 10])
def test_a_seasonal_survey_gives_back_its_eir(month):
    days = pd.date_range("2001", periods=365)
    pattern = pd.Series(np.array(WET)[days.month - 1], days)
    year = garki.cohort_prevalence(12 * pattern / pattern.sum(), 1, 5)
    p = (year if month is None else year[days.month == month]).mean()
    curve = garki.prevalence_curve(1, 5, seasonality=WET, month=month)
    assert curve(np.log(12)) == pytest.approx(p, abs=1e-5)
    survey = pd.DataFrame([(1, 5, 10**6, round(10**6 * p))], columns=COLUMNS)
    survey = survey.assign(month=month) if month else survey
    assert garki.fit_eir(survey, seasonality=WET)["eir"].item() == pytest.approx(12, rel=1e-3)


@given(st.floats(-20, 15), st.floats(0, 30), st.floats(0.1, 40))
def test_the_curve_interpolates_the_model(log_eir, age, width):
    expected = garki.age_prevalence(np.exp(log_eir), age, age + width)
    assert garki.prevalence_curve(age, age + width)(log_eir) == pytest.approx(expected, abs=1e-5)


def test_surveys_keep_their_order_and_their_constant_columns():
    surveys = MIXED.assign(survey=["b", "a", "b"], longitude=[np.nan, 2, 1], nurse=["x", "y", "z"])
    fit = garki.fit_eir(surveys)
    assert fit["longitude"].to_dict() == {"b": 1, "a": 2}
    assert fit["examined"].tolist() == [240, 120]
    assert "nurse" not in fit
    assert fit.loc["b", "eir"] == pytest.approx(fit_one(MIXED.iloc[[0, 2]])["eir"])


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"positive": [1, 121, 1]}, "positive is 121 at row 1"),
        ({"age_to": [2, 2, 99]}, "age_to is 2.0 at row 1"),
        ({"survey": ["a", None, "b"]}, "survey is missing at row 1"),
        ({"survey": "a", "latitude": [1, 1, 2]}, "differ in latitude"),
        ({"survey": "a", "examined": 0, "positive": 0}, "examined is 0 at survey 'a'"),
        ({"age_to": [0.01, 10, 99]}, "no infections so young"),
        ({"month": [1, 13, 1]}, "month is 13 at row 1"),
    ],
)
def test_a_bad_row_is_named(changes, message):
    with pytest.raises(ValueError, match=message):
        garki.fit_eir(MIXED.assign(**changes), seasonality=WET if "month" in changes else None)
