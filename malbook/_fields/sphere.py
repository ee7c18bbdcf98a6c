"""Places on the Earth: checking them, and measuring between them."""

import warnings
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.spatial.distance import cdist

from malbook import _checks
from malbook._checks import EARTH_RADIUS_KM, Floats

KM_PER_DEGREE = np.radians(EARTH_RADIUS_KM)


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


def as_sites(places: Any, name: str) -> pd.DataFrame:
    """Check places at which something was measured."""
    table = as_table(places, name)
    if ((table["longitude"] == 0) & (table["latitude"] == 0)).any() and table["latitude"].any():
        warnings.warn("a site is at (0, 0), which often marks a missing position", stacklevel=4)
    return table


def side_by_side(table: pd.DataFrame) -> pd.DataFrame:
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


def distinct(places: pd.DataFrame | ArrayLike, name: str) -> pd.DataFrame:
    """Return the coordinates alone, with one row for places that are within about a metre."""
    table = as_table(places, name)[["longitude", "latitude"]].astype(float)
    return table[~table.round(5).duplicated().to_numpy()]
