"""Covariates and people from rasters, against values that are known at every place."""

import numpy as np
import pandas as pd
import pyproj
import pytest
import rasterio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st
from rasterio import Affine

from malbook import _regridding, datasets, exposure, geostat, io

pytestmark = pytest.mark.filterwarnings("ignore:population does not cover", "ignore:Use `@`")
# Each raster has 80 by 80 cells, and its middle is at the longitude and latitude given.
SETTINGS = {
    "degrees": (4326, -2, 12, Affine.scale(0.025, -0.025)),
    "south up": (4326, -2, 12, Affine.scale(0.025, 0.025)),
    "0 to 360": (4326, 358, 12, Affine.scale(0.025, -0.025)),
    "degrees, rotated": (4326, -2, 12, Affine.rotation(20) * Affine.scale(0.025, -0.025)),
    "degrees, across 180": (4326, 180, -17, Affine.scale(0.025, -0.025)),
    "UTM": (32630, -2, 12, Affine.scale(2500, -2500)),
    "UTM, rotated": (32630, -2, 12, Affine.rotation(30) * Affine.scale(2500, -2500)),
    "UTM, across 180": (32760, 180, -17, Affine.scale(2500, -2500)),
    "Mollweide": ("ESRI:54009", 35, -6, Affine.scale(2500, -2500)),
    "Mercator": (3857, 70, 34, Affine.scale(3000, -3000)),
    "Mercator, across 180": (3857, 179.8, -17, Affine.scale(2500, -2500)),
}
settings = pytest.mark.parametrize("setting", SETTINGS)


def tiff(path, values, crs, transform):
    profile = {"crs": crs, "transform": transform, "dtype": "float64", "nodata": np.nan}
    with rasterio.open(path, "w", "GTiff", *values.shape[::-1], 1, **profile) as file:
        file.write(values, 1)
    return path


def raster(folder, setting, function):
    """Save a function of the degrees east and north of the middle."""
    crs, lon, lat, cell = SETTINGS[setting]
    project = pyproj.Transformer.from_crs(4326, crs, always_xy=True).transform
    transform = Affine.translation(*project(lon, lat)) * cell * Affine.translation(-40, -40)
    x, y = project(*(transform * tuple(np.mgrid[:80, :80][::-1] + 0.5)), direction="INVERSE")
    return tiff(folder / "a.tif", function(east_of(lon, x), y - lat), crs, transform)


def east_of(middle, longitude):
    return (longitude - middle + 180) % 360 - 180


def around(setting, reach):
    _, lon, lat, _ = SETTINGS[setting]
    offsets = np.array([-reach, 0.013, reach])
    return pd.DataFrame({"longitude": east_of(0, lon + offsets), "latitude": lat + offsets})


@settings
@pytest.mark.parametrize("resolution", [0.01, 0.2])
def test_sites_and_pixels_get_the_value_at_their_place(tmp_path, setting, resolution):
    _, lon, lat, _ = SETTINGS[setting]
    path = raster(tmp_path, setting, lambda east, north: 10 * east - 5 * north)
    sites = around(setting, 0.3).set_axis(list("abc"))
    grid = geostat.grid(sites, resolution, margin=0)
    sites["z"], grid["z"] = io.read_covariate(path, sites, grid)
    for places, within in [(sites, 0.25), (grid, 0.25 if resolution < 0.1 else 0.02)]:
        expected = 10 * east_of(lon, places["longitude"]) - 5 * (places["latitude"] - lat)
        assert np.abs((places["z"] - expected).to_numpy()).max() < within


@given(st.sampled_from(list(SETTINGS)), st.just(0.025) | st.floats(0.02, 1.5), st.integers(0, 99))
def test_people_keep_their_total(tmp_path_factory, setting, resolution, seed):
    counts = np.random.default_rng(seed).lognormal(0, 2, (80, 80))
    path = raster(tmp_path_factory.mktemp("people"), setting, lambda *_: counts)
    grid = geostat.grid(around(setting, 1.6), resolution)
    assert io.read_population(path, grid).sum() == pytest.approx(counts.sum(), rel=1e-6)


