"""Grids and blocks where longitudes jump."""

import numpy as np
import pytest
import rasterio
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from malbook import geostat, io

OFFSETS = np.random.default_rng(0).uniform([-2, -19], [2, -16], (25, 2))


def sites(middle, west=-180):
    return np.c_[(OFFSETS[:, 0] + middle - west) % 360 + west, OFFSETS[:, 1]]


@given(st.sampled_from([0, 180, 182, 358]), st.floats(-2, 2), st.sampled_from([-180, 0]))
def test_a_grid_spans_its_sites_wherever_they_are(seam, offset, west):
    places = sites(seam + offset, west)
    longitudes = geostat.grid(places, 0.25)["longitude"].to_numpy()
    assert np.ptp(longitudes) < 5
    assert -180 <= longitudes[0] < longitudes[-1] <= 360
    apart = (places[:, :1] - longitudes + 180) % 360 - 180
    assert np.abs(apart).min(axis=1).max() <= 0.125 + 1e-9


@pytest.mark.parametrize("longitudes", [[-180, 180], [-80, 0, 150]])
def test_a_grid_of_the_world_stays_one(longitudes):
    grid = geostat.grid([(x, x / 10) for x in longitudes], 1, margin=0)
    assert grid["longitude"][[0, -1]].to_numpy() - 0.5 == pytest.approx(
        [longitudes[0], longitudes[-1]]
    )


def test_blocks_across_180_are_those_anywhere_else():
    assert geostat.spatial_blocks(sites(180), 150).equals(geostat.spatial_blocks(sites(30), 150))


@pytest.mark.parametrize("name", ["map.tif", "map.nc"])
@pytest.mark.parametrize("jumps", [False, True])
def test_a_map_across_180_is_saved_in_one_piece(tmp_path, name, jumps):
    grid = geostat.grid(sites(180), 0.5)
    layer = (grid["latitude"] + grid["longitude"]).rename("z")
    saved = layer.assign_coords(longitude=(layer["longitude"] + 180) % 360 - 180)
    io.write_map(saved if jumps else layer, tmp_path / name)
    with rasterio.open(tmp_path / name) as file:
        assert next(file.sample([(181.25, -17.25)])) == 164
    with io.read_raster(tmp_path / name) as back:
        xr.testing.assert_allclose(back.reset_coords(drop=True).sortby("latitude"), layer)
