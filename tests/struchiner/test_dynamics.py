from dataclasses import astuple, replace

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.integrate import solve_ivp

from malbook import datasets, struchiner

STATES = ["X1", "X3", "Y2", "Y3"]
MEDIANS = struchiner.Parameters()
FROM_PRIOR = [
    struchiner.Parameters(**row) for _, row in struchiner.sample_prior(3, seed=0).iterrows()
]
FAST = replace(MEDIANS, infectivity_loss_rate=4, immune_recovery_rate=3, boosting=0.9)
OFF_GRID = replace(MEDIANS, immunity_days=201.37, incubation_days=17.81, birth_death_rate=1e-3)


def method_of_steps(eir, parameters, lapse):
    """Give the delay equations to SciPy, one stretch of tau days at a time."""
    r1, r2, a1, a2, tau, N1, f, b1, b2, X3, F3, F2, *z0, d = astuple(parameters)
    bites = np.append(0, eir.to_numpy().cumsum())
    days, daily, previous = np.arange(len(bites)), eir.to_numpy(), None

    def he(t):
        return daily[int(t - N1)] if t >= N1 else 0

    def R(r, own, z):
        return r * own / np.expm1(min(z, 700)) if z > 1e-9 else r

    def slope(t, state):
        X1, X3, Y2, Y3, z1, z2, z3 = state
        loss = 0
        if previous:
            _, old_X3, _, old_Y3, _, _, old_z3 = previous(t - tau)
            since = np.interp(t - N1, days, bites) - np.interp(t - tau - N1, days, bites)
            loss = R(r2, old_z3, old_z3) * old_Y3 + (f - b2) * he(t - tau) * old_X3
            loss *= np.exp(-d * tau - (f if lapse == "balanced" else b2) * since)
        A1, R1, R2 = -a2 * np.expm1(-z1 - z2), R(r1, z2, z1 + z2), R(r2, z3, z3)
        l1, l2 = b1 * he(t), b2 * he(t)
        return (
            d + R1 * Y2 - (l1 + d) * X1 + loss,
            R2 * Y3 - (l2 + d) * X3 - loss,
            l1 * X1 - (A1 + R1 + d) * Y2,
            l2 * X3 + A1 * Y2 - (R2 + d) * Y3,
            l1 - a1 * z1,
            a1 * z1 - r1 * z2,
            l2 - r2 * z3,
        )

    Y3, Y2 = F3 * (1 - X3), F2 * (1 - F3) * (1 - X3)
    state, rows = [1 - X3 - Y2 - Y3, X3, Y2, Y3, *z0], []
    for start in np.arange(0, len(eir) - 1, tau):
        end = min(start + tau, len(eir) - 0.5)
        path = solve_ivp(
            slope,
            (start, end),
            state,
            "LSODA",
            dense_output=True,
            max_step=1,
            rtol=1e-7,
            atol=1e-10,
        )
        rows += [path.sol(day) for day in days[(days >= start) & (days < end)]]
        state, previous = path.y[:, -1], path.sol
    return pd.DataFrame(rows, eir.index, [*STATES, "z1", "z2", "z3"])


@pytest.mark.parametrize(
    ("parameters", "lapse"),
    [(MEDIANS, "printed"), *((p, "balanced") for p in [MEDIANS, FAST, OFF_GRID, *FROM_PRIOR])],
)
def test_agrees_with_an_independent_solver(eir, parameters, lapse):
    expected = method_of_steps(eir, parameters, lapse)
    ours = struchiner.simulate(eir, parameters=parameters, lapse=lapse)
    assert_allclose(ours[expected.columns], expected, atol=1e-3)


@pytest.mark.parametrize("parameters", [MEDIANS, OFF_GRID])
def test_converges_at_second_order(eir, parameters):
    def run(steps):
        return struchiner.simulate(eir, parameters=parameters, steps_per_day=steps)[STATES]

    steps, exact = [1, 2, 4, 8, 16], run(512)
    errors = [np.sqrt(np.mean((run(n) - exact).to_numpy() ** 2)) for n in steps]
    assert -np.polyfit(np.log(steps), np.log(errors), 1)[0] == pytest.approx(2, abs=0.2)


@pytest.mark.parametrize("lapse", ["balanced", "printed"])
@given(seed=st.integers(0, 10**6), scale=st.floats(0, 20), speed=st.sampled_from([1, 1000]))
def test_proportions_stay_proportions_over_the_prior(eir, lapse, seed, scale, speed):
    draw = struchiner.sample_prior(1, seed=seed).iloc[0]
    draw[:4] *= speed
    run = struchiner.simulate(
        scale * eir, parameters=struchiner.Parameters(**draw), lapse=lapse, steps_per_day=1
    )
    assert (run >= 0).all(axis=None)
    assert (run[[*STATES, "prevalence"]] <= 1).all(axis=None)
    assert (run["Y1"] <= run["Y2"]).all()
    assert_allclose(run[STATES].sum(axis=1), 1, atol=1e-9)


