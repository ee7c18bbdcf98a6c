"""Lay a grid over places, list its pixels as a table, and put values back on it."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from pyproj import CRS

from malbook import _checks, _regridding
from malbook._checks import Floats
from malbook._fields import sphere

MOST_PIXELS = 50_000_000


def grid(
    places: pd.DataFrame | ArrayLike, resolution: float, *, margin: float = 0.25
) -> xr.Dataset:
    """Lay a regular grid over places, for `predict`.

    Parameters
    ----------
    places
        What the grid must cover.
    resolution
        The side of a pixel, in degrees.
    margin
        How far to reach beyond the places, in degrees.

    Returns
    -------
    xarray.Dataset
        Only the coordinates ``latitude`` and ``longitude``, of the pixels' centres. A grid
        across 180 degrees runs on past it, so that 179 W is 181.
    """
    table = sphere.side_by_side(sphere.as_table(places, "places"))
    _checks.numbers(resolution, "resolution (degrees)", positive=True, maximum=45)
    _checks.numbers(margin, "margin (degrees)", maximum=90)
    edges = {
        axis: (
            np.floor((table[axis].min() - margin) / resolution),
            np.floor((table[axis].max() + margin) / resolution) + 1,
        )
        for axis in ("latitude", "longitude")
    }
    if (pixels := np.prod([stop - start for start, stop in edges.values()])) > MOST_PIXELS:
        raise ValueError(
            f"resolution {resolution} gives {pixels:,.0f} pixels, and the limit is {MOST_PIXELS:,}"
        )
    if min(stop - start for start, stop in edges.values()) < 2:
        raise ValueError(f"resolution is {resolution} degrees, which leaves a single row of pixels")
    centres = {axis: (np.arange(*ends) + 0.5) * resolution for axis, ends in edges.items()}
    centres["latitude"] = centres["latitude"][np.abs(centres["latitude"]) <= 90]
    west, east = centres["longitude"][[0, -1]]
    if west < -180 and east <= 0:  # only the margin crosses, but `predict` takes -180 to 360
        centres["longitude"] += 360
    elif east > 360 and west >= 180:
        centres["longitude"] -= 360
    return xr.Dataset(coords=centres)


class Targets:
    """Where to predict: the rows of a table, or the pixels of a grid that have all covariates."""

    def __init__(self, targets: Any, covariates: list[str]) -> None:
        if isinstance(targets, xr.DataArray):
            targets = targets.to_dataset(name=targets.name or "value")
        self.wanted: xr.DataArray | None = None
        if isinstance(targets, xr.Dataset):
            self.table, self.wanted = _pixels(targets, covariates)
        else:
            self.table = sphere.as_table(targets, "targets")
        self.points = sphere.on_sphere(self.table)

    def at(self, places: pd.DataFrame) -> pd.DataFrame:
        """Look up a grid's covariates in the pixel under each place. They are NaN off it."""
        assert self.wanted is not None
        y, x = _regridding.cell_edges(self.wanted, "grid")
        longitude = (places["longitude"] - x.min()) % 360 + x.min()
        row, column = (
            np.floor((degrees.to_numpy() - edges[0]) / (edges[1] - edges[0])).astype(int)
            for degrees, edges in [(places["latitude"], y), (longitude, x)]
        )
        inside = (row >= 0) & (row < len(y) - 1) & (column >= 0) & (column < len(x) - 1)
        pixels = np.where(inside, row * (len(x) - 1) + column, -1)
        table = self.table.drop(columns=list(places)).set_axis(np.flatnonzero(self.wanted))
        return table.reindex(pixels).set_axis(places.index)

    def filled(self, values: Floats, labels: list[str]) -> Any:
        """Give rows of ``values`` the form of the targets, as columns or as layers."""
        if self.wanted is None:
            return pd.DataFrame(values.T, self.table.index, labels)
        result = xr.Dataset(coords=self.wanted.coords)
        for name, row in zip(labels, values, strict=True):
            layer = np.full(self.wanted.shape, np.nan)
            layer[self.wanted.to_numpy()] = row
            result[name] = (self.wanted.dims, layer)
        return georeferenced(result, labels)


def _pixels(grid: xr.Dataset, covariates: list[str]) -> tuple[pd.DataFrame, xr.DataArray]:
    """List the pixels to predict at, and mark them on the grid."""
    axes = ["latitude", "longitude"]
    if not set(axes) <= set(grid.dims) & set(grid.coords):
        raise ValueError(
            f"targets has the dimensions {list(grid.dims)}, but needs {axes}, in degrees; "
            "rename them, or reproject the grid"
        )
    if absent := [name for name in covariates if name not in grid.variables]:
        raise ValueError(f"targets lacks the covariates {absent}; it has {list(grid.data_vars)}")
    wanted = xr.DataArray(True, coords=[(axis, grid[axis].to_numpy()) for axis in axes])
    layers = {}
    for name in {*axes, *covariates, *({"mask"} & set(grid.data_vars))}:
        if extra := set(grid[name].dims) - set(axes):
            raise ValueError(f"{name} in targets also varies over {list(extra)}; select one")
        layers[name] = grid[name].broadcast_like(wanted).transpose(*axes).to_numpy()
        wanted = wanted & pd.notna(layers[name])
    wanted = wanted & (layers.get("mask", 1) != 0)
    if not wanted.any():
        raise ValueError("targets has no pixel with all of its covariates")
    table = pd.DataFrame({name: layer[wanted.to_numpy()] for name, layer in layers.items()})
    return sphere.as_table(table, "targets"), wanted


def georeferenced(result: xr.Dataset, maps: list[str]) -> xr.Dataset:
    """Describe the grid of the variables ``maps`` by the CF conventions."""
    for name in maps:
        result[name].encoding["grid_mapping"] = "spatial_ref"
    for axis, letter, units in [
        ("longitude", "X", "degrees_east"),
        ("latitude", "Y", "degrees_north"),
    ]:
        result[axis].attrs = {"standard_name": axis, "axis": letter, "units": units}
    return result.assign_coords(spatial_ref=((), 0, CRS.from_epsg(4326).to_cf()))
