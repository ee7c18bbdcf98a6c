"""Knots that stand for many places: choosing them, and interpolating from them."""

import warnings
from collections.abc import Callable

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.cluster.vq import kmeans2
from scipy.spatial import KDTree
from scipy.spatial.distance import cdist

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import covariance, sphere
from malbook._fields.covariance import EXPONENTIAL
from malbook._fields.model import Process, SdPrior, Weights

MOST_KNOTS = 2000
MOST_ROUNDS = 50
# How many places are tried when a knot is moved.
CANDIDATES = 16
# Steps in the log of the range, for each smoothness, between which tables are interpolated.
SPACING = {EXPONENTIAL: 0.25, 1.5: 0.16, 2.5: 0.12}
# How many knots a place is kriged from.
NEIGHBOURS = 32


def minimax_knots(
    places: pd.DataFrame | ArrayLike, count: int, *, seed: int | None = None
) -> pd.DataFrame:
    """Choose knots among places, so that the place furthest from any knot is not far.

    Each knot in turn goes to the place that is worst served, which comes within a factor
    of two of the best design. Knots then move to the middle of the places that they serve,
    or to where they are more needed, while that helps.

    Parameters
    ----------
    places
        The places. They may repeat.
    count
        How many knots to choose.
    seed
        The same seed gives the same knots.

    Returns
    -------
    pandas.DataFrame
        ``longitude`` and ``latitude``, under the labels of the chosen rows.
    """
    table = sphere.distinct(places, "places")
    _checks.whole_numbers(count, "count", minimum=1)
    if count > len(table):
        raise ValueError(f"{count} knots cannot be chosen among {len(table)} different places")
    points = sphere.on_sphere(table)
    chosen = [int(np.random.default_rng(seed).integers(len(points)))]
    nearest = _chords(points, chosen[0])
    while len(chosen) < count:
        chosen.append(int(nearest.argmax()))
        nearest = np.minimum(nearest, _chords(points, chosen[-1]))
    for _ in range(MOST_ROUNDS):
        before, chosen = chosen, _recentred(points, chosen)
        while swap := _best_swap(points, chosen):
            chosen[swap[0]] = swap[1]
        if chosen == before:
            break
    return table.iloc[sorted(chosen)]


def _chords(points: Floats, one: int) -> Floats:
    return np.linalg.norm(points - points[one], axis=1)


def _recentred(points: Floats, chosen: list[int]) -> list[int]:
    """Move each knot among the places nearest to it, if that brings the furthest one closer."""
    _, owners = KDTree(points[chosen]).query(points)
    moved = []
    for number, knot in enumerate(chosen):
        served = np.flatnonzero(owners == number)
        cell = points[served]
        from_middle = np.linalg.norm(cell - (cell.min(axis=0) + cell.max(axis=0)) / 2, axis=1)
        candidates = np.append(knot, served[np.argsort(from_middle)[:CANDIDATES]])
        moved.append(int(candidates[cdist(points[candidates], cell).max(axis=1).argmin()]))
    return moved


