import tracemalloc

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats

from malbook import exposure, io
from malbook.exposure import _pixels, _tally

E14 = {"east": 0.6, "north": 0.1, "west": 0.35}
GRID = {"latitude": np.arange(12.0)[::-1], "longitude": np.arange(10.0)}


@pytest.fixture(scope="module")
def maps():
    rng = np.random.default_rng(1)
    values = rng.beta(0.6, 1.1, (7, 12, 10)) * (rng.random((12, 10)) > 0.2)
    return {
        "prevalence": xr.DataArray(values.astype("float32"), GRID, ("draw", *GRID)),
        "population": xr.DataArray(rng.lognormal(5, 2, (12, 10)), GRID),
        "regions": xr.DataArray(rng.choice(np.array([*E14, None]), (12, 10)), GRID),
    }


def plainly(maps, region, e14, cap=400):
    """Give every person's EIR, by variant and draw, and their weights."""
    inside = (maps["regions"] == region).to_numpy()
    p, people = maps["prevalence"].to_numpy()[:, inside], maps["population"].to_numpy()[inside]
    eir = np.array([exposure.eir_from_prevalence(p, e14, v) for v in exposure.VARIANTS])
    return eir.clip(0, cap), np.broadcast_to(people, eir.shape)


@pytest.mark.parametrize("cap", [50, 400, 1e6])
def test_the_shares_are_those_of_equation_8(maps, cap):
    result = exposure.eir_distribution(**maps, e14=E14, scenario=["B15", "B"], cap=cap)
    edges = np.r_[0, 1e-300, result["lower"][2:], np.inf]
    for region, own in E14.items():
        for scenario, e14 in [("B15", 0.15), ("B", own)]:
            eir, weights = plainly(maps, region, e14, cap)
            expected = [np.histogram(x, edges, weights=weights[0])[0] for x in eir]
            found = result["share"].sel(region=region, scenario=scenario)
            np.testing.assert_allclose(found, expected / weights[0].sum(), atol=1e-12)


def test_the_summary_agrees_with_the_people_taken_one_by_one(maps):
    table = exposure.summarise(exposure.eir_distribution(**maps, e14=E14), [0.05, 0.9])
    for region, e14 in E14.items():
        eir, weights = plainly(maps, region, e14)
        row = table.loc[region]
        assert row["population"] == pytest.approx(weights[0, 0].sum())
        assert row["mean"] == pytest.approx(np.average(eir, weights=weights), rel=1e-3)
        assert row["capped"] == pytest.approx(np.average(eir == 400, weights=weights))
        assert row["non_endemic"] == pytest.approx(np.average(eir == 0, weights=weights))
        exact = np.quantile(eir, [0.05, 0.5, 0.9], weights=weights, method="inverted_cdf")
        np.testing.assert_allclose(row[["q5", "median", "q90"]], exact, rtol=0.101, atol=0.001)


def test_method_a_is_a_capped_lognormal_for_the_endemic():
    result = exposure.eir_distribution([0, 0.734], [1, 3], 0.4, scenario="A", cap=100)
    row = exposure.summarise(result).loc["all"]
    scatter = stats.lognorm(1.281, scale=np.exp(-1.768 + 7.247 * 0.734))
    assert row["non_endemic"] == pytest.approx(0.25)
    assert row["capped"] == pytest.approx(0.75 * scatter.sf(100))
    assert row["mean"] == pytest.approx(0.75 * (scatter.expect(ub=100) + 100 * scatter.sf(100)))
    assert row["median"] == pytest.approx(scatter.ppf(1 / 3), rel=0.1)


@given(st.lists(st.tuples(st.floats(0, 1), st.floats(0.1, 1e6)), min_size=1), st.floats(0, 1))
def test_everyone_is_counted_once(pixels, e14):
    p, people = np.array(pixels).T
    result = exposure.eir_distribution(p, people, e14, scenario=exposure.SCENARIOS)
    np.testing.assert_allclose(result["share"].sum("bin"), 1)
    assert result["prevalence"].item() == pytest.approx(np.average(p, weights=people))


