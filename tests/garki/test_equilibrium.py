import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from malbook import garki


def test_check_values():
    state = garki.equilibrium(1)
    assert state["prevalence"] == pytest.approx(0.497, abs=0.0005)
    assert state["eir"] == pytest.approx(34, abs=0.5)
    assert garki.threshold_capacity() == pytest.approx(0.0021 / 0.097, rel=0.002)


@pytest.mark.parametrize("step_days", [1, 5])
def test_the_simulated_model_has_that_threshold(step_days):
    capacity = np.outer(np.ones(365), [0.999, 1.001]) * garki.threshold_capacity(
        step_days=step_days
    )
    below, above = garki.simulate(capacity, step_days=step_days)["prevalence"].iloc[0]
    assert below == 0
    assert above > 1e-4


def test_there_is_no_malaria_up_to_the_threshold():
    states = garki.equilibrium([0, 0.01, garki.threshold_capacity()])
    assert (states["x1"] == 1).all()


@given(st.floats(0.022, 1e4))
def test_capacity_and_eir_lead_to_the_same_state(capacity):
    state = garki.equilibrium(capacity)
    assert state["eir"] == pytest.approx(365 * capacity * state["y1"])
    assert state["x1":].sum() == pytest.approx(1)
    assert_allclose(garki.equilibrium_from_eir(state["eir"]), state)
