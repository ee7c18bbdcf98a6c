import datetime

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, seed
from hypothesis import strategies as st

from malbook import datasets, io

pytestmark = pytest.mark.filterwarnings("error")

FIRST = ["survey", "longitude", "latitude", "age_from", "age_to", "examined", "positive"]
HEADER = "survey,lon,lat,age,examined,positive"


def bands(surveys):
    return surveys[["age_from", "age_to"]].to_numpy().tolist()


def test_a_european_file_with_covariates(write):
    surveys = io.read_surveys(
        write(
            "Village;Survey ID;Lat;Long;Date;Age group;Tested;Positive;Rain (mm);Code",
            "Ségou;007;13,45;-6,267;23/11/2019;2–9;1.250;310;1.612,5;01",
            "Ségou;007;13,45;-6,267;04/12/2019;15+;80;12;NA;02",
        )
    )
    assert list(surveys) == [*FIRST, "month", "date", "village", "rain_mm", "code", "year"]
    assert surveys.loc[0, FIRST].tolist() == ["007", -6.267, 13.45, 2, 10, 1250, 310]
    assert surveys["month"].tolist() == [11, 12]
    assert surveys["code"].tolist() == ["01", "02"]
    np.testing.assert_array_equal(surveys["rain_mm"], [1612.5, np.nan])


@pytest.mark.parametrize(
    ("text", "inclusive", "exclusive"),
    [
        ("2-9", [2, 10], [2, 9]),
        ("2 to 9 Years", [2, 10], [2, 9]),
        ("<5", [0, 5], [0, 5]),
        ("under 5", [0, 5], [0, 5]),
        ("≤5", [0, 6], [0, 5]),
        ("15+", [15, np.inf], [15, np.inf]),
        ("15 years and over", [15, np.inf], [15, np.inf]),
        ("≥ 15", [15, np.inf], [15, np.inf]),
        (">14", [15, np.inf], [14, np.inf]),
        ("5", [5, 6], [5, 6]),
        ("6—59 months", [0.5, 5], [0.5, 59 / 12]),
        ("6m-4y", [0.5, 5], [0.5, 4]),
        ("0,5-4.5", [0.5, 4.5], [0.5, 4.5]),
        ("0.5-4", [0.5, 5], [0.5, 4]),
        ("2-<10", [2, 10], [2, 10]),
        ("[2, 10)", [2, 10], [2, 10]),
        ("All ages", [0, np.inf], [0, np.inf]),
    ],
)
def test_ages_as_text(write, text, inclusive, exclusive):
    path = write(HEADER, f'A,1,2,"{text}",9,1')
    assert bands(io.read_surveys(path)) == [inclusive]
    assert bands(io.read_surveys(path, upper_age="exclusive")) == [exclusive]


@pytest.mark.parametrize(
    ("header", "ages", "upper_age", "expected"),
    [
        ("age_from,age_to", "2,9", None, [2, 9]),
        ("age_from,age_to", "2,9", "inclusive", [2, 10]),
        ("lower_age,upper_age", "2,9", None, [2, 10]),
        ("lower_age,upper_age", "1,1", None, [1, 2]),
        ("lower_age,upper_age", "2,9", "exclusive", [2, 9]),
        ("Min age (months),Max age (months)", "6,59", None, [0.5, 5]),
        ("age_months", "6-59", None, [0.5, 5]),
    ],
)
def test_the_header_sets_the_convention_and_unit(write, header, ages, upper_age, expected):
    path = write(HEADER.replace("age", header), f"A,1,2,{ages},9,1")
    assert bands(io.read_surveys(path, upper_age=upper_age)) == [expected]


@pytest.mark.parametrize("cell", ["2-Sep", "09/02/2024", 45537, datetime.date(2024, 9, 2)])
def test_an_age_that_became_a_date(workbook, cell):
    path = workbook(a=[HEADER.split(","), ["A", 1, 2, cell, 9, 1]])
    with pytest.raises(ValueError, match=rf"line 2: age is '{cell}'.*into a date.*age_labels"):
        io.read_surveys(path)
    assert bands(io.read_surveys(path, age_labels={str(cell): "2-9"})) == [[2, 10]]


