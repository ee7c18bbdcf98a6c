"""Reading: each refusal is one line that names a flag, and that flag mends it."""

import argparse
import re
import shlex

import numpy as np
import pandas as pd
import pyproj
import pytest
import shapely

from malbook import datasets
from malbook._report import inputs, messages, options
from malbook._report.area import Area


def read(line):
    parser = argparse.ArgumentParser()
    options.add_arguments(parser)
    log = messages.Log(steps=1)
    found = inputs.read(parser.parse_args([*shlex.split(line), "--out", "out"]), log)
    return found, " ".join(note.text for note in log.notes)


@pytest.fixture
def refusal(study, here):
    def refusal(line):
        code, said = study.run(*shlex.split(line), "--out", "out")
        assert code in (1, 2)
        assert not (here / "out").exists()
        assert "Traceback" not in said
        message = said.splitlines()[-1]
        assert not re.search(r"[a-z_]=(True|False|['({\[]|$)", message), "a Python keyword"
        return message

    return refusal


def in_utm(table):
    to_utm = pyproj.Transformer.from_crs(4326, 32630, always_xy=True)
    x, y = to_utm.transform(table["longitude"], table["latitude"])
    return table.assign(longitude=x, latitude=y)


def with_total(table):
    return pd.concat([table, pd.DataFrame({"village": ["Total"], "examined": 9, "positive": 1})])


def overlapping(table):
    return pd.concat([table.assign(age=age, survey=table.index) for age in ("0-5", "5-10")])


def as_shares(table):
    return table.drop(columns="positive").assign(examined=1000, prevalence=0.5)


@pytest.mark.parametrize(
    ("spoil", "advice", "mend"),
    [
        (lambda t: t.drop(columns="age"), "--survey-ages 2 10", None),
        (
            lambda t: t.rename(columns={"examined": "z"}),
            "--column examined=",
            "--column examined=z",
        ),
        (lambda t: t.assign(age="2-Sep"), "--age-label 2-Sep=AGES", "--age-label 2-Sep=2-9"),
        (lambda t: t.assign(latitude=t["latitude"].shift()), "--drop-incomplete", None),
        (lambda t: t.assign(date="01/02/2020"), "--day-first or --no-day-first", "--no-day-first"),
        (in_utm, "--crs EPSG:32736", "--crs EPSG:32630"),
        (with_total, "--skip-lines 62", None),
        (overlapping, "--upper-age exclusive", None),
        (as_shares, "--no-percent or --percent", "--percent"),
    ],
)
def test_the_advised_flag_mends_the_surveys(refusal, study, spoil, advice, mend):
    spoil(study.surveys()).to_csv("spoilt.csv", index=False)
    assert advice in refusal("spoilt.csv")
    found, _ = read(f"spoilt.csv {mend or advice}")
    assert len(found.places) >= 59
    assert found.places["longitude"].between(-4, -1).all()


def test_a_sheet_is_chosen(refusal, study):
    with pd.ExcelWriter("book.xlsx") as book:
        for name, count in [("dry", 5), ("wet", 7)]:
            study.surveys(count).to_excel(book, sheet_name=name, index=False)
    assert "--sheet" in refusal("book.xlsx")
    assert len(read("book.xlsx --sheet wet")[0].surveys) == 7


@pytest.mark.parametrize(
    ("flags", "expected"),
    [
        ("--regions absent.zip", "there is no file absent.zip"),
        ("--regions .", "is a folder"),
        ("--covariate surveys.csv", "neither a GeoTIFF nor"),
        ("--regions a --regions b", "given twice"),
        ("--layer 2", "after its file"),
        ("--per-km2", "no effect without --population"),
        ("--threshold 10", "such as 0.1 or 10%"),
        ("--ages 10 2", "younger age first"),
        ("--ages 2 nan", "not a number"),
        ("--folds 1", "from 2 to 100"),
        ("--encoding klingon", "not a code page"),
        ("--crs nowhere", "--crs is 'nowhere'"),
        ("--column size=examined", "--column has the names"),
        ("--resolution 0.0002", "the limit is 4,000,000"),
        ("--resolution 5", "choose a smaller one"),
        ("--where land=Mali", "the surveys have"),
        ("--where year=1999", "commonest values are ['2020']"),
        ("--method pcr --draws 8 --tune 0", "--method is 'pcr'"),
    ],
)
def test_bad_flags(refusal, flags, expected):
    assert expected in refusal(f"surveys.csv {flags}")


def test_a_year_needs_dated_surveys(refusal, study):
    study.surveys().drop(columns="year").to_csv("undated.csv", index=False)
    assert "state no years" in refusal("undated.csv --year 2020")


