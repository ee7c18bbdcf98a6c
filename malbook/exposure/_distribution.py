"""Equation 8: the share of a region's people in each bin of the EIR."""

from collections.abc import Mapping, Sequence
from itertools import product
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr

from malbook import _checks
from malbook._checks import Floats
from malbook.exposure import _curves, _empirical, _pixels, _tally
from malbook.exposure._curves import Curve
from malbook.exposure._fractions import fractions

#: The paper's three scenarios: Method A, Method B at a coverage of 15%, and Method B.
SCENARIOS = ("A", "B15", "B")
COVERAGE_BEFORE_ACT = 0.15

LOWEST_EDGE = 0.001
BINS_PER_DECADE = 24
# Method A scatters people widely, so steps of 0.01 in prevalence are fine enough for it. The
# first threshold, the least number above zero, sets apart the people who have no malaria.
STEPS = np.r_[np.nextafter(0, 1), np.arange(1, 100) / 100]

NoData = Literal["raise", "non-endemic", "exclude"]


def eir_distribution(
    prevalence: Any,
    population: Any,
    e14: float | Mapping[Any, float] | pd.Series,
    *,
    regions: Any = None,
    scenario: str | Sequence[str] = "B",
    variants: str | Sequence[str] | Mapping[str, Curve] | None = None,
    cap: float = 400.0,
    no_data: NoData = "raise",
    by_draw: bool = False,
) -> xr.Dataset:
    """Find the share of each region's people who live at each EIR (equation 8).

    The map is read once, a block at a time, so it need not fit in memory. If it is chunked,
    Dask does the work, on its current scheduler or cluster.

    Parameters
    ----------
    prevalence
        At ages 2 to 10, in each pixel. A ``DataArray``, such as `io.read_raster` gives, may
        have posterior draws in a dimension ``draw``. A plain array or a table has them on its
        last axis. Exactly 0 means non-endemic, and an EIR of 0 in every scenario.
    population
        The number of people, not their density, in the same pixels. See `regrid_population`.
    e14
        Coverage of effective treatment, as a fraction: one number, or one for each region.
    regions
        The name or number of each pixel's region, and None or NaN for none. See `rasterise`.
        By default there is one region, ``"all"``.
    scenario
        ``"A"`` for Method A, ``"B"`` for Method B at ``e14``, or ``"B15"`` for Method B at a
        coverage of 15% everywhere. A list, such as ``exposure.SCENARIOS``, adds a dimension.
    variants
        Names in Table 3, by default all six, or your own `Curve` for each name. Method A gives
        the same distribution for all of them.
    cap
        Any higher EIR is set to this one. The mean depends on it, often strongly. The paper
        gives no cap; the highest EIR that it prints is 407.
    no_data
        What to do where people live but prevalence is NaN: stop with an error, count them as
        ``"non-endemic"``, or ``"exclude"`` them, which treats them as typical of the rest.
    by_draw
        Keep the dimension ``draw``, in place of pooling it. The spread between draws is the
        uncertainty of a region only if each draw is a whole map, with its spatial correlation.

    Returns
    -------
    xarray.Dataset
        For `summarise` and `burden`. By ``region``, ``variant`` and ``bin``, it has the
        ``share`` of people and their mean ``eir``. The first bin is an EIR of 0 and the last
        is the cap. The others run from ``lower`` up to ``upper``, 10% at a time from 0.001.
        Each region also has its ``population``, the share of it with ``no_data``, its mean
        ``prevalence``, and the scenario's ``e14``. ``unassigned`` counts the people in no
        region. A region with nobody to count has NaN for its shares.

    Examples
    --------
    >>> three_pixels = eir_distribution([0, 0.3, 0.9], [500, 400, 100], 0.45, variants="R0133")
    >>> three_pixels["share"][0, 0, [0, -1]].values
    array([0.5, 0.1])
    """
    scenarios = _scenarios(scenario)
    curves = _named_curves(variants)
    edges = _edges(cap)
    if no_data not in get_args(NoData):
        raise ValueError(f"no_data is {no_data!r}, but must be one of {get_args(NoData)}")
    pixels = _pixels.line_up(prevalence, population, regions)
    own = _coverage(e14, pixels.names)
    coverage = np.array(
        [[COVERAGE_BEFORE_ACT if s == "B15" else e for s in scenarios] for e in own]
    )

    method_b = [s != "A" for s in scenarios]
    _curves.warn_if_extrapolated(curves.values(), coverage[:, method_b])
    thresholds = np.array([_thresholds(row[method_b], curves, edges) for row in coverage])
    counts = _tally.tally(pixels, thresholds, by_draw)

    draws = pixels.prevalence.sizes.get("draw", 1) if by_draw else 1
    size = len(pixels.names), draws
    share, bites = np.zeros((2, *size, len(scenarios), len(curves), len(edges) + 2))
    missing, infected = np.full((2, *size), np.nan)
    for (region, first), sums in counts.items():
        at = region, slice(first, first + len(sums))
        missing[at] = sums[:, -1, 0] / sums[..., 0].sum(axis=1)
        people, positive = _shares(sums, no_data)
        infected[at] = positive.sum(axis=1)
        for i, name in enumerate(scenarios):
            if name == "A":
                binned = _method_a(people, positive, thresholds[region], edges)
            else:
                shapes = [_curves.shape(curve, coverage[region, i]) for curve in curves.values()]
                binned = _method_b(people, positive, thresholds[region], edges, shapes)
            share[at][:, i], bites[at][:, i] = binned
    share[np.isnan(infected)] = np.nan

    everyone = np.bincount(pixels.region.ravel() + 1, pixels.people.ravel(), len(pixels.names) + 1)
    unassigned, totals = everyone[0], everyone[1:]
    if no_data == "raise":
        _refuse_gaps(pd.Series(totals * missing.mean(axis=1), pixels.names))

    lower, upper = np.r_[0, 0, edges], np.r_[0, edges, cap]
    dims = "region", "draw", "scenario", "variant", "bin"
    result = xr.Dataset(
        {
            "share": (dims, share),
            "eir": (dims, np.clip(_ratio(bites, share), lower, upper), {"units": "per year"}),
            "population": ("region", totals),
            "no_data": (dims[:2], missing),
            "prevalence": (dims[:2], infected),
            "e14": (("region", "scenario"), coverage),
            "unassigned": unassigned,
        },
        {"region": pixels.names.to_numpy(), "scenario": scenarios, "variant": list(curves)},
    ).assign_coords(lower=("bin", lower), upper=("bin", upper))
    if not by_draw:
        result = result.squeeze("draw")
    elif "draw" in pixels.prevalence.indexes:
        result = result.assign_coords(draw=pixels.prevalence["draw"].to_numpy())
    return result.squeeze("scenario") if isinstance(scenario, str) else result


