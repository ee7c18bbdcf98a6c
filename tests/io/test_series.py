import numpy as np
import pandas as pd
import pytest

from malbook import garki, io, struchiner

pytestmark = pytest.mark.filterwarnings("error")


def test_one_series_is_sorted_by_date(write):
    eir = io.read_eir(write("Date,EIR,rain", "2020-03-01,0.5,7", "2020-02-29,0,8"))
    assert eir.name == "eir"
    assert eir.to_dict() == {pd.Timestamp("2020-02-29"): 0, pd.Timestamp("2020-03-01"): 0.5}


def test_wide_and_long_tables_agree(write):
    wide = io.read_capacity(write("date,Sugungum,Ajura", "1971-06-21,1,2", "1971-06-22,3,4"))
    rows = ["Sugungum,1971-06-21,1", "Sugungum,1971-06-22,3", "Ajura,1971-06-22,4"]
    long = io.read_capacity(write("site,date,Vectorial capacity", *rows, "Ajura,1971-06-21,2"))
    assert wide.to_dict("list") == {"Sugungum": [1, 3], "Ajura": [2, 4]}
    pd.testing.assert_frame_equal(wide, long, check_names=False)


def test_days_may_be_numbered(write):
    assert io.read_capacity(write("day,capacity", "1,2.5", "2,3")).to_dict() == {1: 2.5, 2: 3}


@pytest.mark.parametrize(
    "lines",
    [
        ["month,eir", "2020-01,31", "2020-02,58"],
        ["date,eir", "Jan-20,31", "Feb-20,58"],
        ["date,eir", "2020-01-31,31", "2020-02-29,58"],
        ["year,month,eir", "2020,1,31", "2020,February,58"],
    ],
)
def test_a_monthly_table_needs_its_unit(write, lines):
    path = write(*lines)
    with pytest.raises(ValueError, match=r"line 2.*monthly.*per='month'"):
        io.read_eir(path)
    assert io.read_eir(path, per="month").tolist() == [1] * 31 + [2] * 29
    assert io.read_eir(path, per="day").tolist() == [31] * 31 + [58] * 29
    assert io.read_eir(path, per="year")["2020-02-29"] == 58 / 365


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        (["date,eir", "2020-01-01,1", "2020-01-03,1"], "line 3.*2020-01-02 is missing"),
        (["date,eir", "2020-01-01,1", "2020-01-01,1"], "line 3.*line 2 already gives 2020-01-01"),
        (["date,eir", "2020-01-01,1", "2020-01-02,-1"], r"line 3 \(2020-01-02\): eir is '-1'"),
        (["date,eir", "2020-01-01,1", "2020-01-02,"], r"line 3 \(2020-01-02\): eir is empty"),
        (["date,eir", "2020-01-02,1", "2020-01,1"], "line 3.*has no day"),
        (["date,EIR (per year)", "2020-01-01,1"], "not per day; pass per="),
        (["date,site,a,b", "2020-01-01,A,1,2"], "no column for eir"),
        (
            ["date,site,eir", "2020-01-01,A,1", "2020-01-01,B,1", "2020-01-02,A,1"],
            "line 3.*2020-01-02 is missing for site 'B'",
        ),
    ],
)
def test_faults_name_the_date_and_line(write, lines, message):
    with pytest.raises(ValueError, match=message):
        io.read_eir(write(*lines))


def test_a_missing_month_is_named(write):
    with pytest.raises(ValueError, match=r"line 3.*2020-02 is missing"):
        io.read_capacity(write("month,capacity", "2020-01,1", "2020-03,1"), per="day")


@pytest.mark.filterwarnings("default")
def test_the_models_take_what_is_read(write):
    path = write("month,A,B", *(f"1993-{month:02},0.5,0.1" for month in range(1, 13)))
    eir = io.read_eir(path, per="day")
    assert len(garki.simulate(io.read_capacity(path, per="day"))) == 365
    assert len(garki.simulate_from_eir(eir)) == 365
    smears = io.read_smears(write("date,site,examined,positive", "1993-07-05,B,90,30"))
    assert np.isfinite(struchiner.log_likelihood(struchiner.with_run_in(eir), smears))


def test_a_table_indexed_by_its_dates():
    table = pd.DataFrame({"eir": [0.1, 0.2]}, pd.date_range("2020-01-01", periods=2))
    assert io.read_eir(table)["2020-01-02"] == 0.2


def test_a_french_header_that_is_not_per_day(write):
    with pytest.warns(UserWarning, match="'TIE annuel' is taken as per day"):
        io.read_eir(write("date,TIE annuel", "2020-01-01,30", "2020-01-02,40"))


def test_smears_that_count_falciparum(write):
    smears = io.read_smears(write("date,examined,pf_pos", "2020-01-13,10,2"))
    assert smears["positive"].tolist() == [2]
