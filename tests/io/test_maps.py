"""Saved maps, read back through GDAL, which is how QGIS reads them."""

import numpy as np
import pytest
import rasterio
import xarray as xr

from malbook import geostat, io


@pytest.fixture(scope="module")
def layers():
    rng = np.random.default_rng(0)
    sites = rng.uniform([33, -8], [37, -5], (25, 2))
    fit = geostat.fit(sites, sites[:, 1] - sites[:, 0] / 2, seed=0, progress=False)
    grid = geostat.grid(sites, 0.25)
    grid["mask"] = grid["longitude"] < 36.5
    return geostat.predict(fit, grid, draws=10, seed=0, progress=False)


@pytest.mark.parametrize("name", ["map.tif", "map.nc"])
def test_gdal_finds_each_value_at_its_place(layers, tmp_path, name):
    io.write_map(layers, tmp_path / name)
    source = tmp_path / name if name.endswith("tif") else f"netcdf:{tmp_path / name}:median"
    with rasterio.open(source) as raster:
        assert raster.crs.to_epsg() == 4326
        assert raster.res == pytest.approx((0.25, 0.25))
        assert np.isnan(raster.nodata)
        for lon, lat in [(33.51, -5.26), (36.24, -7.49), (36.6, -6.1)]:
            expected = layers["median"].sel(longitude=lon, latitude=lat, method="nearest")
            assert next(raster.sample([(lon, lat)]))[0] == pytest.approx(
                expected.item(), nan_ok=True
            )
        if name.endswith("tif"):
            assert raster.descriptions == tuple(layers.data_vars)
    assert [path.name for path in tmp_path.iterdir()] == [name]


def test_a_prediction_carries_its_crs(layers, tmp_path):
    layers.to_netcdf(tmp_path / "plain.nc")
    with rasterio.open(f"netcdf:{tmp_path / 'plain.nc'}:sd") as raster:
        assert raster.crs.to_epsg() == 4326


def test_a_file_is_replaced_only_when_asked(layers, tmp_path):
    path = tmp_path / "map.nc"
    path.write_text("mine")
    with pytest.raises(FileExistsError, match="overwrite=True"):
        io.write_map(layers, path)
    with pytest.raises(ValueError, match="evenly spaced values of longitude"):
        io.write_map(layers.isel(longitude=[0, 1, 5]), path, overwrite=True)
    assert path.read_text() == "mine"
    io.write_map(layers["sd"], path, overwrite=True)
    assert xr.load_dataset(path)["sd"].max() == pytest.approx(layers["sd"].max())
