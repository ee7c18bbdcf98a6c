import shutil
import tomllib

import numpy as np
import pandas as pd
import pytest
import rasterio
import rdata
from scipy import stats

from malbook import _paths, cli, datasets, exposure, openmalaria
from malbook.datasets import _africa

SOURCES = tomllib.loads((_paths.DATA / "simulated/sources.toml").read_text("utf-8"))


def test_both_tables_have_the_same_43_countries_of_the_maps():
    eir, prevalence = datasets.published("national_eir"), datasets.published("national_prevalence")
    assert len(eir) == 43
    assert eir["code"].equals(prevalence["code"])
    assert all(datasets.border(country).area > 0 for country in eir.index)
    assert eir.eval("q25 <= median <= q75").all()
    assert eir.loc[["Somalia", "Botswana"], "e14"].tolist() == [0.075, 0.713]


def test_the_stored_sweep_is_the_default_design_with_its_seeds_and_engine():
    sweep = datasets.openmalaria_sweep()
    runs = sweep[["variant", "eir", "e14", "population", "years", "seed"]].drop_duplicates()
    found = {openmalaria.Scenario(*run) for run in runs.itertuples(index=False)}
    assert found == set(openmalaria.design())
    entry = SOURCES["openmalaria_sweep.csv"]
    assert set(sweep["engine"]) == {entry["engine"]}
    assert (
        datasets.published("national_eir")["e14"].between(*sweep["e14"].agg(["min", "max"])).all()
    )


@pytest.mark.parametrize("name", [name for name in SOURCES if "openmalaria" in name])
def test_each_stored_sweep_holds_all_that_its_command_would_run(name, tmp_path):
    stored = _paths.DATA / "simulated" / name
    copy = shutil.copyfile(stored, tmp_path / name)
    _, _, _, *options = SOURCES[name]["command"].split()
    assert cli.main(["sweep", str(copy), *options]) == 0
    assert copy.read_bytes() == stored.read_bytes()


def test_the_eir_of_the_responding_sweep_falls_as_coverage_rises():
    sweep = datasets.openmalaria_sweep("responding").query("eir >= 10")
    ratio = (sweep["eir_under_treatment"] / sweep["eir"]).groupby(sweep["e14"]).mean()
    assert ratio.is_monotonic_decreasing
    assert ratio[0.3] == pytest.approx(1, abs=0.05)
    with pytest.raises(ValueError, match="which is 'forced'"):
        datasets.openmalaria_sweep("forced")


def test_the_stored_sweep_obeys_the_scenario():
    sweep = datasets.openmalaria_sweep()
    np.testing.assert_allclose(sweep.groupby("seed")["person_years"].sum(), 20_000, rtol=1e-3)
    totals = sweep.groupby("e14")[["treated", "admissions", "severe"]].sum()
    np.testing.assert_allclose(totals["admissions"] / totals["severe"], 0.48, atol=0.03)
    assert totals.loc[0, "treated"] == 0
    assert totals["treated"].is_monotonic_increasing
    assert (sweep["hospital_deaths"] <= sweep["direct_deaths"]).all()


def test_the_reconstruction_keeps_the_means_and_medians_of_table_4():
    table = datasets.published("national_prevalence")
    rebuilt = datasets.rebuilt_prevalence(501)
    found = rebuilt.to_dataframe().groupby("country", sort=False)["prevalence"]
    np.testing.assert_allclose(found.mean(), table["mean"], atol=1e-9)
    matched = table.query("median >= 0.04 and abs(mean - median) >= 0.01").index
    np.testing.assert_allclose(found.median()[matched], table.loc[matched, "median"], atol=1e-4)
    assert "reconstruction" in rebuilt.attrs["source"]


def test_method_a_needs_its_minus_sign_to_fit_the_field_pairs(field):
    pairs = field(datasets.eir_prevalence_pairs)
    assert (len(pairs), (pairs["eir"] == 0).sum()) == (130, 9)
    pairs = pairs.query("eir > 0")
    z = np.log(pairs["eir"] / exposure.empirical_eir(pairs["prevalence"])) / 1.281
    assert (abs(z) < stats.norm.ppf(0.975)).mean() == pytest.approx(0.88, abs=0.005)


def test_the_rasters_are_whole(field):
    prevalence, density = field(datasets.africa_prevalence), field(datasets.africa_population)
    assert (prevalence.count(), density.count()) == (890_764, 92_735)


def test_an_inland_cell_holds_400_of_the_files_pixels(field):
    density = field(datasets.africa_population, 2020)
    people = exposure.regrid_population(density, density, per_km2=True)
    with rasterio.open(datasets.fetch("afripop2020.tif")) as file:
        for x, y in [(8.5, 12), (28, -26.2), (3, 35)]:  # Kano, Johannesburg and the Atlas
            found = people.sel(longitude=x, latitude=y, method="nearest")
            assert found == pytest.approx(400 * next(file.sample([(x, y)]))[0], rel=1e-5)


@pytest.mark.filterwarnings("ignore:Missing constructor for R class")
@pytest.mark.parametrize("year", [2000, 2010, 2020])
def test_national_totals_agree_with_the_table_of_regions(field, year):
    table = rdata.read_rds(field(datasets.fetch, "pop_2000-2022.rds"))
    table = table[table["year"] == year].groupby("name_0")["pop_total"].sum()
    table = table.rename(_africa.WHO_NAMES)
    names = datasets.published("national_eir").index.drop(["Comoros", "São Tomé and Príncipe"])

    grid, density = field(datasets.africa_prevalence), field(datasets.africa_population, year)
    regions = exposure.rasterise({name: datasets.border(name) for name in names}, grid)
    land = regions.notnull() & (regions["longitude"] < 51.2)  # the files' eastern edge
    people = exposure.regrid_population(density, grid, per_km2=True, land=land)
    totals = pd.Series(people.values.ravel()).groupby(regions.values.ravel()).sum()
    ratio = totals / table[names]

    # The two sources differ for some countries, but not on the whole.
    assert totals.sum() == pytest.approx(table[names].sum(), rel=0.05)
    assert ratio.median() == pytest.approx(1, abs=0.05)
    # Counting the sea would put Senegal, with Dakar on its peninsula, 80% too high in 2020.
    assert ratio[["Senegal", "Mozambique", "Madagascar"]].between(0.9, 1.1).all()


def test_who_estimates_keep_limits_apart_from_numbers(field):
    table = field(datasets.who_estimates).xs(2010, level="year")
    assert set(datasets.published("national_eir").index) <= set(table.index)
    assert "Total" not in table.index
    assert table.loc["South Sudan", "cases"] == 1_764_000
    assert np.isnan(table.loc["Botswana", "deaths"])
    assert table.loc["Botswana", "deaths_upper"] == 100
