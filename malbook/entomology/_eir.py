"""The entomological inoculation rate: bites, times the share of them that are infective."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from malbook import _checks
from malbook._broadcast import labelled
from malbook._fields import regression
from malbook.entomology import _pools, _records

# Bites on a person for each mosquito in a light trap (Lines et al. 1991, as Rumisha et al. use it).
LIGHT_TRAP = 1.605
DAYS_PER_MONTH = 30.5
CLASSES = ["none", "very low", "low", "average", "high"]
NONE_BELOW = 0.05
CLASS_TOPS = (1, 10, 100)


def daily_eir(density: Any, sporozoite_rate: Any, *, trap_factor: float = LIGHT_TRAP) -> Any:
    """Return the infective bites per person per day, summed over species.

    Parameters
    ----------
    density
        Mosquitoes per trap-night. Species are along the last axis, or along the dimension
        ``species`` of a DataArray that has one.
    sporozoite_rate
        The fraction of them that are infective. It broadcasts against ``density``.
    trap_factor
        Bites on a person for each mosquito caught: 1.605 for light traps, and 1 for human
        landing catches.

    Examples
    --------
    >>> round(daily_eir([10, 4], [0.03, 0.05]), 4)
    0.8025
    """
    _checks.numbers(density, "density")
    _checks.numbers(sporozoite_rate, "sporozoite_rate (a fraction)", maximum=1)
    _checks.single_number(trap_factor, "trap_factor", positive=True)
    each = trap_factor * labelled(np.multiply, density=density, sporozoite_rate=sporozoite_rate)
    if np.ndim(each) == 0:
        return each
    if isinstance(each, pd.DataFrame) and each.columns.name == "draw":
        raise ValueError(
            "the last axis holds draws, which would be added up as if they were species. Give "
            "each table an axis for its species, with .to_numpy()[..., None]"
        )
    if isinstance(each, xr.DataArray):
        return each.sum("species" if "species" in each.dims else each.dims[-1:])
    total = each.sum(axis=each.ndim - 1)
    return float(total) if np.ndim(total) == 0 else total


def crude_eir(
    records: pd.DataFrame, by: str | Sequence[str] = (), *, trap_factor: float = LIGHT_TRAP
) -> pd.DataFrame:
    """Estimate the EIR from summed counts, with no model.

    Parameters
    ----------
    records
        ``nights``, ``caught``, ``tested``, ``positive``, and ``species`` if there are several.
        With ``pool_results``, each species' rate is the maximum likelihood estimate.
    by
        The columns to group by, such as a year. By default there is one group.
    trap_factor
        As in `daily_eir`.

    Returns
    -------
    pandas.DataFrame
        For each group: the ``density`` per trap-night of all species together, their joint
        ``sporozoite_rate``, and the ``eir`` per year, which is worked out species by species.
        It is NaN if no trap was set, or a species was caught and none of it was tested.
    """
    _checks.single_number(trap_factor, "trap_factor", positive=True)
    counts = _records.checked_counts(records, _records.COUNTS)
    names = [by] if isinstance(by, str) else list(by)
    everything = pd.Index(np.full(len(records), "all"))
    groups = [pd.Index(_records.labels(records, name)) for name in names] or [everything]
    species = pd.Index(_records.labels(records, "species")) if "species" in records else everything
    grouped = counts.groupby([*groups, species])
    each = grouped.sum()
    pools = _pools.by_size(records, counts)
    if (pools["size"] > 1).any():
        group = grouped.ngroup().to_numpy()[pools["row"]]
        infective = pools.groupby(group).apply(_pools.likeliest_infective).to_numpy()
        if (full := (infective == each["tested"]) & (infective > each["positive"])).any():
            warnings.warn(
                f"every pool is positive in {each.index[full].tolist()}, so the likeliest rate "
                "is 1, and the EIR far too high. Use larger groups, or fit_sporozoite_rate",
                stacklevel=2,
            )
        each["positive"] = infective
    each["density"] = each["caught"] / each["nights"]
    rate = (each["positive"] / each["tested"]).mask(each["caught"] == 0, 0)
    each["eir"] = _checks.DAYS_PER_YEAR * trap_factor * each["density"] * rate
    levels = list(range(len(groups)))
    pooled = each.groupby(level=levels).sum().mask(each.isna().groupby(level=levels).any())
    pooled["sporozoite_rate"] = pooled["positive"] / pooled["tested"]
    return pooled[["density", "sporozoite_rate", "eir"]]


def eir_classes(
    eir: ArrayLike, weights: ArrayLike | None = None, *, none_below: float = NONE_BELOW
) -> pd.Series:
    """Count places, or their households, in the five classes of Rumisha et al. (2014).

    Parameters
    ----------
    eir
        The annual EIR of each place. A NaN, as outside a map's mask, must have no weight.
    weights
        The households in each. By default each place that has an EIR counts once.
    none_below
        The paper's lowest class is an EIR of 0, which a model with a log link never gives.
        We take it as what rounds to 0.0. The other classes end at 1, 10 and 100, inclusive.

    Examples
    --------
    >>> eir_classes([0.01, 1, 1.5, 30, 100, 2000]).tolist()
    [1, 1, 1, 2, 1]
    """
    _checks.single_number(none_below, "none_below", maximum=CLASS_TOPS[0])
    if isinstance(eir, xr.DataArray) and isinstance(weights, xr.DataArray):
        eir, weights = xr.broadcast(*xr.align(eir, weights, join="exact"))
    if isinstance(eir, pd.Series):
        weights = regression.in_order(weights, eir.index)
    values = np.asarray(eir, dtype=float)
    counts = (~np.isnan(values)).astype(int) if weights is None else np.asarray(weights)
    if counts.shape != values.shape:
        raise ValueError(f"weights has the shape {counts.shape}, but eir has {values.shape}")
    _checks.numbers(counts, "weights")
    _checks.require((values >= 0) | (counts == 0), values, "eir", "at least 0 where it has weight")
    rank = np.where(values > 0, values >= none_below, 0) + np.searchsorted(CLASS_TOPS, values)
    totals = [counts[rank == k].sum() for k in range(len(CLASSES))]
    return pd.Series(totals, pd.Index(CLASSES, name="class"))