def _scenarios(scenario: str | Sequence[str]) -> list[str]:
    names = [scenario] if isinstance(scenario, str) else list(dict.fromkeys(scenario))
    if not names or not set(names) <= set(SCENARIOS):
        raise ValueError(f"scenario is {scenario!r}, but must be one or more of {SCENARIOS}")
    return names


def _named_curves(variants: Any) -> dict[str, Curve]:
    if variants is None:
        return dict(_curves.VARIANTS)
    if isinstance(variants, Curve):
        raise TypeError("variants must name each curve, as in {'R0133': curve}")
    if not isinstance(variants, Mapping | pd.Series):
        variants = {name: name for name in ([variants] if isinstance(variants, str) else variants)}
    if len(variants) == 0:
        raise ValueError("variants is empty")
    return {name: _curves.as_curve(curve) for name, curve in variants.items()}


def _edges(cap: float) -> Floats:
    """Give the edges of the bins of EIR, of which the last is the cap."""
    _checks.single_number(cap, "cap", minimum=1, maximum=1e6)
    count = np.ceil(BINS_PER_DECADE * np.log10(cap / LOWEST_EDGE) - 1e-6)
    return np.r_[LOWEST_EDGE * 10 ** (np.arange(count) / BINS_PER_DECADE), cap]


