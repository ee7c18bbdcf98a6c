"""Places on the Earth: checking them, measuring between them, and gridding around them."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from malbook import _checks
from malbook._checks import Floats

EARTH_RADIUS_KM = 6371.0
KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)
MOST_PIXELS = 50_000_000


def as_table(places: Any, name: str) -> pd.DataFrame:
    """Check places, given as a table or as (longitude, latitude) pairs, and return a table."""
    if not isinstance(places, pd.DataFrame):
        pairs = np.atleast_2d(places)
        if pairs.ndim != 2 or pairs.shape[1] != 2:
            raise TypeError(f"{name} must be a DataFrame, or (longitude, latitude) pairs")
        places = pd.DataFrame(pairs, columns=["longitude", "latitude"])
    _checks.columns(places, ["longitude", "latitude"], name)
    for axis, low, high in [("latitude", -90, 90), ("longitude", -180, 360)]:
        label = f"the {axis} of {name}"
        degrees = _checks.numbers(places[axis], label, minimum=-np.inf)
        rule = f"from {low} to {high} degrees; convert projected coordinates, such as UTM, first"
        _checks.require((degrees >= low) & (degrees <= high), places[axis], label, rule)
    return places


def _side_by_side(table: pd.DataFrame) -> pd.DataFrame:
    """Renumber longitudes that jump from 180 to -180, or from 360 to 0, so that they run on.

    Places that no half of the globe holds are left as they are.
    """
    longitude = table["longitude"].to_numpy(dtype=float)
    for renumbered in (longitude % 360, (longitude + 180) % 360 - 180):
        if 0 < np.ptp(renumbered) < 180 < np.ptp(longitude):
            return table.assign(longitude=renumbered)
    return table


def on_sphere(places: pd.DataFrame) -> Floats:
    """Return each place as a point on the unit sphere."""
    lon, lat = np.radians(places[["longitude", "latitude"]].to_numpy(dtype=float)).T
    return np.column_stack([np.cos(lat) * np.cos(lon), np.cos(lat) * np.sin(lon), np.sin(lat)])


def arcs(first: Floats, second: Floats) -> Floats:
    """Return the great-circle km between points on the unit sphere, from their chords."""
    km = cdist(first, second)
    km /= 2
    np.arcsin(np.minimum(km, 1, out=km), out=km)
    km *= 2 * EARTH_RADIUS_KM
    return km


def distances(
    places: pd.DataFrame | ArrayLike, others: pd.DataFrame | ArrayLike | None = None
) -> pd.DataFrame:
    """Measure great-circle distances, in km, on a sphere of radius 6,371 km.

    Parameters
    ----------
    places, others
        Tables of places, or (longitude, latitude) pairs. Without ``others``, the
        distances are among ``places``.

    Returns
    -------
    pandas.DataFrame
        A row for each of ``places``, and a column for each of ``others``.
    """
    rows = as_table(places, "places")
    columns = rows if others is None else as_table(others, "others")
    return pd.DataFrame(arcs(on_sphere(rows), on_sphere(columns)), rows.index, columns.index)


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
    table = _side_by_side(as_table(places, "places"))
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


def spatial_blocks(places: pd.DataFrame | ArrayLike, size_km: float) -> pd.Series:
    """Label places by the square of a grid that they fall in, for `cross_validate`.

    Parameters
    ----------
    places
        The places.
    size_km
        The side of a square, at the places' mean latitude.
    """
    table = _side_by_side(as_table(places, "places"))
    _checks.numbers(size_km, "size_km", positive=True)
    km = table[["longitude", "latitude"]].to_numpy(dtype=float) * KM_PER_DEGREE
    km[:, 0] *= np.cos(np.radians(table["latitude"].mean()))
    _, block = np.unique((km - km.min(axis=0)) // size_km, axis=0, return_inverse=True)
    return pd.Series(block.ravel(), table.index, name="block")
