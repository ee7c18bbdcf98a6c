import numpy as np
import pandas as pd
import pytest
import shapely
import xarray as xr
from scipy.special import expit

from malbook import exposure, geostat, io, prevalence
from tests.prevalence import simulated
from tests.prevalence.simulated import QUIET, SQUARE

pytestmark = pytest.mark.filterwarnings("error::UserWarning")
HALVES = {"west": shapely.box(0, 10, 2.5, 15), "east": shapely.box(2.5, 10, 5, 15)}


@pytest.fixture(scope="module")
def people(grid):
    crowd = np.random.default_rng(0).lognormal(5, 1.5, (20, 20))
    return xr.DataArray(crowd, {axis: grid[axis] for axis in ("latitude", "longitude")})


def test_prediction_equals_kriging_draw_by_draw(plain):
    targets, rng = simulated.places(6, np.random.default_rng(5)), np.random.default_rng(6)
    x, y, z = plain.constant_data["knot_point"].to_numpy().T
    knots = np.degrees([np.arctan2(y, x), np.arcsin(z)]).T
    km, between = (geostat.distances(knots, each).to_numpy() for each in (knots, targets))
    draws = plain.posterior.merge(plain.effects).stack(sample=["chain", "draw"])
    villages = []
    for field, sd, range_km, nugget, (intercept,) in zip(
        *(draws[name].to_numpy().T for name in ["knot_effect", "spatial_sd", "range_km"]),
        *(draws[name].to_numpy().T for name in ["nugget_sd", "coefficient"]),
        strict=True,
    ):
        weights = np.linalg.solve(np.exp(-3 * km / range_km), np.exp(-3 * between / range_km))
        left = sd**2 * (1 - np.sum(weights * np.exp(-3 * between / range_km), axis=0))
        villages.append(rng.normal(intercept + field @ weights, np.sqrt(left + nugget**2), (20, 6)))
    villages = expit(np.concatenate(villages))

    ours = prevalence.predict(plain, targets, thresholds=[0.3], draws=2000, **QUIET)
    assert list(ours) == ["median", "mean", "sd", "q2.5", "q97.5", "above_0.3"]
    expected = [np.median(villages, axis=0), villages.mean(axis=0), villages.std(axis=0)]
    expected += [*np.quantile(villages, [0.025, 0.975], axis=0), (villages > 0.3).mean(axis=0)]
    np.testing.assert_allclose(ours.T, expected, atol=0.012)


def test_villages_and_areas_have_one_mean_and_agree_with_joint_draws(fit, grid):
    maps = {}
    for nugget in (True, False):
        options = {"nugget": nugget, "year": 2004, "draws": 1000, **QUIET}
        maps[nugget] = pixels = prevalence.predict(fit, grid, **options)
        draws = prevalence.draw(fit, grid, **options)
        assert abs(draws.mean("draw") - pixels["mean"]).max() < 0.02
        assert (draws.std("draw") / pixels["sd"]).mean() == pytest.approx(1, abs=0.04)
    assert abs(maps[True]["mean"] - maps[False]["mean"]).max() < 0.005
    assert (maps[True]["sd"] > maps[False]["sd"]).all()
    assert [each.attrs["prevalence_of"] for each in maps.values()] == [
        "a new village",
        "the area's mean",
    ]


def test_each_row_has_its_own_ages_year_and_method(fit, surveys):
    own = prevalence.predict(fit, surveys, ages=None, **QUIET)
    assert own["mean"].sum() * 60 == pytest.approx(surveys["positive"].sum(), rel=0.03)
    row = surveys.iloc[7]
    stated = {"ages": (15, np.inf), "year": row["year"], "method": row["method"]}
    bare = surveys.loc[[7], ["longitude", "latitude", "elevation", "setting"]]
    pd.testing.assert_frame_equal(
        prevalence.predict(fit, bare, **stated, **QUIET), own.loc[[7]], atol=1e-5
    )


def test_the_year_is_never_chosen_silently(fit, plain, grid):
    with pytest.warns(UserWarning, match="from 2000 to 2010, and this is the prevalence in 2010"):
        last = prevalence.predict(fit, grid, **QUIET)
    assert (last.attrs["year"], last.attrs["method"]) == (2010, "microscopy")
    first = prevalence.predict(fit, grid, year=2000, **QUIET)
    assert first["mean"].mean() > 1.8 * last["mean"].mean()
    with pytest.warns(UserWarning, match="2020 is only a guess"):
        later = prevalence.predict(fit, grid, year=2020, **QUIET)
    assert (later["sd"] > 1.2 * last["sd"]).all()
    with pytest.raises(ValueError, match="state no years"):
        prevalence.predict(plain, grid, year=2000)


def test_draws_can_be_tiled_saved_and_turned_into_exposure(plain, grid, people, tmp_path):
    draws = prevalence.draw(plain, grid, draws=30, **QUIET)
    tile = prevalence.draw(plain, grid.isel(latitude=slice(3, 9)), draws=30, **QUIET)
    np.testing.assert_allclose(tile, draws[:, 3:9], atol=1e-4)
    for name in ("draws.tif", "draws.nc"):
        io.write_map(draws, tmp_path / name)
        with io.read_raster(tmp_path / name) as opened:
            np.testing.assert_array_equal(opened.sortby("latitude"), draws)
    summary = exposure.summarise(exposure.eir_distribution(draws, people, 0.3))
    assert np.isfinite(summary["mean"]).all()


