import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from malbook import datasets, garki

KISUMU = {
    "gambiae": garki.Vector(blood_index=0.946, feeding_interval_days=2, life_expectancy_days=6),
    "funestus": garki.Vector(blood_index=0.991, feeding_interval_days=3, life_expectancy_days=6),
}


def test_the_eight_printed_factors():
    table = datasets.published("capacity_factors")
    vector = garki.Vector(**table[["blood_index", "feeding_interval_days", "life_expectancy_days"]])
    assert vector.capacity_factor(table["sporogony_days"]).round(3).equals(table["factor"])


@given(st.floats(0, 100), st.floats(0.05, 0.99), st.floats(5, 30))
def test_equals_the_formula_of_garrett_jones(m, p, n):
    vector = garki.Vector.from_survival(blood_index=0.9, feeding_interval_days=3, daily_survival=p)
    ours = garki.vectorial_capacity({"a": m * 0.3}, {"a": vector}, sporogony_days=n)
    assert ours == pytest.approx(m * 0.3**2 * p**n / -np.log(p))


def test_species_add_up_day_by_day():
    bites = pd.DataFrame(
        {"funestus": [0, 10], "gambiae": [1, 10]}, pd.date_range("1972", periods=2)
    )
    capacity = garki.vectorial_capacity(bites, KISUMU, sporogony_days=16)
    assert_allclose(capacity, [0.197, 3.35], rtol=0.002)
    assert capacity.index.equals(bites.index)


def test_moshkovsky():
    days = garki.moshkovsky_sporogony([27.1, 22, 16, 5])
    assert_allclose(days, [10, 18.5, np.inf, np.inf])
    assert KISUMU["gambiae"].capacity_factor(days)[-1] == 0


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: garki.moshkovsky_sporogony(300), r"temperature \(°C\) is 300"),
        (
            lambda: garki.Vector(blood_index=91, feeding_interval_days=2, life_expectancy_days=5),
            "blood_index is 91",
        ),
        (lambda: garki.vectorial_capacity({"nili": 1}, KISUMU, sporogony_days=9), "for 'nili'"),
        (
            lambda: garki.vectorial_capacity({"gambiae": -1}, KISUMU, sporogony_days=9),
            "biting rate of 'gambiae' is -1",
        ),
    ],
)
def test_bad_arguments_are_named(call, message):
    with pytest.raises(ValueError, match=message):
        call()