def test_draws_can_be_kept_apart(maps):
    options = {"e14": E14, "scenario": exposure.SCENARIOS}
    apart = exposure.eir_distribution(**maps, **options, by_draw=True)
    pooled = exposure.eir_distribution(**maps, **options)
    xr.testing.assert_allclose(apart["share"].mean("draw"), pooled["share"], atol=1e-4)
    third = exposure.eir_distribution(**maps | {"prevalence": maps["prevalence"][3]}, **options)
    xr.testing.assert_allclose(apart.isel(draw=3), third)
    assert exposure.summarise(apart).index.names == ["region", "draw", "scenario"]
    assert len(exposure.summarise(third.sel(region="east", scenario="B"))) == 1
    assert len(exposure.summarise(third, by_variant=True)) == 3 * 3 * 6


def test_neither_blocks_nor_layout_nor_container_matter(maps, monkeypatch):
    expected = exposure.eir_distribution(**maps, e14=E14)
    monkeypatch.setattr(_tally, "BLOCK", 100)
    turned = maps | {
        "prevalence": maps["prevalence"].transpose("longitude", "draw", "latitude"),
        "population": maps["population"].sortby("latitude"),
    }
    table = {name: layer.to_series() for name, layer in maps.items()}
    table["prevalence"] = table["prevalence"].unstack("draw").loc[table["regions"].index]
    plain = {name: layer.to_numpy() for name, layer in table.items()}
    for inputs in (turned, table, plain):
        xr.testing.assert_allclose(exposure.eir_distribution(**inputs, e14=E14), expected)


@pytest.mark.parametrize("suffix", ["tif", "nc"])
def test_a_file_is_streamed_and_gives_the_same(tmp_path, monkeypatch, suffix):
    grid = {"latitude": np.linspace(20, 0, 200), "longitude": np.linspace(0, 20, 200)}
    values = np.random.default_rng(1).random((50, 200, 200), dtype="float32")
    draws, people = xr.DataArray(values, grid, ("draw", *grid)), xr.DataArray(1.0, grid, list(grid))
    expected = exposure.eir_distribution(draws, people, 0.3)
    io.write_map(draws, tmp_path / f"draws.{suffix}")
    monkeypatch.setattr(_tally, "BLOCK", 100_000)
    io.read_raster(tmp_path / f"draws.{suffix}").close()  # so that imports are not counted

    tracemalloc.start()
    with io.read_raster(tmp_path / f"draws.{suffix}") as stored:
        found = exposure.eir_distribution(stored, people, 0.3)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    xr.testing.assert_allclose(found, expected)
    assert peak < values.nbytes / 2


def test_two_dask_workers_give_the_same(maps, tmp_path):
    from distributed import Client, LocalCluster, get_task_stream

    io.write_map(maps["prevalence"], tmp_path / "draws.tif")
    chunks = {"draw": 3, "latitude": 5, "longitude": 6}
    options = {"e14": E14, "scenario": exposure.SCENARIOS}
    local = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": str(tmp_path)}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, **local) as cluster,
        Client(cluster),
        io.read_raster(tmp_path / "draws.tif", chunks=chunks) as stored,
        get_task_stream() as stream,
    ):
        for by_draw, chunked in [(False, maps["prevalence"].chunk(chunks)), (True, stored)]:
            expected = exposure.eir_distribution(**maps, **options, by_draw=by_draw)
            inputs = maps | {"prevalence": chunked}
            found = exposure.eir_distribution(**inputs, **options, by_draw=by_draw)
            xr.testing.assert_allclose(found, expected, rtol=1e-12)
    counting = [task for task in stream.data if "_count" in str(task["key"])]
    assert len(counting) == 2 * 18
    assert len({task["worker"] for task in counting}) == 2


def test_no_data_is_never_zero_unless_asked():
    gappy = {"prevalence": [[0.3, 0.3], [np.nan, 0.3]], "population": [20, 80], "e14": 0.2}
    with pytest.raises(ValueError, match=r"40 people live where prevalence is NaN.*no_data="):
        exposure.eir_distribution(**gappy)
    columns = ["population", "prevalence", "non_endemic", "no_data"]
    for choice, row in [("non-endemic", [100, 0.18, 0.4, 0.4]), ("exclude", [100, 0.3, 0, 0.4])]:
        table = exposure.summarise(exposure.eir_distribution(**gappy, no_data=choice))
        assert table.loc["all", columns].tolist() == pytest.approx(row)


