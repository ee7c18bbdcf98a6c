"""What the command writes."""

import hashlib
import html
import re
import shlex
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd
import pytest
import rasterio
import shapely

from malbook import __version__, io, prevalence

BRIEF = ["--resolution", 0.25, "--draws", 10, "--tune", 10, "--folds", 0]


def text_of(markup):
    return html.unescape(re.sub(r"<[^>]*>", "", markup))


def alerts(folder):
    page = Path(folder, "report.html").read_text("utf-8")
    return re.findall(r'class="alert"[^>]*>\s*<strong>(.*?)</strong>', page)


def test_the_map_covers_the_regions_and_finds_the_truth(made, study):
    with rasterio.open(made.out / "prevalence.tif") as raster:
        assert raster.descriptions == (
            *("median", "mean", "sd", "q2.5", "q97.5", "above_0.3"),
            *("village_q2.5", "village_q97.5", "survey_km"),
        )
        assert raster.tags()["year"] == "2020"
        longitudes = [-3.55, -2.55, -1.55, 0.45]
        values = np.array(list(raster.sample([(x, 13.05) for x in longitudes])))
    _, mean, _, low, high, above, village_low, village_high, km = values.T
    assert mean[:3] == pytest.approx(study.truth(longitudes[:3]), abs=0.07)
    assert above[0] < 0.05 < 0.95 < above[2]
    assert (village_high - village_low > high - low)[:3].all()
    assert km[:3].max() < 40 < 150 < km[3]


def test_the_regions_have_their_means_people_and_places(made, study):
    truth = [study.truth(np.linspace(west, west + 1)).mean() for west in (-4, -3, -2)]
    assert made.table["mean"][:3].tolist() == pytest.approx(truth, abs=0.04)
    assert made.table["people"].tolist() == pytest.approx([80e3, 80e3, 80e3, 120e3], rel=0.005)
    assert made.table["places"].sum() == 60
    assert made.table["places"].iloc[-1] == 0
    assert made.table[["age_from", "age_to", "year"]].iloc[0].tolist() == [2, 10, 2020]


def test_no_name_is_a_formula_in_a_spreadsheet(made, study):
    assert made.table["region"].tolist() == ["'=1+1", *study.names[1:3], "'-Far"]


def test_the_saved_fit_predicts(made, study):
    fit = az.from_netcdf(made.out / "fit.nc")
    place = pd.DataFrame({"longitude": [-2.5], "latitude": 13, "rain": 600, "cover": 40})
    predicted = prevalence.predict(fit, place, seed=1, progress=False)
    assert predicted["mean"].item() == pytest.approx(study.truth(-2.5), abs=0.07)


def test_what_was_left_out_is_in_the_page_and_on_the_terminal(made):
    assert "left out 1 of 61 rows" in made.page
    assert made.said.count("left out 1 of 61 rows") == 1
    assert re.findall(r"^\[(\d)/5", made.said, re.MULTILINE) == list("12345")
    assert ".py" not in made.said


def test_a_good_fit_has_no_alert_and_its_record_is_whole(made):
    assert alerts(made.out) == []
    assert f"malbook {__version__}" in made.page
    results = [path for path in made.out.iterdir() if path.name != "report.html"]
    assert len(results) == 3
    for path in [*made.folder.glob("*.*"), *results]:
        assert f"{hashlib.sha256(path.read_bytes()).hexdigest()}  {path.name}" in made.page


def test_the_recorded_command_repeats_a_run_that_had_no_seed(here, study):
    study.surveys(6).drop(columns="year").to_csv("few.csv", index=False)
    assert study.run("few.csv", *BRIEF[:-2], "--out", "first")[0] == 0
    page = Path("first/report.html").read_text("utf-8")
    assert alerts("first")[:2] == ["The model did not converge.", "The map has not been checked."]
    assert "The surveys state no year" in page
    assert "Raise --draws, and perhaps --tune" in text_of(page)

    command = text_of(re.search(r'<pre id="command">(.*?)</pre>', page, re.DOTALL)[1])
    assert study.run(*shlex.split(command)[2:], "--out", "second")[0] == 0
    first, second = (Path(name, "prevalence.tif").read_bytes() for name in ("first", "second"))
    assert first == second


def test_all_zeros_predict_no_better_than_a_constant(here, study):
    study.surveys(12).assign(positive=0).to_csv("zeros.csv", index=False)
    options = [*BRIEF, "--folds", 2, "--year", 2024, "--seed", 1, "--out", "out"]
    code, said = study.run("zeros.csv", *options)
    assert code == 0
    wanted = {"Nobody tested positive.", "No survey is from 2024."}
    assert wanted | {"The map predicts no better than a constant."} <= set(alerts("out"))
    assert "WARNING: Nobody tested positive." in said
    assert "see the broad pattern" not in Path("out/report.html").read_text("utf-8")


def test_a_map_across_180_degrees_is_in_one_piece(here, study):
    surveys = study.surveys(12)
    surveys["longitude"] = (surveys["longitude"] + 182.5 + 180) % 360 - 180
    surveys.assign(latitude=surveys["latitude"] - 30).to_csv("fiji.csv", index=False)
    halves = shapely.MultiPolygon(shapely.box([178.5, -180], -18, [180, -178.5], -16))
    study.write_regions(here / "fiji.geojson", [("Both", halves)])
    code, said = study.run("fiji.csv", "--regions", "fiji.geojson", *BRIEF, "--out", "out")
    assert code == 0, said
    mean = io.read_raster("out/prevalence.tif", layer="mean").dropna("longitude", how="all")
    assert mean["longitude"].to_numpy()[[0, -1]] == pytest.approx([178.5, 181.5], abs=0.2)
    assert pd.read_csv("out/regions.csv")["places"].item() == 12


def test_a_region_with_no_people_is_listed_without_an_estimate(here, study):
    halves = [("Town", shapely.box(-4, 12, -2, 14)), ("Desert", shapely.box(-1.5, 12, -1, 14))]
    study.write_regions(here / "regions.json", halves)
    study.write_raster(here / "people.tif", people=lambda x, y: 100.0 * (x < -1.8))
    files = ["--regions", "regions.json", "--population", "people.tif"]
    code, said = study.run("surveys.csv", *files, *BRIEF, "--ages", 0, "inf", "--out", "out")
    assert code == 0, said
    table = pd.read_csv("out/regions.csv")
    assert table["mean"].isna().tolist() == [False, True]
    assert table["infected"][0] == pytest.approx(table["mean"][0] * table["people"][0], abs=1)
    text = " ".join(text_of(Path("out/report.html").read_text("utf-8")).split())
    assert "Desert – no estimate" in text
