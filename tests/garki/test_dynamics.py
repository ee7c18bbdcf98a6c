import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from malbook import garki

STATES = ["x1", "x2", "x3", "x4", "y1", "y2", "y3"]
STEPS = pytest.mark.parametrize("step_days", [1, 5])


def constant(value, days=400):
    return pd.Series(float(value), pd.date_range("1971-01-01", periods=days))


def plain_reference(capacity, n):
    """The printed equations at a 5-day step, with whole histories in place of queues."""
    d, a1, a2, r1, r2, g, N = 0.0005, 0.01, 0.00095, 0.0115, 0.115, 0.097, 3
    x1, x2, x3, x4, y1, y2, y3, h = np.zeros((8, len(capacity) + 1))
    x1[0], y1[0] = 0.5, 0.5
    for t in range(len(capacity)):
        lags = {int(n): 1 - n % 1, int(n) + 1: n % 1}
        eir = sum(share * capacity[t - k] * y1[t - k] for k, share in lags.items() if t >= k)
        h[t] = g * (1 - np.exp(-5 * eir))
        R1, R2 = (h[t] / np.expm1(h[t] / r) if h[t] else r for r in (r1, r2))
        Q = (1 - d) ** N * h[t - N] if t >= N else 0
        x1[t + 1] = x1[t] + d + R1 * y2[t] - (h[t] + d) * x1[t]
        x2[t + 1] = x2[t] + h[t] * x1[t] - Q * x1[t - N] - d * x2[t]
        x3[t + 1] = x3[t] + R2 * y3[t] - (h[t] + d) * x3[t]
        x4[t + 1] = x4[t] + h[t] * x3[t] - Q * x3[t - N] - d * x4[t]
        y1[t + 1] = y1[t] + Q * x1[t - N] - (a1 + d) * y1[t]
        y2[t + 1] = y2[t] + a1 * y1[t] - (a2 + R1 + d) * y2[t]
        y3[t + 1] = y3[t] + a2 * y2[t] + Q * x3[t - N] - (R2 + d) * y3[t]
    return np.column_stack([x1, x2, x3, x4, y1, y2, y3])[:-1]


@pytest.mark.parametrize("days", [4, 7, 10])  # of sporogony: under one step, over one, and two
def test_equals_a_plain_reference_through_an_intervention(days):
    by_step = np.random.default_rng(0).gamma(0.5, 4, 3 * 73)
    by_step[100:180] = 0
    expected = plain_reference(np.concatenate([np.tile(by_step[:73], 300), by_step]), days / 5)
    run = garki.simulate(np.repeat(by_step, 5), sporogony_days=days)
    assert_allclose(run[STATES].iloc[::5], expected[-len(by_step) :], atol=1e-7)


@STEPS
@given(seed=st.integers(0, 1000), scale=st.floats(1e-3, 1e4), n=st.floats(3, 40))
def test_people_are_conserved_and_never_negative(step_days, seed, scale, n):
    rng = np.random.default_rng(seed)
    capacity = scale * np.repeat(rng.exponential(size=27) * (rng.random(27) < 0.6), 29)
    run = garki.simulate(capacity, sporogony_days=n, step_days=step_days)
    assert_allclose(run[STATES].sum(axis=1), 1, atol=1e-9)
    assert (run >= 0).all(axis=None)


@STEPS
@pytest.mark.parametrize("capacity", [0.01, 0.025, 0.3, 1, 50])
def test_settles_at_the_analytic_equilibrium(capacity, step_days):
    last = garki.simulate(constant(capacity), sporogony_days=17, step_days=step_days).iloc[-1]
    last["eir"] *= 365
    expected = garki.equilibrium(capacity, step_days=step_days)
    assert_allclose(last[expected.index], expected, rtol=1e-5, atol=1e-7)


def test_both_steps_agree(kisumu):
    one, five = (garki.simulate(kisumu, sporogony_days=16, step_days=s) for s in (1, 5))
    assert_allclose(one["prevalence"], five["prevalence"], atol=0.01)


@STEPS
def test_kisumu_check_values(kisumu, step_days):
    run = garki.simulate(kisumu["evaluation"], sporogony_days=16, step_days=step_days)
    dates = ["1973-03-01", "1974-03-01", "1975-03-31"]
    assert_allclose(run.loc[dates, "prevalence"], [0.557, 0.266, 0.122], atol=0.003)


def test_the_first_year_is_a_cycle(dietz_capacity):
    run = garki.simulate(np.tile(dietz_capacity, 2), sporogony_days=17).to_numpy()
    assert_allclose(run[:365], run[365:], atol=1e-8)


@STEPS
def test_a_run_driven_by_its_own_eir_repeats_itself(kisumu, step_days):
    run = garki.simulate(kisumu, sporogony_days=16, step_days=step_days)
    assert_allclose(garki.simulate_from_eir(run["eir"], step_days=step_days), run, atol=1e-7)


def test_bites_arrive_after_the_sporogony_of_the_day_of_feeding():
    capacity, n = constant(0, 500), constant(10, 500)
    capacity.iloc[:365], capacity.iloc[[400, 450]], n.iloc[440:] = 1, 2, 17
    run = garki.simulate(capacity, sporogony_days=n, step_days=1).reset_index(drop=True)
    late = run["eir"].iloc[380:]
    assert late[late > 0].to_dict() == {410: 2 * run["y1"][400], 467: 2 * run["y1"][450]}