@settings
def test_people_need_no_grid(tmp_path, setting):
    people = io.read_population(raster(tmp_path, setting, lambda east, _: 1.0 + (east > 0)))
    with rasterio.open(tmp_path / "a.tif") as file:
        assert people.sum() == pytest.approx(file.read().sum(), rel=1e-6)


@settings
def test_a_density_becomes_a_count_in_a_window_read_in_strips(tmp_path, setting, monkeypatch):
    monkeypatch.setattr(_regridding, "CELLS_AT_ONCE", 300)
    path = raster(tmp_path, setting, lambda east, _: np.full_like(east, 7))
    people = io.read_population(
        path, geostat.grid(around(setting, 0.3), 0.1, margin=0), per_km2=True
    )
    km2 = (0.1 * 111.195) ** 2 * np.cos(np.radians(people["latitude"]))
    np.testing.assert_allclose(people / km2, 7, rtol=1e-3)


def test_a_grid_across_the_seam_of_a_global_raster(tmp_path):
    values = np.tile(np.arange(360.0), (180, 1))
    path = tiff(tmp_path / "a.tif", values, 4326, Affine(1, 0, -180, 0, -1, 90))
    sites = pd.DataFrame({"longitude": [178.5, -178.5], "latitude": [-17.5, -16.5]})
    grid = geostat.grid(sites, 1)
    at_sites, on_grid = io.read_covariate(path, sites, grid)
    assert at_sites.tolist() == [358, 1]
    for layer in (on_grid, io.read_population(path, grid)):
        np.testing.assert_allclose(layer[0], [358, 359, 0, 1], atol=1e-6)


@pytest.mark.parametrize("unit", ["m", "km"])
def test_a_projected_netcdf_file(tmp_path, unit):
    path = raster(tmp_path, "UTM", lambda east, north: east + north)
    with xr.open_dataarray(path, engine="rasterio") as bands:
        layer = bands.squeeze(drop=True).rename("z").load()
    for axis in "xy":
        layer[axis] = (
            axis,
            layer[axis].to_numpy() / (1000 if unit == "km" else 1),
            {"units": unit},
        )
    layer.to_netcdf(tmp_path / "a.nc", engine="h5netcdf")
    sites = around("UTM", 0.3)
    grid = geostat.grid(sites, 0.1)
    for ours, theirs in zip(
        *(io.read_covariate(file, sites, grid) for file in (tmp_path / "a.nc", path)), strict=True
    ):
        np.testing.assert_allclose(ours, theirs, atol=1e-9)
    with pytest.raises(ValueError, match=r"not in degrees.*read_covariate"):
        io.read_raster(tmp_path / "a.nc")


@pytest.mark.parametrize("setting", ["degrees", "UTM"])
def test_sites_with_no_data_are_named(tmp_path, setting):
    path = raster(tmp_path, setting, lambda east, _: np.where(east < 0, 5.0, np.nan))
    sites = pd.DataFrame({"longitude": [-2.5, -1.985, -1.5, 90], "latitude": 12})
    grid = geostat.grid(sites[:3], 0.3)
    with pytest.warns(UserWarning) as caught:
        at_sites, on_grid = io.read_covariate(path, sites, grid)
    np.testing.assert_array_equal(at_sites, [5, 5, np.nan, np.nan])
    nearest, empty = (str(w.message) for w in caught if w.category is UserWarning)
    assert "rows [1]; they take" in nearest
    assert "rows [2, 3]; they are NaN" in empty
    np.testing.assert_allclose(on_grid[1], np.where(grid["longitude"] < -1.9, 5, np.nan))
    with pytest.raises(ValueError, match=r"a\.tif has no data at any site"):
        io.read_covariate(path, sites[2:], grid)


