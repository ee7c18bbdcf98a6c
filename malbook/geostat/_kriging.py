"""Classical geostatistics: the empirical variogram, and kriging with known parameters."""

from collections.abc import Sequence

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from malbook import _checks
from malbook._fields import regression, sphere
from malbook._fields.conditioning import Conditioned
from malbook.geostat import _observations

MOST_SITES = 5000
# Distances from targets to sites are held this many at a time: 160 MB.
MOST_DISTANCES = 20_000_000


def variogram(
    sites: pd.DataFrame | ArrayLike,
    values: str | ArrayLike,
    *,
    bins: int = 12,
    max_km: float | None = None,
) -> pd.DataFrame:
    """Average half the squared difference of pairs of values, by their distance apart.

    Parameters
    ----------
    sites, values
        As in `krige`.
    bins
        How many equal ranges of distance to use.
    max_km
        The longest distance to use. The default is half of the longest there is.

    Returns
    -------
    pandas.DataFrame
        For each range that has pairs: their mean ``distance_km``, the ``semivariance``,
        and the number of ``pairs``.
    """
    _, data = _observations.observe(sites, values, [], None, most=MOST_SITES)
    _checks.whole_numbers(bins, "bins", minimum=1)
    first, second = np.triu_indices(len(data.values), k=1)
    km = sphere.arcs(data.points, data.points)[first, second]
    if not km.any():
        raise ValueError("a variogram needs sites at two or more different places")
    limit = km.max() / 2 if max_km is None else _checks.numbers(max_km, "max_km", positive=True)
    pairs = pd.DataFrame({"km": km, "half": (data.values[first] - data.values[second]) ** 2 / 2})
    ranges = pd.cut(km, np.linspace(0, limit, bins + 1), include_lowest=True, labels=False)
    table = pairs.groupby(ranges).agg(
        distance_km=("km", "mean"), semivariance=("half", "mean"), pairs=("km", "size")
    )
    return table.reset_index(drop=True)


def krige(
    sites: pd.DataFrame | ArrayLike,
    values: str | ArrayLike,
    targets: pd.DataFrame | ArrayLike,
    *,
    partial_sill: float,
    nugget: float,
    scale_km: float,
    covariates: str | Sequence[str] = (),
    variances: str | ArrayLike | None = None,
) -> pd.DataFrame:
    """Predict a new observation at each target, by ordinary or universal kriging.

    A new observation has its own nugget, so even at a site it is not the value seen there.

    Parameters
    ----------
    sites
        Up to 5,000 places, as a table or as (longitude, latitude) pairs. They may repeat.
    values
        One number per site, or the name of a column of ``sites``.
    targets
        The places to predict at.
    partial_sill, nugget
        σ² and τ²: the spatial and the non-spatial variance.
    scale_km
        ρ: the distance over which correlation falls by a factor e. The range is 3ρ.
    covariates
        Columns of both tables on which the mean depends linearly. With none, the mean is
        an unknown constant, which is ordinary kriging.
    variances
        Each value's own measurement variance, beyond the nugget, or its column.

    Returns
    -------
    pandas.DataFrame
        ``mean`` and ``sd``, with the index of ``targets``.
    """
    covariates = regression.names(covariates)
    table, data = _observations.observe(sites, values, covariates, variances, most=MOST_SITES)
    places = sphere.as_table(targets, "targets")
    design = _observations.target_design(places, covariates, data)
    _checks.numbers(partial_sill, "partial_sill")
    _checks.numbers(nugget, "nugget", positive=partial_sill == 0)
    _checks.numbers(scale_km, "scale_km", positive=True)

    km = sphere.arcs(data.points, data.points)
    exact = nugget + data.variances == 0
    if len(twins := np.argwhere(np.triu(km < 1e-9, k=1) & np.outer(exact, exact))):
        first, second = (_checks.describe(label) for label in table.index[twins[0]])
        raise ValueError(
            f"sites {first} and {second} are at one place, which needs a nugget above 0"
        )

    process = Conditioned(data, km, partial_sill, nugget, scale_km)
    points, size = sphere.on_sphere(places), MOST_DISTANCES // len(km)
    parts = [
        process.at(sphere.arcs(data.points, points[i : i + size]), design[i : i + size])
        for i in range(0, len(points), size)
    ]
    mean, variance = np.concatenate(parts, axis=1)
    return pd.DataFrame({"mean": mean, "sd": np.sqrt(variance + nugget)}, index=places.index)