def _best_swap(points: Floats, chosen: list[int]) -> tuple[int, int] | None:
    """Find the knot to give up and the place to take, if that shrinks the largest distance."""
    distances, owners = KDTree(points[chosen]).query(points, k=2)
    best, swap = distances[:, 0].max() - 1e-12, None
    from_worst = _chords(points, distances[:, 0].argmax())
    helpful = np.flatnonzero(from_worst < best)
    helpful = helpful[np.argsort(from_worst[helpful])]
    for place in helpful[:: -(-len(helpful) // CANDIDATES) or 1]:
        first, second = np.minimum(distances.T, _chords(points, place))
        without = np.full(len(chosen), first.max())
        np.maximum.at(without, owners[:, 0], second)
        if without.min() < best:
            best, swap = without.min() - 1e-12, (int(without.argmin()), int(place))
    return swap


def knot_weights(
    places: pd.DataFrame | ArrayLike, knots: pd.DataFrame | ArrayLike, *, range_km: float
) -> pd.DataFrame:
    """Return the weights by which the predictive process interpolates from its knots.

    Parameters
    ----------
    places, knots
        Tables of places, or (longitude, latitude) pairs.
    range_km
        The distance at which the exponential correlation falls to 5%.

    Returns
    -------
    pandas.DataFrame
        A row for each place, and a column for each knot.
    """
    table, anchors = sphere.as_table(places, "places"), checked_knots(knots)
    _checks.single_number(range_km, "range_km", positive=True)
    points, anchor_points = sphere.on_sphere(table), sphere.on_sphere(anchors)
    among = covariance.matrix(sphere.arcs(anchor_points, anchor_points), range_km)
    between = covariance.correlations(sphere.arcs(anchor_points, points), range_km)
    weights = np.linalg.solve(among, between).T
    return pd.DataFrame(weights, table.index, anchors.index)


def checked_knots(knots: pd.DataFrame | ArrayLike) -> pd.DataFrame:
    """Require knots that are all in different places, and not too many."""
    table = sphere.distinct(knots, "knots")
    if len(table) < len(sphere.as_table(knots, "knots")):
        raise ValueError("two of the knots are in the same place; keep one of them")
    if len(table) > MOST_KNOTS:
        raise ValueError(f"there are {len(table):,} knots, and the limit is {MOST_KNOTS:,}")
    return table


def centres(points: Floats, count: int, rng: np.random.Generator) -> Floats:
    """Put up to ``count`` knots in the middles of groups of points, more where they crowd."""
    # Each next start is likelier the further it is from those before (k-means++).
    chosen, nearest = [int(rng.integers(len(points)))], np.full(len(points), np.inf)
    while len(chosen) < count:
        nearest = np.minimum(nearest, _chords(points, chosen[-1]) ** 2)
        chosen.append(int(np.searchsorted(np.cumsum(nearest), rng.random() * nearest.sum())))
    with warnings.catch_warnings(action="ignore"):  # a group that empties is left out
        middles, groups = kmeans2(points, points[chosen], minit="matrix")
    middles = middles[np.unique(groups)]
    return middles / np.linalg.norm(middles, axis=1, keepdims=True)


def at_knots(
    knots: Floats,
    smoothness: float,
    sd_prior: SdPrior,
    bounds_km: tuple[float, float],
    log_prior: Callable[[Floats], Floats],
) -> Process:
    """State a field's prior at the knots. Its shape, which ``log_prior`` takes, is log range."""
    km, (low, high) = covariance.distances(knots, knots, smoothness), np.log(bounds_km)

    def matrix(log_range: float) -> Floats:
        return covariance.matrix(km, np.exp(log_range), smoothness)

    return Process(matrix, sd_prior, (low, high), log_prior, SPACING[smoothness])


def own_knots(knot: np.ndarray) -> Weights:
    """Give each unit the value of its ``knot``, which is at its place. This is the exact field."""
    ones, zeros = np.ones((2, len(knot), 1), np.float32), np.zeros((2, len(knot)), np.float32)
    return Weights(
        knot.astype(np.uint32), np.arange(knot.max() + 1, dtype=np.uint32)[:, None], ones, zeros
    )


def near_knots(
    points: Floats,
    knots: Floats,
    space: Process,
    smoothness: float,
    most: int = NEIGHBOURS,
    *,
    restore: bool,
) -> Weights:
    """Krige each point from ``most`` knots around it, which screen off those behind them.

    Points with the same nearest knot form a group, and share the knots nearest to its middle.
    With ``restore``, the variance that those miss goes to the unit (Finley et al. 2009).
    """
    tree, nodes = KDTree(knots), space.nodes(SPACING[EXPONENTIAL] / space.spacing)
    _, group = np.unique(tree.query(points)[1], return_inverse=True)
    near = np.empty((group.max() + 1, min(most, len(knots))), np.uint32)
    weights = np.empty((len(nodes), len(points), near.shape[1]), np.float32)
    lost = np.zeros((len(nodes), len(points)), np.float32)
    per_range = np.exp(-nodes)[:, None, None]
    own = (covariance.matrix(np.zeros((1, 1)), 1, smoothness) - 1) * np.eye(near.shape[1])
    for g, rows in pd.Series(group).groupby(group).indices.items():
        _, near[g] = tree.query(points[rows].mean(axis=0), k=near.shape[1])
        local = knots[near[g]]
        km = covariance.distances(np.vstack([local, points[rows]]), local, smoothness)
        both = covariance.correlations(km * per_range, 1, smoothness)  # by node, place and knot
        among, between = np.split(both, [len(local)], axis=1)
        found = np.linalg.solve(among + own, between.mT).mT
        weights[:, rows] = covariance.singles(found)
        if restore:
            lost[:, rows] = np.maximum(1 - np.sum(found * between, axis=2), 0)
    return Weights(group.astype(np.uint32), near, weights, lost)
