import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from numpy.testing import assert_allclose

from malbook import datasets, garki


@given(days=st.integers(1, 400), base=st.floats(0, 1))
def test_a_triangle_is_symmetric_and_keeps_its_mean(days, base):
    end = pd.Timestamp("2000-01-01") + pd.Timedelta(days=days - 1)
    table = pd.DataFrame({"start": ["2000-01-01"], "end": [end], "wet": [True], "C": [3.0]})
    daily = garki.daily_from_seasons(table, "C", base=base).to_numpy()
    assert daily.mean() == pytest.approx(3)
    assert_allclose(daily, daily[::-1])
    assert daily.max() == pytest.approx(3 * (2 - base), abs=6 / days + 1e-9)


def test_table_1():
    table = datasets.published("garki_capacity")
    capacity = garki.daily_from_seasons(table, "Sugungum")
    assert capacity.index.equals(pd.date_range("1971-01-01", "1973-12-31"))
    assert (capacity[:"1971-06-20"] == 1.52).all()
    n = garki.daily_from_seasons(table, "sporogony_days", triangular=False)
    assert n["1971-06-20":"1971-06-22"].tolist() == [17, 10, 10]


@pytest.mark.parametrize(
    ("column", "value", "message"),
    [
        ("start", "1971-06-23", "gap: 1971-06-21 is missing"),
        ("start", "1971-06-20", "more than one value for 1971-06-20"),
        ("start", "01/02/1971", "start is '01/02/1971' at row 1"),
        ("end", "1970-01-01", "no earlier than start"),
        ("Kwaru", np.nan, "missing on 1971-06-21 in column 'Kwaru'"),
        ("wet", "no", "wet is 'no' at row 1"),
    ],
)
def test_a_bad_season_is_named(column, value, message):
    table = datasets.published("garki_capacity").astype(object)
    table.loc[1, column] = value
    with pytest.raises(ValueError, match=message):
        garki.daily_from_seasons(table, "Kwaru")


@pytest.mark.parametrize(
    "index",
    [
        ["1972-01", "1972-02"],
        pd.period_range("1972-01", periods=2, freq="M"),
        pd.to_datetime(["1972-01-31", "1972-02-15"]),
    ],
)
def test_months_fill_their_days(index):
    daily = garki.daily_from_months(pd.Series([1, 2], index))
    assert daily.tolist() == [1] * 31 + [2] * 29
    assert daily.index[0] == pd.Timestamp("1972-01-01")


@pytest.mark.parametrize(
    ("monthly", "message"),
    [
        ({"1972-01": 1, "1972-03": 1}, "gap: 1972-02 is missing"),
        ({"1972-01": 1, "1972-02": -1}, "-1 on 1972-02"),
        ({1: 1, 2: 1}, "must be a date"),
    ],
)
def test_a_bad_month_is_named(monthly, message):
    with pytest.raises(ValueError, match=message):
        garki.daily_from_months(pd.Series(monthly))