@pytest.mark.parametrize("weighted", [False, True])
def test_regions_equal_weighted_means_of_a_fine_map(plain, people, weighted):
    fine = geostat.grid([(0.01, 10.01), (4.99, 14.99)], 0.0625, margin=0)
    # With fewer draws, chance alone can move the outer quantiles by more than the tolerance.
    draws = prevalence.draw(plain, fine, draws=2000, **QUIET)
    weights = np.cos(np.radians(fine["latitude"])) + 0 * fine["longitude"]
    if weighted:
        weights = exposure.regrid_population(people, fine)
    regions, options = HALVES | {"all": SQUARE}, {"thresholds": [0.3], "draws": 2000, **QUIET}
    ours = prevalence.by_region(plain, regions, population=people if weighted else None, **options)
    for name, outline in regions.items():
        part = {"longitude": slice(*outline.bounds[::2])}
        means = draws.sel(part).weighted(weights.sel(part)).mean(["latitude", "longitude"])
        found = ours.loc[name, ["q2.5", "median", "q97.5"]]
        np.testing.assert_allclose(found, means.quantile([0.025, 0.5, 0.975]), atol=0.004)
        assert ours.loc[name, "mean"] == pytest.approx(means.mean().item(), abs=0.001)
        assert ours.loc[name, "above_0.3"] == pytest.approx(np.mean(means.data > 0.3), abs=0.04)
        if weighted:
            assert ours.loc[name, "people"] == pytest.approx(weights.sel(part).data.sum())


def test_the_infected_are_of_all_ages(plain, people):
    children = prevalence.by_region(plain, HALVES, population=people, **QUIET)
    everyone = prevalence.by_region(plain, HALVES, population=people, ages=(0, np.inf), **QUIET)
    np.testing.assert_allclose(children["infected"], everyone["mean"] * everyone["people"])
    np.testing.assert_allclose(children["infected_q2.5"], everyone["q2.5"] * everyone["people"])


def test_a_region_smaller_than_a_pixel_is_its_place(fit, grid, people):
    x, y = 2.125, 12.625
    tiny = {"tiny": shapely.box(x - 0.001, y - 0.001, x + 0.001, y + 0.001)}
    options = {"year": 2008, "draws": 2000, **QUIET}
    region = prevalence.by_region(fit, tiny, population=people, grid=grid, **options).iloc[0]
    pixel = prevalence.predict(fit, grid, nugget=False, **options).sel(longitude=x, latitude=y)
    for name in ("mean", "sd"):
        assert region[name] == pytest.approx(pixel[name].item(), rel=0.06)
    share = (0.002 / 0.25) ** 2
    assert region["people"] == pytest.approx(people.sel(longitude=x, latitude=y).item() * share)


def test_regions_across_180_degrees(rough):
    surveys = simulated.surveys(40)
    moved = surveys.assign(longitude=(surveys["longitude"] + 177.5 + 180) % 360 - 180)
    islands = shapely.MultiPolygon(
        [shapely.box(177.5, 10, 180, 15), shapely.box(-180, 10, -177.5, 15)]
    )
    here = prevalence.by_region(rough(surveys, draws=400), {"all": SQUARE}, **QUIET)
    there = prevalence.by_region(rough(moved, draws=400), {"all": islands}, **QUIET)
    np.testing.assert_allclose(here, there, atol=0.015)


def test_gaps_in_people_or_covariates_are_pointed_out(fit, plain, grid, people):
    with pytest.warns(UserWarning) as caught:
        table = prevalence.by_region(plain, HALVES, population=people[:, :8], draws=20, **QUIET)
    assert "no data in 20% of 'west', 100% of 'east'" in str(caught[0].message)
    assert "['east'] have no people" in str(caught[1].message)
    assert table["mean"].isna().tolist() == [False, True]
    with pytest.warns(UserWarning, match="lacks covariates for 50% of 'all'"):
        half = grid.isel(longitude=slice(10))
        prevalence.by_region(fit, {"all": SQUARE}, grid=half, year=2000, draws=20, **QUIET)


def test_bad_questions_are_named(fit, plain, grid, surveys):
    for call, message in [
        (lambda: prevalence.predict(None, grid), "the result of prevalence.fit"),
        (
            lambda: prevalence.predict(fit, grid.drop_vars("setting")),
            r"lacks the covariates \['setting",
        ),
        (lambda: prevalence.predict(fit, surveys.assign(setting="camp")), "'camp' at row 0"),
        (lambda: prevalence.predict(fit, surveys, method="pcr"), "the surveys used"),
        (lambda: prevalence.predict(plain, grid, thresholds=[10]), "must be at most 1"),
        (lambda: prevalence.predict(plain, grid, ages=None), "with ages=None"),
        (lambda: prevalence.predict(plain, grid, ages=(10, 2)), "a low and then a high age"),
        (lambda: prevalence.draw(plain, geostat.grid(surveys, 0.005), draws=2000), "in tiles"),
        (lambda: prevalence.by_region(fit, HALVES), "pass grid="),
        (lambda: prevalence.by_region(plain, [SQUARE]), "must name one or more outlines"),
        (lambda: prevalence.by_region(plain, {"a": shapely.Point(1, 1)}), "'a' has no area"),
        (lambda: prevalence.by_region(plain, {"a": shapely.box(0, 0, 9e5, 9e5)}), "not in degrees"),
        (lambda: prevalence.by_region(plain, HALVES, population="a.tif"), "io.read_population"),
    ]:
        with pytest.raises((TypeError, ValueError), match=message):
            call()
    with pytest.warns(UserWarning, match="elevation runs from"):
        prevalence.predict(fit, surveys[:5].assign(elevation=300_000), **QUIET)
    with pytest.warns(UserWarning, match="swapped, or a minus sign lost"):
        prevalence.predict(plain, [(-60, -12)], **QUIET)
