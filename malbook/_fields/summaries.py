"""Reduce draws to medians, intervals, and chances of exceeding a threshold."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from scipy.special import ndtri

from malbook import _checks
from malbook._checks import Floats

VALUES_PER_DRAW = 5
# Values are summarised this many at a time, which keeps them in the processor's cache.
CACHED_NUMBERS = 60_000


def evenly_spaced(total: int, draws: int) -> np.ndarray:
    """Choose up to ``draws`` of a fit's ``total``."""
    _checks.whole_numbers(draws, "draws", minimum=1)
    return np.linspace(0, total - 1, min(draws, total)).astype(int)


def dealt_normals(draws: int, rng: np.random.Generator) -> Floats:
    """Deal evenly spaced normal quantiles at random to the draws, which leaves little noise."""
    order = rng.permuted(np.tile(np.arange(draws), (VALUES_PER_DRAW, 1)), axis=1)
    ranks = order + draws * np.arange(VALUES_PER_DRAW)[:, None]
    return ndtri((ranks + 0.5) / ranks.size)


def sorted_quantiles(ordered: np.ndarray, levels: Floats) -> Floats:
    """Replace a sorted last axis by Hazen's quantiles. np.quantile takes longer than the sort."""
    count = ordered.shape[-1]
    positions = np.clip(levels * count - 0.5, 0, count - 1)
    low, high = (ordered[..., nearest(positions).astype(int)] for nearest in (np.floor, np.ceil))
    return low + (high - low) * (positions % 1)


class Summary:
    """The median, mean, SD, some quantiles and some chances of exceeding, with their labels."""

    def __init__(
        self, quantiles: Sequence[float], thresholds: Sequence[float], *, most: float = np.inf
    ) -> None:
        self.levels = _checks.numbers(quantiles, "quantiles", maximum=1).ravel()
        self.limits = _checks.numbers(
            thresholds, "thresholds", minimum=-np.inf, maximum=most
        ).ravel()
        self.labels = ["median", "mean", "sd", *(f"q{100 * level:g}" for level in self.levels)]
        self.labels += [f"above_{limit:.15g}" for limit in self.limits]

    def of_draws(self, values: Floats) -> Floats:
        """Turn a row of draws for each target into a row of targets for each label."""
        ordered = np.sort(values, axis=1)
        count, between = ordered.shape[1], sorted_quantiles(ordered, np.append(0.5, self.levels))
        median, *others = np.where(np.isnan(ordered[:, -1:]), np.nan, between).T  # NaN sorts last
        exceeding = [np.count_nonzero(ordered > limit, axis=1) / count for limit in self.limits]
        return np.array([median, ordered.mean(axis=1), ordered.std(axis=1), *others, *exceeding])

    def of_normals(
        self, means: Floats, sds: Floats, normals: Floats, transform: Callable[[Floats], Any] | None
    ) -> Floats:
        """Do the same for normal distributions, by draw and target, seen through ``transform``.

        That is given a row for each target, which runs through the draws several times.
        """
        out, step = np.empty((len(self.labels), means.shape[1])), CACHED_NUMBERS // normals.size + 1
        for first in range(0, means.shape[1], step):
            few = slice(first, first + step)
            mean, sd = (each[:, few].T.copy()[:, None] for each in (means, sds))
            values = (mean + sd * normals).reshape(len(mean), -1)
            out[:, few] = self.of_draws(values if transform is None else transform(values))
        return out