def test_a_masked_value_is_no_data():
    with pytest.raises(ValueError, match="5 people live where prevalence is NaN"):
        exposure.eir_distribution(np.ma.masked_equal([0.3, 0.0], 0), [1, 5], 0.2)


def test_people_in_no_region_and_regions_with_no_people_are_shown():
    result = exposure.eir_distribution(
        [0.1, np.nan, np.nan], [5, 0, 7], 0.2, regions=[1, 2, np.nan]
    )
    table = exposure.summarise(result)
    assert result["unassigned"] == 7
    assert table["population"].tolist() == [5, 0]
    assert table.loc[1].notna().all()
    assert table.loc[2].drop("population").isna().all()


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"e14": pd.Series(E14) * 100}, "e14 is 60.0 at region 'east', .* percentage"),
        ({"e14": {"east": 0.2}}, r"no value for the regions \['north', 'west'\]"),
        ({"prevalence": lambda p: p * 100}, r"at latitude \S+ longitude \S+ draw 0, .* percentage"),
        ({"prevalence": lambda p: p.where(p > 0, -9999)}, "-9999 .* replace it with NaN"),
        ({"prevalence": lambda p: p.rename(draw="year")}, "one called 'draw'"),
        ({"population": lambda n: n.where(n < 500)}, r"population is missing .*fillna\(0\)"),
        ({"population": lambda n: -n}, "population is -"),
        ({"population": lambda n: n * 0}, "nobody lives"),
        ({"population": lambda n: n.assign_coords(longitude=n.longitude + 0.01)}, "regrid_pop"),
        ({"population": lambda n: n.to_numpy()}, "is a DataArray, so all"),
        ({"prevalence": "map.tif"}, "io.read_raster"),
        ({"scenario": "C"}, "scenario is 'C'"),
        ({"no_data": "zero"}, "no_data is 'zero'"),
        ({"cap": np.inf}, "cap is inf"),
        ({"variants": []}, "variants is empty"),
    ],
)
def test_bad_input_is_named(maps, change, message):
    changed = {k: value(maps[k]) if callable(value) else value for k, value in change.items()}
    with pytest.raises((ValueError, TypeError), match=message):
        exposure.eir_distribution(**maps | {"e14": E14} | changed)


def test_a_distribution_needs_all_of_its_bins(maps):
    with pytest.raises(ValueError, match="all of its bins"):
        exposure.summarise(exposure.eir_distribution(**maps, e14=0.2).isel(bin=slice(1, None)))


def test_nan_in_a_list_of_names_is_no_region():
    result = exposure.eir_distribution([0.2, 0.3], [1, 9], 0.3, regions=["a", np.nan])
    assert result["region"].values.tolist() == ["a"]
    assert result["unassigned"] == 9


def test_a_coverage_beyond_the_papers_gives_a_warning():
    with pytest.warns(UserWarning, match=r"e14 reaches 0\.9"):
        exposure.eir_distribution(0.3, 10, 0.9)
    with pytest.warns(UserWarning, match="more than tenfold"):
        each = [exposure.eir_from_prevalence(0.05, 0.76, v) for v in exposure.VARIANTS]
    assert max(each) > 10 * min(each)


@pytest.mark.parametrize("dtype", [np.float32, np.float64])
@pytest.mark.parametrize("most_steps", [1, 100, _tally.MOST_STEPS])
def test_values_at_and_beside_a_threshold_are_counted_as_by_a_plain_search(
    dtype, most_steps, monkeypatch
):
    monkeypatch.setattr(_tally, "MOST_STEPS", most_steps)
    rng = np.random.default_rng(1)
    ends_of_steps = (rng.integers(most_steps + 1, size=200) / most_steps) ** 2
    thresholds = np.sort(np.r_[rng.random(200) ** 4, ends_of_steps, 1.2])
    at = thresholds.clip(max=1).astype(dtype)
    values = np.tile(np.r_[at, np.nextafter(at, 0), np.nextafter(at, 1), np.nan], 60).astype(dtype)

    pixels = _pixels.line_up(values, np.ones(len(values)), None)
    (counts,) = _tally.tally(pixels, thresholds[None], by_draw=False)[0, 0]
    plain = np.searchsorted(thresholds, values, "right") + np.isnan(values)
    assert counts[:, 0].tolist() == np.bincount(plain).tolist()
