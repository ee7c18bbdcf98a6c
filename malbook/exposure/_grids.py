"""Bring people and regions onto the grid of a prevalence map."""

import warnings
from collections.abc import Mapping
from typing import Any

import numpy as np
import shapely
import xarray as xr
from shapely.affinity import translate

from malbook import _checks, _regridding
from malbook._checks import EARTH_RADIUS_KM, Floats
from malbook._regridding import AXES, MOST_UNKNOWN, cell_edges


def regrid_population(
    population: xr.DataArray,
    like: xr.DataArray | xr.Dataset,
    *,
    per_km2: bool = False,
    land: xr.DataArray | None = None,
    crop: bool = False,
) -> xr.DataArray:
    """Move people onto another grid, finer or coarser, without losing or adding any.

    The people of each cell are shared among the pixels that it overlaps, by area on the sphere.
    Either grid's longitudes may run from -180 to 180, from 0 to 360, or across 180.

    Parameters
    ----------
    population
        People in each cell of an even grid of ``latitude`` and ``longitude``. NaN means none.
        So do the small negative values that resampling leaves, with a warning.
    like
        Anything on the grid that is wanted. Its pixels beyond ``population`` get nobody, with
        a warning. There is one too if ``population`` has no data in over 5% of them. Pixels
        where ``like`` is NaN, or where its ``mask`` or ``land`` is false, need no data.
    per_km2
        Whether ``population`` is a density. The result is a count either way.
    land
        True in the pixels of ``like`` where people can live. A coarse cell on the coast then
        puts nobody in the sea. A cell that overlaps no such pixel keeps its people where it is.
    crop
        Whether to drop the people beyond the edges of ``like``. Otherwise they are an error.

    Returns
    -------
    xarray.DataArray
        The number of people in each pixel of ``like``.
    """
    _require_layer(population, "population")
    source, target = cell_edges(population, "population"), cell_edges(like, "like")
    coords = {axis: like[axis].to_numpy() for axis in AXES}
    dry = None
    if land is not None:
        _require_layer(land, "land")
        if land.dtype != bool or not all(np.array_equal(land[a], coords[a]) for a in AXES):
            raise ValueError("land must be true or false in each pixel of like")
        dry = land.transpose(*AXES).to_numpy().astype(float)
    # In the sine of latitude, and radians of longitude, a rectangle's area is that on a sphere.
    source, target = (
        [np.sin(np.radians(y.clip(-90, 90))), np.radians(x)] for y, x in (source, target)
    )
    heights, widths = (np.abs(np.diff(edges)) for edges in source)
    down = _regridding.overlaps(source[0], target[0])
    across = _regridding.overlaps_on_circle(source[1], target[1])
    reached = np.outer(down @ heights, across @ widths) / np.abs(np.outer(*map(np.diff, target)))

    result, known = np.zeros((2, *reached.shape))
    census = _regridding.Census()
    needed = [(shares.sum(axis=0) > 0) | (not crop) for shares in (down, across)]
    for rows, columns in _regridding.strips(*needed):
        cells = population.transpose(*AXES)[rows, columns].compute()
        people = _checks.numbers(cells.fillna(0), "population", minimum=-np.inf)
        if per_km2:
            people = people * np.outer(heights[rows], widths[columns]) * EARTH_RADIUS_KM**2
        result += _spread(census.count(people), down[:, rows], across[:, columns], dry)
        known += _spread(cells.notnull().to_numpy(), down[:, rows], across[:, columns])

    census.report()
    if not crop and (lost := census.total - result.sum()) > 1e-6 * census.total:
        raise ValueError(
            f"{lost:,.0f} of {census.total:,.0f} people live beyond the edges of like; pass "
            "crop=True to leave them out"
        )
    _report_gaps(reached < 0.5, known < 1e-9, like if land is None else land)
    return xr.DataArray(result, coords, AXES, "population")


def _spread(people: Floats, down: Any, across: Any, dry: Floats | None = None) -> Floats:
    """Share the people of each cell among the pixels under it, or among the dry ones."""
    if dry is None:
        return down @ people @ across.T
    inside, on_land = np.outer(down.sum(axis=0), across.sum(axis=0)), down.T @ dry @ across
    moves = on_land > 1e-9
    crowding = np.divide(inside, on_land, out=np.zeros_like(on_land), where=moves)
    return dry * _spread(people * crowding, down, across) + _spread(people * ~moves, down, across)