def test_days_too_cold_for_sporogony_are_valid():
    temperature = constant(27).where(lambda t: t.index.month > 2, 12)
    n = garki.moshkovsky_sporogony(temperature)
    capacity = constant(1).where(np.isfinite(n), 0)
    assert_allclose(
        garki.simulate(capacity, sporogony_days=n),
        garki.simulate(capacity, sporogony_days=111 / 11),
        atol=1e-12,
    )


def test_scenarios_equal_single_runs(kisumu):
    together = garki.simulate(kisumu)
    for area in kisumu:
        pd.testing.assert_frame_equal(
            together.xs(area, axis=1, level=1), garki.simulate(kisumu[area])
        )


def test_zero_capacity_gives_no_malaria():
    run = garki.simulate(constant(0))
    assert (run["prevalence"] == 0).all()
    assert (run["x1"] == 1).all()


def test_the_remains_of_the_run_in_do_not_seed_an_epidemic():
    with pytest.warns(UserWarning, match="dies out in the run-in"):
        assert garki.simulate(np.repeat([0.01, 10, 10], 365))["prevalence"].max() == 0


def test_likely_mix_ups_are_caught():
    with pytest.warns(UserWarning, match="10,950 infective bites a year"):
        garki.simulate_from_eir(constant(30))
    with pytest.warns(UserWarning, match="triangular=False"):
        garki.simulate(constant(1), sporogony_days=0.1)
    with pytest.raises(ValueError, match="Pass that column"):
        garki.cohort_prevalence(garki.simulate(constant(1)), 2, 10)


def test_a_run_in_that_does_not_converge_names_the_scenario(kisumu):
    with pytest.raises(garki.ConvergenceError, match="'evaluation' after 3 years"):
        garki.simulate(kisumu, max_years=3)


@pytest.mark.parametrize("simulate", [garki.simulate, garki.simulate_from_eir])
@pytest.mark.parametrize("value", [np.nan, -0.1, np.inf, None, "n/a"])
def test_a_bad_value_names_its_date(simulate, value):
    series = constant(1).astype(object)
    series["1971-03-04"] = value
    with pytest.raises(ValueError, match="on 1971-03-04"):
        simulate(series)


@pytest.mark.parametrize(
    ("spoil", "message"),
    [
        (lambda s: s.drop(pd.Timestamp("1971-03-04")), "gap: 1971-03-04 is missing"),
        (lambda s: pd.concat([s[:9], s[8:]]), "more than one value for 1971-01-09"),
        (lambda s: s[::-1], "out of order"),
        (lambda s: s[:100], r"100 days \(1971-01-01 to 1971-04-10\)"),
        (lambda s: s[:0], "empty"),
        (lambda s: s.resample("MS").mean(), "daily_from_months"),
        (lambda s: pd.DataFrame({"a": s, "b": -s}), "1971-01-01 in column 'b'"),
        (lambda s: s.reset_index(drop=True).drop(7), "gap: 7 is missing"),
    ],
)
def test_a_bad_calendar_is_explained(spoil, message):
    with pytest.raises(ValueError, match=message):
        garki.simulate(spoil(constant(1)))


def test_sporogony_must_cover_every_day():
    with pytest.raises(ValueError, match="sporogony_days is missing on 1971-04-11"):
        garki.simulate(constant(1), sporogony_days=constant(10, 100))


@pytest.mark.parametrize(
    "relabel",
    [
        lambda index: index.tz_localize("Europe/Zurich"),
        lambda index: index + datetime.timedelta(hours=12),
        lambda index: index.to_period("D"),
        lambda index: index.date,
    ],
)
def test_other_daily_indexes_give_the_same_run(kisumu, relabel):
    n = pd.Series(10, kisumu.index.to_period("D"))
    run = garki.simulate(kisumu.set_axis(relabel(kisumu.index)), sporogony_days=n)
    assert_allclose(run, garki.simulate(kisumu))


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"susceptibility": 9.7}, "susceptibility is 9.7"),
        ({"recovery_rate": 0}, "recovery_rate is 0"),
        ({"prepatent_days": 12}, "whole number of 5-day steps"),
        ({"immune_recovery_rate": 0.5}, "more than everyone"),
    ],
)
def test_impossible_parameters_are_refused(changes, message):
    with pytest.raises(ValueError, match=message):
        garki.simulate(constant(1), parameters=garki.Parameters(**changes))


def test_leaps_shorten_the_run_in():
    # Year by year, these would need over a hundred years.
    capacities = np.geomspace(0.1, 100, 7)
    last = garki.simulate(pd.DataFrame(np.tile(capacities, (365, 1))), max_years=50)["y3"].iloc[-1]
    assert_allclose(last, garki.equilibrium(capacities)["y3"], atol=1e-8)


@pytest.mark.parametrize(("seed", "scale"), [(0, 0.03), (1, 0.035), (2, 0.05), (3, 0.1)])
def test_leaps_do_not_lose_an_infection_that_barely_persists(seed, scale):
    by_step = np.random.default_rng(seed).gamma(0.5, size=73)
    by_step *= scale / by_step.mean()
    expected = plain_reference(np.tile(by_step, 400), n=2)[-73:]
    assert_allclose(garki.simulate(np.repeat(by_step, 5))[STATES].iloc[::5], expected, atol=1e-5)