def _coverage(e14: Any, regions: pd.Index) -> Floats:
    """Give each region's coverage."""
    if not isinstance(e14, Mapping | pd.Series):
        if np.ndim(e14):
            raise TypeError("e14 must be one number, or a dict or Series of one for each region")
        return np.full(len(regions), fractions(e14, "e14"))
    given = pd.Series(e14).rename_axis("region")
    if given.index.has_duplicates:
        raise ValueError(f"e14 has two values for {given.index[given.index.duplicated()][0]!r}")
    if absent := [name for name in regions if name not in given.index]:
        raise ValueError(f"e14 has no value for the regions {absent}")
    return fractions(given.loc[list(regions)], "e14")


def _thresholds(coverages: Floats, curves: dict[str, Curve], edges: Floats) -> Floats:
    """List every prevalence at which someone in a region moves into another bin."""
    pairs = product(curves.values(), coverages)
    return np.sort(np.hstack([STEPS, *(_curves.hill(edges, *_curves.shape(*p)) for p in pairs)]))


def _shares(sums: Floats, no_data: NoData) -> tuple[Floats, Floats]:
    """Turn a tally into each interval's share of the people, and its part of the prevalence."""
    known = sums[:, :-1].copy()
    if no_data == "non-endemic":
        known[:, 0] += sums[:, -1]
    with np.errstate(invalid="ignore"):
        known /= known[..., 0].sum(axis=1)[:, None, None]
    return known[..., 0], known[..., 1]


def _ratio(top: Floats, bottom: Floats) -> Floats:
    return np.divide(top, bottom, out=np.zeros_like(top), where=bottom > 0)


def _merge(sums: Floats, thresholds: Floats, fewer: Floats) -> Floats:
    """Add up the last axis, of intervals between ``thresholds``, into wider intervals."""
    starts = np.r_[0, np.searchsorted(thresholds, fewer) + 1, sums.shape[-1]]
    return np.where(starts[1:] > starts[:-1], np.add.reduceat(sums, starts[:-1], axis=-1), 0)


def _method_a(
    people: Floats, positive: Floats, thresholds: Floats, edges: Floats
) -> tuple[Floats, Floats]:
    """Give the share and the bites in each bin, by draw, with one axis for all variants."""
    people, positive = _merge(np.array([people, positive]), thresholds, STEPS)
    shares, bites = _empirical.spread(_ratio(positive, people)[:, 1:], edges)
    endemic = people[:, 1:, None]
    share = np.c_[people[:, 0], (endemic * shares).sum(axis=1)]
    return share[:, None], np.c_[np.zeros(len(people)), (endemic * bites).sum(axis=1)][:, None]


def _method_b(
    people: Floats, positive: Floats, thresholds: Floats, edges: Floats, shapes: list[Any]
) -> tuple[Floats, Floats]:
    """Give the share and the bites in each bin, by draw and variant."""
    prevalence, variants = _ratio(positive, people), []
    for shape in shapes:
        own = np.append(STEPS[0], _curves.hill(edges, *shape).clip(STEPS[0]))
        eir = np.minimum(_curves.inverse_hill(prevalence, *shape), edges[-1])
        variants.append(_merge(np.array([people, people * eir]), thresholds, own))
    share, bites = np.stack(variants, axis=2)
    return share, bites


def _refuse_gaps(people: pd.Series) -> None:
    if (total := people.sum()) > 0:
        count = f"{total:,.0f}" if total >= 100 else f"{total:.3g}"
        raise ValueError(
            f"{count} people live where prevalence is NaN, most of them in the region "
            f"{_checks.describe(people.idxmax())}. If the map leaves out places with no malaria, "
            "pass no_data='non-endemic'. If their prevalence is unknown, pass no_data='exclude'"
        )
