"""Read a raster of people onto the grid of a map, keeping their total."""

import os
from pathlib import Path

import numpy as np
import xarray as xr

from malbook import exposure
from malbook._regridding import AXES, Census
from malbook.io._cells import EARTH, Cells
from malbook.io._rasters import open_layer


def read_population(
    path: str | os.PathLike[str],
    like: xr.Dataset | xr.DataArray | None = None,
    *,
    per_km2: bool = False,
    layer: str | int | None = None,
) -> xr.DataArray:
    """Read the number of people in each pixel of a grid, from a raster in any coordinate system.

    The people of each cell are shared among the pixels that it overlaps. As in
    `exposure.regrid_population`, small negative values count as nobody, and so does a part of
    the map that the raster does not cover; each comes with a warning.

    Parameters
    ----------
    path
        A GeoTIFF or NetCDF file of people in each cell.
    like
        Anything on the grid that is wanted. Only the cells under it are read, so the people
        beyond its edges are not counted. Without it everyone is, on a grid in degrees as fine
        as the raster, which is NaN where the raster has no data.
    per_km2
        Whether the file holds a density. The result is a count either way.
    layer
        Which variable or band, as for `read_raster`.

    Returns
    -------
    xarray.DataArray
        People, on ``latitude`` and ``longitude``.
    """
    path = Path(path).expanduser()
    with open_layer(path, layer) as raster:
        cells = Cells(raster, path)
        try:
            if cells.in_degrees:
                source = cells.values.load() if like is None else cells.values
            else:
                source = _warped(cells, _around(cells) if like is None else like, per_km2)
            target = source if like is None else like
            people = exposure.regrid_population(source, target, per_km2=per_km2, crop=True)
        except ValueError as error:
            raise ValueError(f"{path}: {error}") from error
    if not people.any():
        raise ValueError(f"{path} has nobody on the grid; check that it is of the same place")
    return people.where(source.notnull().to_numpy()) if like is None else people


def _around(cells: Cells) -> xr.Dataset:
    """Lay a grid in degrees over the whole of a projected raster, about as fine as it is."""
    rows, columns = np.meshgrid(*(np.linspace(0, size, 200) for size in cells.values.shape))
    longitude, latitude = cells.place(rows, columns)
    if not np.isfinite([longitude, latitude]).all():
        raise ValueError("its corners are off the globe; say which part is wanted with like=")
    if np.ptp(longitude % 360) < 180 < np.ptp(longitude):
        longitude %= 360
    step = np.degrees(cells.size_km() * 1000 / EARTH.a)
    return xr.Dataset(
        coords={
            axis: np.arange(degrees.min(), degrees.max() + step, step)
            for axis, degrees in zip(AXES, (latitude, longitude), strict=True)
        }
    )


def _warped(cells: Cells, grid: xr.Dataset | xr.DataArray, per_km2: bool) -> xr.DataArray:
    """Bring the counts, or the density, of a projected raster onto a grid in degrees."""
    census = Census()
    total, count = cells.sums(grid, census.count)
    census.report()
    coords = {axis: grid[axis].to_numpy() for axis in AXES}
    if per_km2:  # the mean over the whole pixel, of which the part with no data is empty
        rows, columns = cells.position(*np.meshgrid(coords["longitude"], coords["latitude"]))
        (a, b), (c, d) = np.gradient(rows), np.gradient(columns)
        total = total / np.abs(a * d - b * c)
    return xr.DataArray(np.where(count > 0, total, np.nan), coords, AXES)