def test_where_takes_any_value_of_each_column_and_says_so(here, study):
    table = study.surveys(12).assign(Country=["Mali", "Niger", "Togo"] * 4, wave=[1, 2] * 6)
    table.to_csv("all.csv", index=False)
    found, notes = read("all.csv --where Country=mali --where country=Togo --where wave=1")
    assert found.surveys["survey"].tolist() == ["1", "3", "7", "9"]
    assert "left out 8 of 12 rows" in notes


def test_regions_are_merged_and_must_be_near(refusal, here, study):
    study.write_regions(here / "r.json", [("A", shapely.box(x, 12, x + 1, 14)) for x in (-4, -3)])
    assert re.search("--merge-regions.*--region-column", refusal("surveys.csv --regions r.json"))
    found, notes = read("surveys.csv --regions r.json --merge-regions")
    assert found.area.outline.bounds == (-4, 12, -2, 14)
    assert f"{(found.places['longitude'] > -2).sum()} of the 60 surveyed places are out" in notes

    study.write_regions(here / "far.json", [("A", shapely.box(12, -4, 14, -3))])
    assert "km from the regions" in refusal("surveys.csv --regions far.json")


def test_rasters_get_their_layers_and_names_of_their_own(refusal, here, study):
    study.write_raster(here / "a/rain.tif", x=lambda x, y: x)
    study.write_raster(here / "b/rain.tif", y=lambda x, y: y)
    study.write_raster(here / "latitude.tif", z=lambda x, y: x * y)
    study.write_raster(here / "both.tif", x=lambda x, y: x, y=lambda x, y: y)
    assert "--layer" in refusal("surveys.csv --covariate both.tif")
    files = ["a/rain.tif", "b/rain.tif", "latitude.tif", "both.tif --layer 1", "both.tif --layer y"]
    found, _ = read(" --covariate ".join(["surveys.csv", *files]))
    names = [covariate.name for covariate in found.covariates]
    assert names == ["a/rain", "b/rain", "latitude (raster 3)", "both 1", "both y"]
    expected = found.surveys[["longitude", "latitude"] * 2].to_numpy()
    assert found.surveys[names[:2] + names[3:]].to_numpy() == pytest.approx(expected, abs=0.026)


def test_surveys_beyond_a_covariate_are_left_out_only_on_request(refusal, here, study):
    study.write_raster(here / "west.tif", east=-2, rain=lambda x, y: y)
    assert "--drop-incomplete" in refusal("surveys.csv --covariate west.tif")
    found, notes = read("surveys.csv --covariate west.tif --drop-incomplete")
    assert found.surveys["longitude"].max() < -1.9
    assert f"left out {60 - len(found.surveys)} of 60 rows" in notes
    assert "pixels, which are left empty" in notes


def test_classes_are_never_averaged(here, study):
    def cover(x, y):
        return np.where(x > -1.05, 99, 10 * (1 + np.floor(y * 20) % 3))

    study.write_raster(here / "cover.tif", cover=cover)
    assert "give it as --classes" in read("surveys.csv --covariate cover.tif")[1]
    found, notes = read("surveys.csv --classes cover.tif --resolution 0.1")
    assert set(found.grid["cover"].to_series().dropna()) == {10, 20, 30}
    assert "classes that no survey is in (99)" in notes


def test_without_regions_the_sea_is_not_mapped_but_every_survey_is():
    places = pd.DataFrame({"longitude": [39.0, 40.0, 40.5], "latitude": [-4.5, -3.0, -4.5]})
    area = Area.of(places, {}, None)
    assert area.holds(places).all()
    others = pd.DataFrame({"longitude": [39.2, 40.2], "latitude": [-3.5, -4.0]})
    assert area.holds(others).tolist() == [True, False]
    assert area.resolution == 0.01


def test_without_regions_all_the_land_is_mapped():
    area = Area.of(pd.DataFrame({"longitude": [39.0, 41.0], "latitude": [-4.5, -1.8]}), {}, None)
    land = datasets.border("Kenya") & area.outline.envelope
    assert (land - area.outline).area < 1e-6


def test_the_users_own_words_are_not_reworded_or_obeyed():
    message = "the row's headers are ['crs is x', 'skip_lines']; pass skip_lines=[3, 4]"
    expected = "the row's headers are ['crs is x', 'skip_lines']; pass --skip-lines 3 4"
    assert messages.reworded(message, messages.SURVEYS) == expected
    assert messages.printable("é\x1b[2J\n") == "é\\x1b[2J\\n"