@pytest.mark.parametrize(
    ("rows", "message"),
    [
        (["A,1,95,<5,9,1"], "line 2: lat is '95', but must be within ±90"),
        (["A,512000,1480000,<5,9,1"], "projected"),
        (["A,1,2,9-2,9,1"], "ends before it starts"),
        (["A,1,2,60-179,9,1"], "months"),
        (["A,1,2,children,9,1"], "must be an age group"),
        (["A,1,2,<5,9,1", "A,1,3,5+,9,1"], "line 3.*line 2.*latitude is 3.0 here and 2.0"),
        (["A,1,2,0-5,9,1", "A,1,2,5-10,9,1"], "line 3.*line 2.*upper_age='exclusive'"),
    ],
)
def test_faults_are_named(write, rows, message):
    with pytest.raises(ValueError, match=message):
        io.read_surveys(write(HEADER, *rows))


def test_incomplete_rows_are_dropped_only_on_request(write):
    path = write("lon,lat,age,examined,positive", "NA,NA,<5,9,1", "1,2,<5,9,1")
    with pytest.raises(ValueError, match=r"line 2.*drop_incomplete=True"):
        io.read_surveys(path)
    with pytest.warns(UserWarning, match=r"1 incomplete of 2 rows.*\[2\]"):
        assert io.read_surveys(path, drop_incomplete=True)["survey"].tolist() == ["2"]


def test_without_ids_nothing_is_pooled(write):
    path = write(HEADER.replace("survey", "site"), "A,1,2,<5,9,1", "A,1,2,5+,9,1")
    with pytest.warns(UserWarning, match="line 3.*its own survey"):
        assert io.read_surveys(path)["survey"].tolist() == ["1", "2"]
    assert io.read_surveys(path, columns={"survey": "site"})["survey"].tolist() == ["A", "A"]


def test_people_are_not_counted_twice_in_silence(write):
    with pytest.warns(UserWarning, match="line 3.*overlaps"):
        assert len(io.read_surveys(write(HEADER, "A,1,2,<5,9,1", "A,1,2,<5,9,1"))) == 2
    with pytest.raises(ValueError, match="species is 'Pv' here and 'Pf' there"):
        io.read_surveys(write(HEADER + ",species", "A,1,2,<5,9,1,Pf", "A,1,2,5+,9,1,Pv"))
    with pytest.warns(UserWarning, match="mixes the species"):
        io.read_surveys(write(HEADER + ",species", "A,1,2,<5,9,1,Pf", "B,1,2,<5,9,1,Pv"))


@pytest.mark.parametrize(
    ("header", "value", "month"),
    [
        ("month", "08", 8),
        ("month", "Août", 8),
        ("month", "2019-08", 8),
        ("month_start,month_end", "11,3", 1),
        ("month_start,year_start,month_end,year_end", "3,1996,3,1997", 9),
    ],
)
def test_months(write, header, value, month):
    assert (
        io.read_surveys(write(f"{HEADER},{header}", f"A,1,2,<5,9,1,{value}"))["month"][0] == month
    )


@st.composite
def survey_rows(draw):
    age_from = draw(st.floats(0, 80))
    age_to = age_from + draw(st.floats(0.01, 40) | st.just(np.inf))
    examined = draw(st.integers(0, 10**6))
    return [
        draw(st.from_regex(r"[0-9]{1,4}([é,;\"][0-9])?", fullmatch=True)),
        draw(st.floats(91, 180)),  # which cannot look swapped
        draw(st.floats(-90, 90)),
        *(age_from, age_to, examined, draw(st.integers(0, examined))),
        draw(st.integers(1, 12)),
    ]


@seed(1)
@given(
    rows=st.lists(survey_rows(), min_size=1, max_size=5, unique_by=lambda row: row[0]),
    marks=st.sampled_from([",.", ";,", "\t."]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16"]),
)
def test_our_own_output_reads_back_exactly(tmp_path_factory, rows, marks, encoding):
    surveys = pd.DataFrame(rows, columns=[*FIRST, "month"])
    path = tmp_path_factory.getbasetemp() / "round_trip.csv"
    surveys.to_csv(path, sep=marks[0], decimal=marks[1], encoding=encoding)
    pd.testing.assert_frame_equal(io.read_surveys(path), surveys, check_exact=True)


def test_a_malaria_atlas_export(field):
    path = field(datasets.fetch, "coastal.PR.final.csv")
    surveys, raw = io.read_surveys(path), pd.read_csv(path)
    assert len(surveys) == surveys["survey"].nunique() == 1191
    assert surveys["site_id"].nunique() == 922
    assert surveys["method"].value_counts().to_dict() == {"Microscopy": 736, "RDT": 455}
    np.testing.assert_allclose(
        surveys[[*FIRST[1:], "coastline_dist"]] - [0, 0, 0, 1, 0, 0, 0],
        raw[["lon", "lat", "lower_age", "upper_age", "examined", "positive", "coastline.dist"]],
    )
    assert surveys["month"].between(1, 12).all()
