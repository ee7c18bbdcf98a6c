"""Read a covariate from one raster, both at the sites and on the grid of a map."""

import os
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from malbook import _checks
from malbook._checks import Floats
from malbook._regridding import AXES
from malbook.io._cells import EARTH, Cells
from malbook.io._column import warn
from malbook.io._rasters import open_layer

# A site on a coast or border often falls just outside the data. It may borrow from this far.
REACH_KM = 5.0
REACH_CELLS = 1.5
NO_DATA_CODES = (-999, -9999, -32768, -99999, float(np.finfo(np.float32).min))


def read_covariate(
    path: str | os.PathLike[str],
    sites: pd.DataFrame,
    grid: xr.Dataset | xr.DataArray,
    *,
    layer: str | int | None = None,
) -> tuple[pd.Series, xr.DataArray]:
    """Sample a raster at the sites, and average it onto a grid.

    Both come from the same cells, in the same unit, so a model that is fitted to the one can
    predict from the other. Only the cells under the sites and the grid are read.

    Parameters
    ----------
    path
        A GeoTIFF or NetCDF file, in any coordinate system, of a quantity that can be averaged.
        For counts of people, use `read_population`.
    sites
        A table with ``longitude`` and ``latitude``.
    grid
        Anything on an even grid of ``latitude`` and ``longitude``, as from `geostat.grid`.
    layer
        Which variable or band, as for `read_raster`.

    Returns
    -------
    at_sites : pandas.Series
        The value of the cell that holds each site. A site with no data takes the nearest cell
        that has some, within 5 km or one and a half cells, and is otherwise NaN. Either way
        there is a warning.
    on_grid : xarray.DataArray
        The mean of the cells with data in each pixel, each weighted by its overlap. It is NaN
        where there are none, and a prediction leaves those pixels empty.
    """
    path = Path(path).expanduser()
    _checks.columns(sites, ["longitude", "latitude"], "sites")
    longitude, latitude = (
        _checks.numbers(sites[axis], f"the {axis} of sites", minimum=-limit, maximum=limit)
        for axis, limit in [("longitude", 360), ("latitude", 90)]
    )
    codes: set[float] = set()

    def note_codes(values: Floats) -> Floats:
        codes.update(code for code in NO_DATA_CODES if code == np.nanmin(values, initial=0))
        return values

    with open_layer(path, layer) as raster:
        cells = Cells(raster, path)
        total, count = cells.sums(grid, note_codes)
        values = cells.at(*cells.position(longitude, latitude))
        gaps = np.isnan(values)
        values[gaps] = [
            _nearest(cells, *site) for site in zip(longitude[gaps], latitude[gaps], strict=True)
        ]

    empty = np.isnan(note_codes(values))
    if empty.all() or not count.any():
        raise ValueError(
            f"{path} has no data {'at any site' if empty.all() else 'on the grid'}; check that "
            "it is of the same place, and that longitude and latitude are not swapped"
        )
    for rows, fate in [
        (gaps & ~empty, "they take the value of the nearest cell that has some"),
        (empty, "they are NaN, as no cell nearby has any. Leave them out, or use a wider raster"),
    ]:
        if rows.any():
            warn(
                f"{path} has no data at {rows.sum()} of {len(rows)} sites, starting with the "
                f"rows {sites.index[rows][:10].tolist()}; {fate}"
            )
    if codes:
        warn(
            f"{path} holds {min(codes):g}, which is taken as a value. If it stands for no data, "
            "declare it as the file's no-data value in a GIS"
        )
    name = raster.name or path.stem
    means = np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)
    coords = {axis: grid[axis].to_numpy() for axis in AXES}
    return pd.Series(values, sites.index, name=name), xr.DataArray(means, coords, AXES, name)


def _nearest(cells: Cells, longitude: Floats, latitude: Floats) -> float:
    """Give the value of the nearest cell with data, or NaN if none is within reach."""
    size = cells.size_km()
    reach = max(REACH_KM, REACH_CELLS * size)
    centre = np.nan_to_num(cells.position(longitude, latitude), nan=-np.inf)
    (top, left), (bottom, right) = (
        np.clip(centre + side * (reach / size + 1), 0, cells.values.shape).astype(int)
        for side in (-1, 1)
    )
    if top == bottom or left == right:
        return np.nan
    window = cells.values.variable[top:bottom, left:right].to_numpy()
    rows, columns = np.nonzero(np.isfinite(window))
    if rows.size == 0:
        return np.nan
    x, y = cells.place(top + rows + 0.5, left + columns + 0.5)
    km = EARTH.inv(x, y, np.full(rows.size, longitude), np.full(rows.size, latitude))[2] / 1000
    return window[rows, columns][km.argmin()] if km.min() <= reach else np.nan
