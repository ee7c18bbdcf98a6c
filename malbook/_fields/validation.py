"""Divide places into folds, and score the predictions of counts that were held out."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import regression, sphere

# A row's linear predictor is integrated over this many points, for so many rows at a time.
NODES, ROWS_AT_ONCE = 400, 50


def spatial_blocks(places: pd.DataFrame | ArrayLike, size_km: float) -> pd.Series:
    """Label places by the square of a grid that they fall in, for `cross_validate`.

    Parameters
    ----------
    places
        The places.
    size_km
        The side of a square, at the places' mean latitude.
    """
    table = sphere.side_by_side(sphere.as_table(places, "places"))
    _checks.numbers(size_km, "size_km", positive=True)
    km = table[["longitude", "latitude"]].to_numpy(dtype=float) * sphere.KM_PER_DEGREE
    km[:, 0] *= np.cos(np.radians(table["latitude"].mean()))
    _, block = np.unique((km - km.min(axis=0)) // size_km, axis=0, return_inverse=True)
    return pd.Series(block.ravel(), table.index, name="block")


def deal(groups: np.ndarray, folds: Any, name: str, rng: np.random.Generator) -> np.ndarray:
    """Deal whole groups, numbered from 0, into folds at random; return each row's fold."""
    _checks.whole_numbers(folds, "folds", minimum=2)
    if folds > groups.max() + 1:
        raise ValueError(f"{folds} folds cannot be made from {groups.max() + 1} {name}")
    return (rng.permutation(groups.max() + 1) % folds)[groups]


def members(folds: ArrayLike, sites: pd.Index) -> list[np.ndarray]:
    """List the positions of the sites in each fold."""
    if np.shape(folds) != (len(sites),):
        raise ValueError(f"folds must be one label for each of the fit's {len(sites)} sites")
    labels = pd.Series(regression.in_order(folds, sites)).reset_index(drop=True)
    _checks.require(labels.notna(), labels, "folds", "a label")
    if labels.nunique() < 2:
        raise ValueError("folds puts every site in one fold, which leaves none to predict from")
    return list(labels.groupby(labels).indices.values())


def share_inside(below: Floats, up_to: Floats, level: float) -> Floats:
    """Say how far each count lies inside a central interval, from 0 to 1.

    The arguments are the predicted chances of less than the count, and of no more than it. An
    interval of whole numbers holds more than its level. So a count on its edge is inside only
    in part, and the mean is then the level if the model is right (Czado, Gneiting and Held 2009).
    """
    tails = ((1 - level) / 2, (1 + level) / 2)
    inside = np.clip(up_to, *tails) - np.clip(below, *tails)
    untied = 1.0 * (np.clip(below, *tails) == below)
    return np.divide(inside, up_to - below, out=untied, where=up_to > below)


def binomial_scores(
    positive: Floats,
    examined: Floats,
    means: Floats,
    sds: Floats,
    chance: Callable[[Floats, slice], Floats],
    level: float,
) -> pd.DataFrame:
    """Score counts whose linear predictor is normal in each draw, given by draw and row.

    ``chance`` turns linear predictors, with a row for each of a slice, into probabilities.
    """

    def score(rows: slice) -> dict[str, Any]:
        mean, sd, y, n = means[:, rows], sds[:, rows], positive[rows, None], examined[rows, None]
        eta = np.linspace((mean - 7 * sd).min(axis=0), (mean + 7 * sd).max(axis=0), NODES, axis=1)
        sd = np.maximum(sd, (eta[:, 1] - eta[:, 0]) / 2)[..., None].astype(np.float32)
        z = (eta.astype(np.float32) - mean[..., None].astype(np.float32)) / sd
        weights = (np.exp(-np.minimum(z * z / 2, 60)) / sd).sum(axis=0, dtype=float)
        weights /= weights.sum(axis=1, keepdims=True)
        p = np.clip(chance(eta, rows), 1e-300, 1 - 1e-15)
        log_score = special.logsumexp(stats.binom.logpmf(y, n, p), b=weights, axis=1)
        up_to = np.sum(weights * stats.binom.cdf(y, n, p), axis=1)
        return {
            "expected": np.sum(weights * n * p, axis=1),
            "log_score": log_score,
            "covered": share_inside(up_to - np.exp(log_score), up_to, level),
        }

    parts = (slice(i, i + ROWS_AT_ONCE) for i in range(0, len(positive), ROWS_AT_ONCE))
    return pd.concat([pd.DataFrame(score(rows)) for rows in parts], ignore_index=True)