@pytest.mark.parametrize("setting", ["degrees", "UTM"])
def test_people_that_are_missing_or_negative(tmp_path, setting):
    grid = geostat.grid(around(setting, 0.3), 0.1)
    path = raster(tmp_path, setting, lambda east, _: np.where(east < 0, 5.0, np.nan))
    with pytest.warns(UserWarning, match="does not cover"):
        io.read_population(path, grid)
    with pytest.raises(ValueError, match=r"a\.tif has nobody on the grid"):
        io.read_population(path, geostat.grid([(20, 0), (21, 1)], 0.1))
    path = raster(tmp_path, setting, lambda east, _: np.where(east < 0, 5.0, -9999))
    with pytest.raises(ValueError, match=r"a\.tif.*-9999.*no-data value"):
        io.read_population(path, grid)


def test_the_people_and_elevation_of_burkina_faso(field):
    towns = pd.DataFrame({"longitude": [-1.531, -4.297], "latitude": [12.371, 11.177]})
    grid = geostat.grid([(-5.5, 9.4), (2.4, 15.1)], 0.1)
    path = field(datasets.fetch, "elev_BFA.tif")
    at_towns, on_grid = io.read_covariate(path, towns, grid)
    with rasterio.open(path) as file:
        assert at_towns.tolist() == [value for (value,) in file.sample(towns.to_numpy())]
    with io.read_raster(path) as cells:
        blocks = cells.coarsen(latitude=12, longitude=12).mean()
    np.testing.assert_allclose(on_grid.reindex_like(blocks, method="nearest"), blocks)

    path = field(datasets.fetch, "BF_pop.tif")
    with io.read_raster(path) as cells:
        for count in (
            lambda: io.read_population(path),
            lambda: io.read_population(path, grid),
            lambda: exposure.regrid_population(cells, grid),
        ):
            with pytest.warns(UserWarning, match="negative in 3 cells"):
                assert count().sum() == pytest.approx(17_428_404, abs=1)


@pytest.mark.parametrize("setting", ["degrees", "UTM"])
def test_a_negative_cell_is_not_hidden_by_its_neighbours(tmp_path, setting):
    counts = np.full((80, 80), 10.0)
    counts[40, 40] = -0.4
    path = raster(tmp_path, setting, lambda *_: counts)
    with pytest.warns(UserWarning, match="negative in 1 cells"):
        people = io.read_population(path, geostat.grid(around(setting, 1.6), 0.5))
    assert people.sum() == pytest.approx(63_990, abs=0.01)


@pytest.mark.parametrize("setting", ["degrees", "UTM"])
def test_an_undeclared_code_for_no_data_is_pointed_out(tmp_path, setting):
    path = raster(tmp_path, setting, lambda east, _: np.where(abs(east - 0.15) < 0.03, -9999, 5))
    sites = around(setting, 0.3)
    with pytest.warns(UserWarning, match="holds -9999.*no-data value"):
        io.read_covariate(path, sites, geostat.grid(sites, 0.1))


@pytest.mark.parametrize("crs", [3857, 3832])
def test_a_mercator_raster_of_the_whole_world_keeps_its_total(tmp_path, crs):
    half = np.pi * 6_378_137
    transform = Affine(half / 200, 0, -half, 0, -half / 200, half / 4)
    path = tiff(tmp_path / "a.tif", np.ones((100, 400)), crs, transform)
    grid = xr.Dataset(
        coords={"latitude": np.arange(-50.5, 51), "longitude": np.arange(-179.5, 180)}
    )
    assert io.read_population(path, grid).sum() == pytest.approx(40_000, rel=1e-6)
    # Fiji lies on the seam of the one raster, and Ghana half a turn from it.
    for middle in (180, 0, -30):
        window = grid.isel(latitude=slice(45, 57), longitude=slice(0, 10))
        window = window.assign_coords(longitude=middle + np.arange(-4.5, 5))
        np.testing.assert_allclose(io.read_population(path, window), 1 / 0.81, rtol=0.015)
