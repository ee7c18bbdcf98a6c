"""What all the readers share, tried through the simplest of them."""

import datetime
import zipfile

import pandas as pd
import pytest

from malbook import io

pytestmark = pytest.mark.filterwarnings("error")

HEADER = "date,examined,positive,site"
ROWS = ["1993-07-05,1200,30,Médina", "1993-07-19,85,0,007"]
CLEAN = [HEADER, *ROWS]


def assert_clean(smears):
    assert smears.to_dict("list") == {
        "date": [pd.Timestamp("1993-07-05"), pd.Timestamp("1993-07-19")],
        "examined": [1200, 85],
        "positive": [30, 0],
        "site": ["Médina", "007"],
    }


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32"])
@pytest.mark.parametrize("end", ["\n", "\r\n", "\r"])
def test_unicode_is_recognised(write, encoding, end):
    assert_clean(io.read_smears(write(*CLEAN, encoding=encoding, end=end)))


def test_a_code_page_is_assumed_aloud_or_given(write):
    with pytest.warns(UserWarning, match=r"line 2.*Médina.*encoding=") as caught:
        assert_clean(io.read_smears(write(*CLEAN, encoding="cp1252")))
    assert caught[0].filename == __file__
    path = write(*CLEAN, encoding="mac-roman")
    assert_clean(io.read_smears(path, encoding="mac-roman"))
    with pytest.raises(ValueError, match="line 2: the text is not utf-8"):
        io.read_smears(path, encoding="utf-8")


def test_one_windows_byte_does_not_garble_the_rest(write):
    path = write(*CLEAN)
    path.write_bytes(path.read_bytes() + "1993-08-02,9,1,Médina\n".encode("cp1252"))
    with pytest.warns(UserWarning, match="line 4"):
        assert io.read_smears(path)["site"].tolist() == ["Médina", "007", "Médina"]


@pytest.mark.parametrize(
    "lines",
    [
        *([line.replace(",", mark) for line in CLEAN] for mark in (";", "\t", "|", " , ")),
        ["sep=,", "Smears, by date", "Date:,1994-01-01", "", *CLEAN],
        [" DATE ,No. Examined,Positive (n),Site Name", *ROWS],
        [",,,", HEADER, "", ROWS[0], ",,,", "# second round", HEADER, ROWS[1], ""],
        [f",{line},," for line in CLEAN],
        [f'"",{HEADER}', f'"1",{ROWS[0]}', f'"2",{ROWS[1]}'],
        [HEADER, '1993-07-05,"1,200",30.0,Me\u0301dina\xa0', ROWS[1]],
        [HEADER, "1993-07-05,1\u202f200,30,Médina", ROWS[1]],
        ["Year,Month,Day,tested,pos,village", "1993,Jul,5,1200,30,Médina", "1993,7,19,85,0,007"],
    ],
)
def test_layouts_give_the_same_result(write, lines):
    assert_clean(io.read_smears(write(*lines)))


@pytest.mark.parametrize(
    "dates",
    [
        ("05/07/1993", "19/07/1993"),
        ("7/5/93", "7/19/93"),
        ("5.7.1993", "19.7.1993"),
        ("5-Jul-93", "19 juillet 1993"),
        ("July 5th, 1993", "Monday, 19 July 1993"),
        ("1993/07/05 14:30", "1993-07-19T23:00:00-05:00"),
        ("19930705", "19930719"),
        ("34155", "34169.5"),
    ],
)
def test_date_spellings(write, dates):
    rows = [f'"{date}"{row[10:]}' for date, row in zip(dates, ROWS, strict=True)]
    assert_clean(io.read_smears(write(HEADER, *rows)))


def test_the_order_of_day_and_month_is_not_guessed(write):
    path = write(HEADER, "01/01/2024,9,1,A", "01/02/2024,9,1,A")
    with pytest.raises(ValueError, match=r"line 3: date is '01/02/2024'.*day_first=True"):
        io.read_smears(path)
    assert io.read_smears(path, day_first=True)["date"][1] == pd.Timestamp("2024-02-01")
    assert io.read_smears(path, day_first=False)["date"][1] == pd.Timestamp("2024-01-02")


def test_the_decimal_mark_is_not_guessed(write):
    path = write("date;eir", "2020-01-01;1.234")
    with pytest.raises(ValueError, match=r"line 2.*'1.234'.*decimal="):
        io.read_eir(path)
    assert io.read_eir(path, decimal=".").iloc[0] == 1.234
    assert io.read_eir(path, decimal=",").iloc[0] == 1234
    assert io.read_eir(write("date;eir;rain", "2020-01-01;1.234;0,5")).iloc[0] == 1234
    assert io.read_eir(write("date,eir", "2020-01-01,1.234")).iloc[0] == 1.234
    with pytest.raises(ValueError, match="decimal="):
        io.read_eir(write("date,eir", '2020-01-01,"1,234"'))
    with pytest.raises(ValueError, match=r"line 3.*'0,5'"):
        io.read_eir(write("date;eir", "2020-01-01;0.5", "2020-01-02;0,5"))


