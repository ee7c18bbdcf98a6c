import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose
from scipy.optimize import brentq

from malbook import datasets, garki

STEPS = pytest.mark.parametrize("step_days", [1, 5])


@STEPS
def test_check_values(step_days):
    eir = [0.1, 1, 3, 10, 30, 100, 1000]
    expected = [
        [0.015, 0.132, 0.320, 0.620, 0.820, 0.893, 0.908],
        [0.022, 0.183, 0.405, 0.675, 0.793, 0.829, 0.842],
        [0.023, 0.156, 0.252, 0.270, 0.258, 0.344, 0.400],
    ]
    ours = garki.age_prevalence(eir, [[0], [2], [30]], [[5], [10], [60]], step_days=step_days)
    assert_allclose(ours, expected, atol=0.002)


def test_the_childrens_curves_cross_near_21():
    def gap(eir):
        return garki.age_prevalence(eir, 0, 5) - garki.age_prevalence(eir, 2, 10)

    assert brentq(gap, 5, 100) == pytest.approx(21, abs=1)


@STEPS
def test_matches_the_output_of_dietz_1974(dietz_capacity, step_days):
    dietz = datasets.published("dietz_prevalence")
    year = garki.seasonal_age_prevalence(
        dietz_capacity, dietz["age_from"], dietz["age_to"], step_days=step_days
    )
    assert_allclose(year.min(), dietz["lowest"], atol=0.03)
    assert_allclose(year.max(), dietz["highest"], atol=0.03)


@given(st.floats(0, 2000))
def test_all_ages_together_are_the_analytic_equilibrium(eir):
    expected = garki.equilibrium_from_eir(eir)["prevalence"]
    assert garki.age_prevalence(eir, 0, np.inf) == pytest.approx(expected, abs=2e-4)


def test_cohorts_add_up_to_the_population_during_an_intervention(kisumu):
    run = garki.simulate(kisumu["evaluation"], sporogony_days=16)
    assert_allclose(garki.cohort_prevalence(run["eir"], 0, np.inf), run["prevalence"], atol=3e-4)


@given(st.floats(0.1, 500), st.floats(0, 40), st.floats(0.01, 20), st.floats(0.01, 20))
def test_a_band_is_the_weighted_mean_of_its_parts(eir, start, first, second):
    edges = np.cumsum([start, first, second])
    parts = garki.age_prevalence(eir, edges[:-1], edges[1:])
    whole = np.average(parts, weights=-np.diff(np.exp(-0.0365 * edges)))
    assert garki.age_prevalence(eir, edges[0], edges[2]) == pytest.approx(whole, abs=1e-4)


def test_a_flat_season_is_constant_transmission():
    year = garki.seasonal_age_prevalence(np.ones(365), 2, 10)
    assert year.shape == (365,)
    assert_allclose(year, garki.age_prevalence(garki.equilibrium(1)["eir"], 2, 10), atol=1e-7)


def test_children_born_after_the_last_bite_are_never_infected():
    infants = garki.cohort_prevalence(np.repeat([0.3, 0, 0], 365), 0, 1)
    assert infants[700] > 0
    assert (infants[735:] == 0).all()


def test_scenarios_and_bands_are_labelled(kisumu):
    eir = garki.simulate(kisumu)["eir"]
    table = garki.cohort_prevalence(eir, [0, 5], [5, 15])
    single = garki.cohort_prevalence(eir["comparison"], 5, 15)
    assert_allclose(table["comparison"][pd.Interval(5, 15, closed="left")], single)
    assert table.index.equals(kisumu.index)


def test_labels_survive_broadcasting():
    expected = garki.age_prevalence([30, 1], 2, 10)
    series = garki.age_prevalence(pd.Series({"b": 30, "a": 1}), 2, 10)
    assert series.to_dict() == {"b": expected[0], "a": expected[1]}
    grid = garki.age_prevalence(xr.DataArray([30, 1], dims="x"), xr.DataArray([0, 2], dims="y"), 10)
    assert_allclose(grid.isel(y=1), expected)
    assert isinstance(garki.age_prevalence(30, 2, 10), float)
    assert garki.age_prevalence([], 2, 10).shape == (0,)


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ((-1, 2, 10), "eir is -1"),
        (([1, np.nan], 2, 10), "eir is missing at position 1"),
        ((1, 5, 5), "age_to is 5.0, but must be above age_from"),
        ((1, -1, 5), "age_from is -1"),
        (([1, 2, 3], [0, 1], 5), "do not broadcast"),
        ((pd.Series({"a": 1}), pd.Series({"b": 1}), 5), "same labels"),
    ],
)
def test_bad_arguments_are_named(arguments, message):
    with pytest.raises(ValueError, match=message):
        garki.age_prevalence(*arguments)


def test_a_season_is_365_days():
    with pytest.raises(ValueError, match="366 days"):
        garki.seasonal_age_prevalence(np.ones(366), 2, 10)
