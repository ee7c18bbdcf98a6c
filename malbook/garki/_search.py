"""Compiled search of each survey's likelihood over log EIR.

A likelihood is known at evenly spaced nodes, with its slopes, and is a cubic between them.
Positions are counted in nodes.
"""

import math

import numpy as np
from numpy.typing import NDArray

from malbook._checks import Floats
from malbook._compile import compiled, part

FLAGS = ("ok", "zero", "ceiling", "ambiguous", "bound")
OK, ZERO, CEILING, AMBIGUOUS, BOUND = range(5)
RESULTS = ("flag", "best", "lower", "upper", "curvature", "mean", "variance")

DROP = 1.9207  # half of the 95th percentile of chi-squared with one degree of freedom
TIE = 1e-6
GOLDEN = (math.sqrt(5) - 1) / 2


@part()
def height(curve: Floats, x: float) -> float:
    """Interpolate the log-likelihood: ``curve`` holds its values, then its slopes."""
    i = min(int(x), curve.shape[1] - 2)
    t, rise, first, second = x - i, curve[0, i + 1] - curve[0, i], curve[1, i], curve[1, i + 1]
    bend = 3 * rise - 2 * first - second + t * (first + second - 2 * rise)
    return curve[0, i] + t * (first + t * bend)


@part()
def golden_section(curve: Floats, low: float, high: float) -> float:
    """Close in on a peak, by dropping the end beyond the lower of two inner points."""
    while high - low > 1e-6:
        left, right = high - GOLDEN * (high - low), low + GOLDEN * (high - low)
        if height(curve, left) >= height(curve, right):
            high = right
        else:
            low = left
    return (low + high) / 2


@part()
def crossing(curve: Floats, level: float, inside: float, outside: float) -> float:
    """Bisect for where the curve falls to ``level``."""
    for _ in range(25):
        middle = (inside + outside) / 2
        if height(curve, middle) >= level:
            inside = middle
        else:
            outside = middle
    return inside


@part()
def peaks(curve: Floats) -> list[float]:
    """Refine every local peak among the nodes, from left to right, up to the plateau."""
    values, last = curve[0], curve.shape[1] - 1
    found = [0.0] if values[0] >= values[1] else [0.0][:0]
    for i in range(1, last):
        if values[i - 1] < values[i] >= values[i + 1] and abs(values[i] - values[last]) > 1e-9:
            found.append(golden_section(curve, i - 1, i + 1))
    found.append(float(last))
    return found


@part()
def moments(curve: Floats, low: float, high: float) -> tuple[float, float]:
    """Give the mean and variance of the likelihood, taken as a density between two bounds."""
    count = int(8 * (high - low)) + 1
    width = (high - low) / count
    logs = np.empty(count)
    for i in range(count):
        logs[i] = height(curve, low + (i + 0.5) * width)
    top = logs.max()
    mass = first = second = 0.0
    for i in range(count):
        if logs[i] > top - 25:
            weight = math.exp(logs[i] - top)
            mass, first, second = mass + weight, first + weight * i, second + weight * i * i
    mean = first / mass
    return low + (mean + 0.5) * width, (max(second / mass - mean**2, 0.0) + 1 / 12) * width**2


@compiled()
def search(
    tables: Floats, rows: NDArray[np.int64], low: float, high: float, golden: bool
) -> Floats:
    """Return a row of `RESULTS` for each survey.

    ``tables[band, outcome]`` is the curve of the log chance of a positive or a negative
    film. ``rows`` are sorted by survey, and hold: survey, band, positives, negatives.
    """
    out = np.empty((rows[-1, 0] + 1, len(RESULTS)))
    last = tables.shape[-1] - 1
    curve = np.empty((2, last + 1))
    row = 0
    for survey in range(len(out)):
        curve[:] = 0.0
        positives = 0
        while row < len(rows) and rows[row, 0] == survey:
            _, band, positive, negative = rows[row]
            for k in range(2):
                for i in range(last + 1):
                    curve[k, i] += (
                        positive * tables[band, 0, k, i] + negative * tables[band, 1, k, i]
                    )
            positives, row = positives + positive, row + 1

        candidates = peaks(curve)
        heights = np.array([height(curve, x) for x in candidates])
        top = heights.max()
        best = candidates[np.argmax(heights >= top - TIE)]  # of equal peaks, the lowest EIR

        # The interval runs between the outermost points that fit nearly as well as the best.
        level = top - DROP
        good = [x for i, x in enumerate(candidates) if heights[i] >= level]
        left, right = good[0], good[-1]
        has_gap = (
            math.ceil(left) < right and curve[0, math.ceil(left) : int(right) + 1].min() < level
        )
        lower = crossing(curve, level, left, 0.0) if curve[0, 0] < level else -np.inf
        upper = crossing(curve, level, right, last) if curve[0, last] < level else np.inf

        flag, curvature = OK, np.nan
        if positives == 0:
            flag, best = ZERO, -np.inf
        elif heights[-1] >= top - TIE:
            flag, best = CEILING, np.inf
        else:
            if has_gap or np.sum(heights[:-1] >= level) > 1:
                flag = AMBIGUOUS
            if golden:
                best = golden_section(curve, low, high)
            if golden and min(best - low, high - best) < 1e-3:
                flag = BOUND
            else:
                x = min(max(best, 0.5), last - 0.5)
                sides = height(curve, x - 0.5) + height(curve, x + 0.5)
                curvature = 4 * (2 * height(curve, x) - sides)
        mean, variance = moments(curve, low, high)
        for k, value in enumerate((float(flag), best, lower, upper, curvature, mean, variance)):
            out[survey, k] = value
    return out