@pytest.mark.parametrize("last", ["Total,1285,30,", ",1285,30,TOTAL", "Source: the clinic"])
def test_totals_and_notes_are_left_out_only_on_request(write, last):
    path = write("Title", "", *CLEAN, last)
    with pytest.raises(ValueError, match=r"line 6.*skip_lines=\[6\]"):
        io.read_smears(path)
    assert_clean(io.read_smears(path, skip_lines=[6]))


@pytest.mark.parametrize(
    ("lines", "message"),
    [
        ([], "is empty"),
        ([HEADER], "no rows under its header"),
        (ROWS, "no header"),
        (["date,examined,positive (%)", "1993-07-05,9,1"], "no column for positive"),
        ([HEADER + ",site", ROWS[0] + ",A"], "two columns are headed 'site'"),
        ([HEADER + ",positive (RDT)", ROWS[0] + ",1"], "both 'positive' and 'positive"),
        ([HEADER, "1993-07-05,1,200,30,A"], "line 2: 5 cells are under 4 headers"),
        ([HEADER, '1993-07-05,9,1,"A', ROWS[1]], "line 2: a quotation mark is never closed"),
        ([HEADER, '1993-07-05,9,1,"A\nB"', "1993-07-06,9,10,A"], "line 4: positive is '10'"),
        ([HEADER, '1993-07-05,9,1,"A', '1993-07-06,9,1,"B'], "line 2: a quotation mark"),
        ([HEADER, "1993-07-05,9.5,1,A"], "whole number"),
        ([HEADER, "1993-07-05,9,-1,A"], "at least 0"),
        ([HEADER, "1993-07-05,9,NA,A"], "line 2: positive is 'NA', but every row needs"),
        ([HEADER, "1993-02-30,9,1,A"], "must be a date"),
        ([HEADER, "1993-02,9,1,A"], "give the full date"),
        ([HEADER, "13/01/1993,9,1,A", "01/14/1993,9,1,A"], "line 3.*as line 2 has"),
        ([HEADER, "1993-07-05,9,1,A\0"], "line 2: a zero byte"),
    ],
)
def test_faults_are_named(write, lines, message):
    with pytest.raises(ValueError, match=message):
        io.read_smears(write(*lines))


def test_a_name_in_two_spellings_is_pointed_out(write):
    with pytest.warns(UserWarning, match="line 4: site is 'MÉDINA', but 'Médina' on line 2"):
        io.read_smears(write(*CLEAN, "1993-08-02,9,1,MÉDINA"))


def test_the_user_can_name_columns(write):
    path = write("date,Lames lues,positive,site", *ROWS)
    assert_clean(io.read_smears(path, columns={"examined": "lames lues"}))
    with pytest.raises(ValueError, match="no 'lames' among"):
        io.read_smears(path, columns={"examined": "lames"})
    with pytest.raises(ValueError, match="columns has the keys"):
        io.read_smears(path, columns={"Lames lues": "examined"})


SHEET = [
    ["Smears"],
    [],
    [None, *HEADER.split(",")],
    [None, datetime.datetime(1993, 7, 5, 9), 1200, 30.0, "Médina"],
    [None, 34169, "85", 0, 7],
]


def test_a_workbook(workbook):
    assert_clean(io.read_smears(workbook({"E5": "000"}, notes=[["Read me"]], counts=SHEET)))
    assert io.read_eir(workbook(a=[["date", "eir"], ["2020-01-01", 1.234]])).iloc[0] == 1.234


def test_rival_sheets_need_a_choice(workbook):
    path = workbook({"E5": "000"}, old=SHEET[:4], new=SHEET)
    with pytest.raises(ValueError, match=r"'old'.*'new'.*sheet="):
        io.read_smears(path)
    assert_clean(io.read_smears(path, sheet="new"))
    assert len(io.read_smears(path, sheet=0)) == 1
    with pytest.raises(ValueError, match=r"has the sheets \['old', 'new'\]"):
        io.read_smears(path, sheet="newer")


@pytest.mark.parametrize("name", ["a.xlsx", "a.rds", "a.RData", "a.dta", "a.sav"])
@pytest.mark.parametrize("start", [b"\xd0\xcf\x11\xe0", b"PK\3\4"])
def test_a_damaged_file_is_named(tmp_path, start, name):
    (tmp_path / name).write_bytes(start + bytes(99))
    with pytest.raises(ValueError, match=f"{name} is damaged"):
        io.read_smears(tmp_path / name)


def test_large_files_are_refused_unread(tmp_path):
    with (tmp_path / "large.csv").open("wb") as file:
        file.truncate(51_000_000)
    with zipfile.ZipFile(tmp_path / "large.xlsx", "w", zipfile.ZIP_DEFLATED) as archive:
        archive.write(tmp_path / "large.csv", "sheet.xml")
    for name in ("large.csv", "large.xlsx"):
        with pytest.raises(ValueError, match=r"51.0 MB.*the limit is 50 MB"):
            io.read_smears(tmp_path / name)
