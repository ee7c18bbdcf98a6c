"""NetCDF's conventions, in files that Unidata's own library writes and reads."""

import pickle

import netCDF4
import numpy as np
import pytest
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from malbook import io

FORMATS = ["NETCDF3_CLASSIC", "NETCDF3_64BIT_OFFSET", "NETCDF3_64BIT_DATA", "NETCDF4"]
VALUES = np.array([[-5, 0, 20], [100, 101, 120]])


def save(path, kind="f4", form="NETCDF4", values=VALUES, spelling=None, **attrs):
    """Write two rows of three, and leave the third unwritten."""
    with netCDF4.Dataset(path, "w", format=form) as file:
        for name, units in zip("jk", spelling or ("degrees_north", "degrees_east"), strict=True):
            file.createDimension(name, 3)
            file.createVariable(name, "f8", name)[:] = [1, 2, 3]
            file[name].units = units
        rain = file.createVariable("rain", kind, ("j", "k"), fill_value=attrs.pop("fill", None))
        rain.set_auto_maskandscale(False)
        rain[:2] = values
        rain.setncatts(attrs)
    return path


def read(path):
    with io.read_raster(path) as raster:
        return raster.to_numpy()


@given(
    st.sampled_from(FORMATS),
    st.sampled_from(["i2", "i4", "f4", "f8"]),
    st.sampled_from([(), ("valid_min",), ("valid_max",), ("valid_range",)]),
    st.sampled_from([None, 20]),
    st.sampled_from([{}, {"scale_factor": 0.5, "add_offset": 3.0}, {"scale_factor": -2.0}]),
)
def test_missing_is_what_unidata_calls_missing(tmp_path_factory, form, kind, keys, fill, packing):
    limits = {"valid_min": 0, "valid_max": 100, "valid_range": [0, 100]}
    attrs = {key: np.array(limits[key], kind) for key in keys} | packing
    path = save(tmp_path_factory.mktemp("nc") / "a.nc", kind, form, fill=fill, **attrs)
    with netCDF4.Dataset(path) as file:
        expected = file["rain"][:].astype(float).filled(np.nan)
    assert np.isnan(expected[2]).all()
    np.testing.assert_allclose(read(path), expected)


def test_a_range_in_the_unpacked_unit(tmp_path):
    path = save(tmp_path / "a.nc", "i2", scale_factor=0.01, valid_range=[0.0, 1.0])
    np.testing.assert_allclose(read(path)[:2], [[np.nan, 0, 0.2], [1, np.nan, np.nan]])


@pytest.mark.parametrize(
    "attrs",
    [
        {"valid_range": np.array([0, 200], "i2")},
        {"valid_range": np.array([0, -56], "i1"), "_Unsigned": "true"},
    ],
)
def test_unsigned_bytes(tmp_path, attrs):
    path = save(tmp_path / "a.nc", "i1", FORMATS[0], [[1, -56, -55]] * 2, **attrs)
    np.testing.assert_array_equal(read(path)[0], [1, 200, np.nan])


@pytest.mark.parametrize(("kind", "values"), [("i4", VALUES), ("u1", VALUES + 135)])
def test_whole_numbers_with_no_gap_stay_whole(tmp_path, kind, values):
    with netCDF4.Dataset(path := save(tmp_path / "a.nc", kind, values=values), "a") as file:
        file["rain"][2] = 7
    assert read(path).dtype == kind


@pytest.mark.parametrize("start", ["degree", "degrees"])
@pytest.mark.parametrize("ends", [("_north", "_east"), ("_N", "_E"), ("N", "E")])
def test_every_spelling_of_degrees(tmp_path, start, ends):
    path = save(tmp_path / "a.nc", spelling=[start + end for end in ends])
    np.testing.assert_array_equal(read(path)[:2], VALUES)


def test_degrees_in_a_variable_that_is_not_its_dimension(tmp_path):
    layers = {"rain": (("row", "col"), VALUES), "lat": ("row", [1, 2]), "lon": ("col", [3, 4, 5])}
    xr.Dataset(layers).to_netcdf(tmp_path / "a.nc")
    with io.read_raster(tmp_path / "a.nc") as rain:
        assert rain.sel(latitude=2, longitude=3) == 100


def test_masked_values_stay_on_disk_and_can_go_to_a_worker(tmp_path):
    with io.read_raster(save(tmp_path / "a.nc", valid_max=np.float32(100))) as rain:
        assert not rain.variable._in_memory
        np.testing.assert_array_equal(pickle.loads(pickle.dumps(rain))[1, [1, 0]], [np.nan, 100])
        io.write_map((rain * 10).assign_attrs(valid_max=100), tmp_path / "b.nc")
    assert np.nanmax(read(tmp_path / "b.nc")) == 1000


@pytest.mark.parametrize("form", FORMATS)
def test_masked_values_come_in_chunks(tmp_path, form):
    pytest.importorskip("dask")
    path = save(tmp_path / "a.nc", form=form, valid_max=np.float32(100))
    with io.read_raster(path, chunks={"latitude": 1}) as rain:
        np.testing.assert_array_equal(rain, read(path))


def test_a_cdf5_file_that_was_cut_short_is_named(tmp_path):
    path = save(tmp_path / "a.nc", form="NETCDF3_64BIT_DATA", units="mm")
    path.write_bytes(path.read_bytes()[:-4])
    with pytest.raises(ValueError, match=r"a\.nc is damaged or incomplete"):
        read(path)
