import numpy as np
import pytest
import shapely
import xarray as xr
from hypothesis import given
from hypothesis import strategies as st

from malbook import exposure


def grid(values, south=0.0, west=0.0, step=1.0):
    rows, columns = np.shape(values)
    coords = {
        "latitude": south + step * (np.arange(rows) + 0.5),
        "longitude": west + step * (np.arange(columns) + 0.5),
    }
    return xr.DataArray(values, coords, list(coords))


PEOPLE = grid(np.random.default_rng(1).lognormal(3, 2, (6, 4)), south=40)


@pytest.mark.filterwarnings("ignore:population does not cover")
@given(st.floats(0.1, 5), st.floats(0, 3), st.booleans(), st.booleans())
def test_everyone_arrives_on_any_grid_that_covers_them(step, margin, north_up, coast):
    size = int((6 + margin) / step) + 2
    like = grid(np.random.default_rng(2).random((size, size)), 40 - margin, -margin, step)
    like = like.sortby("latitude", ascending=not north_up)
    moved = exposure.regrid_population(PEOPLE, like, land=like > 0.7 if coast else None)
    assert moved.sum().item() == pytest.approx(PEOPLE.sum().item(), rel=1e-9)
    assert moved.min() >= 0


def test_a_coarser_grid_holds_the_sums_of_its_cells():
    expected = PEOPLE.coarsen(latitude=3, longitude=2).sum().sortby("latitude", ascending=False)
    xr.testing.assert_allclose(exposure.regrid_population(PEOPLE.T, expected), expected)


def test_a_density_is_multiplied_by_the_area_on_a_sphere():
    globe = grid(np.ones((18, 36)), -90, -180, 10)
    people = exposure.regrid_population(globe, grid(np.ones((6, 12)), -90, -180, 30), per_km2=True)
    assert people.sum().item() == pytest.approx(4 * np.pi * 6371**2)
    assert (people.sel(latitude=15).sum() / people.sum()).item() == pytest.approx(0.25)


def test_the_people_of_a_coastal_cell_stay_on_land():
    land = grid(np.tile([False, False, False, True], (4, 1)), step=0.5)
    moved = exposure.regrid_population(grid([[8, 40], [np.nan, 60]]), land, land=land)
    assert moved.sum("latitude").to_numpy() == pytest.approx([4, 4, 0, 100])


def test_people_beyond_the_edge_are_dropped_only_when_asked():
    with pytest.raises(ValueError, match=r"people live beyond the edges .*crop=True"):
        exposure.regrid_population(PEOPLE, PEOPLE[:3])
    xr.testing.assert_allclose(
        exposure.regrid_population(PEOPLE, PEOPLE[:3], crop=True), PEOPLE[:3]
    )


def test_an_uneven_grid_is_refused():
    with pytest.raises(ValueError, match="evenly spaced values of latitude"):
        exposure.regrid_population(PEOPLE[[0, 1, 3]], PEOPLE)


@pytest.mark.parametrize("north_up", [True, False])
def test_a_pixel_belongs_to_the_region_that_holds_its_centre(north_up):
    like = grid(np.zeros((30, 20)), 40, 0, 0.2).sortby("latitude", ascending=not north_up)
    shapes = {"disc": shapely.Point(1.03, 42).buffer(0.93), "box": shapely.box(2, 43, 9, 45.55)}
    labels = exposure.rasterise(shapes, like)
    x, y = np.meshgrid(like["longitude"], like["latitude"])
    for name, shape in shapes.items():
        np.testing.assert_array_equal(labels == name, shapely.contains_xy(shape, x, y))
    assert labels[0, 0].isnull()


def test_regions_must_hold_a_pixel_and_must_not_overlap():
    whole = shapely.box(0, 40, 4, 46)
    with pytest.raises(ValueError, match=r"\['islet'\] hold the centre of no pixel"):
        exposure.rasterise({"land": whole, "islet": shapely.box(8, 0, 8.1, 0.1)}, PEOPLE)
    with pytest.raises(ValueError, match="'land' and 'county' overlap"):
        exposure.rasterise({"land": whole, "county": shapely.box(0, 40, 2, 42)}, PEOPLE)


def test_an_outline_needs_a_name():
    with pytest.raises(TypeError, match="must name each outline"):
        exposure.rasterise(shapely.box(0, 40, 4, 46), PEOPLE)


@given(st.integers(-18, 0), st.integers(-18, 0), st.booleans())
def test_a_globe_may_start_at_any_longitude(first, second, backwards):
    values = np.random.default_rng(3).random((2, 36))
    people, expected = (
        grid(np.roll(values, -start, axis=1), west=10 * start, step=10) for start in (first, second)
    )
    expected = expected.sortby("longitude", ascending=not backwards)
    xr.testing.assert_allclose(exposure.regrid_population(people, expected), expected)


def test_a_grid_that_repeats_a_meridian_gets_nobody_twice():
    globe = grid(np.ones((2, 37)), west=-185, step=10)
    xr.testing.assert_allclose(exposure.regrid_population(globe, globe), globe)


@pytest.mark.parametrize("west", [-180, 0, -30])
def test_regions_are_found_on_either_side_of_any_seam(west):
    shapes = {
        "Ghana": shapely.box(-3, 0, 1, 2),
        "Peru": shapely.box(280, 0, 285, 2),
        "Fiji": shapely.box(177, 0, 180, 2) | shapely.box(-180, 0, -178, 2),
    }
    labels = exposure.rasterise(shapes, grid(np.zeros((2, 360)), west=west))[0].to_series()
    found = {name: sorted(labels.index[labels == name] % 360 - 0.5) for name in shapes}
    assert found == {
        "Ghana": [0, 357, 358, 359],
        "Peru": [280, 281, 282, 283, 284],
        "Fiji": [177, 178, 179, 180, 181],
    }
    with pytest.raises(ValueError, match="overlap"):
        exposure.rasterise(
            shapes | {"Lima": shapely.box(-79, 0, -77, 2)}, grid(np.zeros((2, 360)), west=west)
        )


def test_small_negative_values_count_as_nobody_and_large_ones_are_refused():
    dipped = PEOPLE.where(PEOPLE.min() < PEOPLE, -0.5)
    with pytest.warns(UserWarning, match=r"negative in 1 cells.*adds 0.5 people"):
        xr.testing.assert_allclose(exposure.regrid_population(dipped, PEOPLE), dipped.clip(min=0))
    with pytest.raises(ValueError, match=r"-9999.*no data"):
        exposure.regrid_population(dipped.where(dipped > 0, -9999), PEOPLE)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("part", [PEOPLE[:3], PEOPLE.where(PEOPLE["latitude"] < 43)])
def test_a_part_of_the_map_with_no_population_is_not_passed_over(part):
    with pytest.warns(UserWarning, match="does not cover 12 of the map's 24 pixels"):
        exposure.regrid_population(part, PEOPLE)
    south = PEOPLE.where(PEOPLE["latitude"] < 43)
    exposure.regrid_population(part, south)
    exposure.regrid_population(part, xr.Dataset({"mask": PEOPLE["latitude"] < 43}, PEOPLE.coords))
    exposure.regrid_population(part, PEOPLE, land=south.notnull())