def test_settles_at_the_analytic_equilibrium():
    r1, r2, a1, a2, tau, _, f, b1, b2, *_ = astuple(MEDIANS)
    e = 0.02
    z1, z2, z3 = b1 * e / a1, b1 * e / r1, b2 * e / r2
    A1, R1, R2 = -a2 * np.expm1(-z1 - z2), r1 * z2 / np.expm1(z1 + z2), r2 * z3 / np.expm1(z3)
    X3 = A1 * np.expm1(f * e * tau) / (f * e)  # with Y2 = 1, before scaling
    shares = np.array([(A1 + R1) / (b1 * e), X3, 1, (b2 * e * X3 + A1) / R2])
    last = struchiner.simulate(np.full(30_000, e), steps_per_day=2).iloc[-1]
    assert_allclose(last[STATES], shares / shares.sum(), atol=1e-5)
    assert last["Y1"] / last["Y2"] == pytest.approx(np.expm1(-z1) / np.expm1(-z1 - z2))
    assert last["incidence_nonimmune"] == pytest.approx(b1 * e * last["X1"], rel=1e-4)
    assert struchiner.delays(365 * e)["immunity"] == pytest.approx(1 / A1)


def test_check_values(eir):
    year = struchiner.simulate(eir).loc["1993-07-01":]
    cases = 396 * year[["incidence_nonimmune", "incidence_immune"]].mean()
    assert_allclose(cases, [0.558, 0.473], atol=0.005)
    assert_allclose(year["prevalence"].max(), 0.728, atol=0.002)
    assert year["prevalence"].iloc[0] == pytest.approx(0.179, abs=0.002)
    assert year["prevalence"].idxmax() == pd.Timestamp("1993-10-22")
    assert_allclose(year[STATES].iloc[-1], [0.491, 0.356, 0.139, 0.014], atol=0.005)
    assert_allclose(struchiner.delays(365 * eir["1993-07-01":].mean())[:2], [38, 284], atol=0.5)


@pytest.mark.parametrize("name", ["immunity_days", "incubation_days"])
def test_delays_are_not_rounded_to_the_step(eir, name):
    days = getattr(MEDIANS, name) + np.arange(-4, 5) / 8
    runs = [
        struchiner.simulate(eir, parameters=replace(MEDIANS, **{name: value}), steps_per_day=1)
        for value in days
    ]
    slopes = np.diff([run.loc["1993-09-15", "prevalence"] for run in runs])
    assert_allclose(slopes, slopes.mean(), rtol=0.1)
    assert slopes.mean() != 0


def test_no_bites_and_no_broods_are_valid():
    broods = {f"initial_{kind}_broods": 0 for kind in ("infectious", "other", "immune")}
    run = struchiner.simulate(np.zeros(2000), parameters=replace(MEDIANS, **broods))
    assert np.isfinite(run).all(axis=None)
    assert run["prevalence"].is_monotonic_decreasing
    assert (struchiner.delays(0) == np.inf).all()


def test_the_run_in_starts_on_the_papers_date_with_weekly_means():
    measured = datasets.ndiop_eir()
    eir = struchiner.with_run_in(measured)
    assert eir.index[0] == pd.Timestamp("1990-12-22")
    assert_allclose(eir["1993-07-01":], measured)
    assert eir["1991-09-15"] == pytest.approx((38.39 + 8.30 + 29.51 + 7.03) / 4 / 30)


def test_the_run_in_ignores_the_time_of_day():
    measured = datasets.ndiop_eir()
    hours = pd.to_timedelta(np.arange(len(measured)) % 5, unit="h")
    stamped = measured.set_axis(measured.index + hours)
    assert_allclose(struchiner.with_run_in(stamped), struchiner.with_run_in(measured))


def test_a_series_of_days_holds_the_eir_per_day():
    daily = pd.Series(0.5, pd.date_range("2020", periods=2))
    assert_allclose(struchiner.delays(daily).iloc[0], struchiner.delays(182.5))


def test_predict_runs_each_draw(eir):
    draws = struchiner.sample_prior(10, seed=1)
    paths = struchiner.predict(draws, eir, draws=4, steps_per_day=8)
    expected = struchiner.simulate(eir, parameters=struchiner.Parameters(**draws.iloc[6]))
    assert_allclose(paths.sel(draw=6).to_dataframe()[expected.columns], expected)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda e: struchiner.simulate(e.drop(e.index[5])), "1990-12-27 is missing"),
        (lambda e: struchiner.simulate(e - 1), "on 1990-12-22"),
        (lambda e: struchiner.simulate(e, lapse="f"), "lapse is 'f'"),
        (lambda e: struchiner.with_run_in(e[:300]), "365 dates"),
        (lambda e: struchiner.Parameters(boosting=0.01), "no more than boosting"),
        (lambda e: struchiner.Parameters(susceptibility=39), "susceptibility is 39"),
    ],
)
def test_bad_input_is_named(eir, call, message):
    with pytest.raises(ValueError, match=message):
        call(eir)