def _report_gaps(beyond: Any, unknown: Any, like: xr.DataArray | xr.Dataset) -> None:
    """Warn of pixels of the map that get nobody only because the population says nothing."""
    if not (beyond | unknown).any():
        return
    layer = like.get("mask") if isinstance(like, xr.Dataset) else like
    mapped = np.full(beyond.shape, True)
    if layer is not None:
        layer = layer.isel({dim: 0 for dim in layer.dims if dim not in AXES})
        is_mask = layer.dtype == bool or isinstance(like, xr.Dataset)
        layer = layer.fillna(0) != 0 if is_mask else layer.notnull()
        layer = layer.broadcast_like(xr.Dataset(coords={axis: like[axis] for axis in AXES}))
        mapped = layer.transpose(*AXES).to_numpy()
    gaps = ((beyond | unknown) & mapped).sum()
    if (beyond & mapped).any() or gaps > MOST_UNKNOWN * mapped.sum():
        warnings.warn(
            f"population does not cover {gaps:,} of the map's {mapped.sum():,} pixels "
            f"({gaps / mapped.sum():.1%}), which are beyond its edges or where it has no data, "
            "so nobody is counted there. If people do live there, use a wider raster, or mask "
            "those pixels out of the map",
            stacklevel=3,
        )


def rasterise(shapes: Mapping[Any, Any], like: xr.DataArray | xr.Dataset) -> xr.DataArray:
    """Label each pixel with the region that holds its centre.

    Parameters
    ----------
    shapes
        The outline of each region by name, in degrees, such as `datasets.border` gives. They
        must not overlap, and each must hold the centre of a pixel.
    like
        Anything on an even grid of ``latitude`` and ``longitude``. Its longitudes, and those of
        the outlines, may run from -180 to 180, from 0 to 360, or across 180.

    Returns
    -------
    xarray.DataArray
        The names, and NaN outside all of the regions.
    """
    from rasterio import Affine, features  # slow to import

    y, x = cell_edges(like, "like")
    if not hasattr(shapes, "keys"):
        raise TypeError("shapes must name each outline, as in {'Mali': datasets.border('Mali')}")
    names = list(shapes.keys())
    if not names:
        raise ValueError("shapes is empty")
    copies = {name: _copies(shapes[name], x) for name in names}
    numbered = [(copy, number) for number, name in enumerate(names, 1) for copy in copies[name]]
    grid = {
        "out_shape": (len(y) - 1, len(x) - 1),
        "transform": Affine(x[1] - x[0], 0, x[0], 0, y[1] - y[0], y[0]),
        "dtype": "int32",
        "skip_invalid": False,
    }
    codes, backwards = (features.rasterize(order, **grid) for order in (numbered, numbered[::-1]))
    _refuse_overlaps(codes, backwards, copies, names)
    pixels = np.bincount(codes.ravel(), minlength=len(names) + 1)[1:]
    if empty := [name for name, count in zip(names, pixels, strict=True) if count == 0]:
        raise ValueError(
            f"the regions {empty} hold the centre of no pixel; check that they are in degrees of "
            "longitude and latitude, and leave them out or use a finer grid"
        )
    labels = np.array([np.nan, *names], dtype=object)[codes]
    return xr.DataArray(labels, {axis: like[axis].to_numpy() for axis in AXES}, AXES, "region")


def _copies(outline: Any, longitudes: Floats) -> list[Any]:
    """List an outline, and its copies a turn to the east and west if those reach the grid."""
    if not isinstance(outline, shapely.Geometry):
        outline = shapely.geometry.shape(outline)
    west, _, east, _ = outline.bounds
    turns = [t for t in (-360, 360) if west + t < longitudes.max() and east + t > longitudes.min()]
    return [outline, *(translate(outline, turn) for turn in turns)]


def _refuse_overlaps(codes: Any, backwards: Any, copies: Mapping[Any, Any], names: list) -> None:
    """Look into the pixels whose region depends on the order: a shared border is no overlap."""
    disputed = codes != backwards
    for one, other in np.unique(np.c_[backwards[disputed], codes[disputed]], axis=0) - 1:
        first, second = copies[names[one]], copies[names[other]]
        shared = max(a.intersection(b).area for a in first for b in second)
        if shared > 0.01 * min(first[0].area, second[0].area):
            raise ValueError(f"the regions {names[one]!r} and {names[other]!r} overlap")


def _require_layer(layer: Any, name: str) -> None:
    if not isinstance(layer, xr.DataArray) or set(layer.dims) != set(AXES):
        raise TypeError(f"{name} must be a DataArray with just the dimensions {AXES}")
