"""The likelihood of the counts, with its derivatives, compiled.

The negative binomial and the binomial share one form, y x - n log(1 + exp(x)). For the
first, x is the log of the mean over r and n is y + r. For the second, x is the logit of
the rate and n is the number tested. Factors that do not depend on x are kept apart.

Tests of pools are binomial too, with n pools of which each is positive with the
probability 1 - (1 - rate)^k, where k is its size.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.special import gammaln

from malbook._checks import Floats
from malbook._compile import compiled, part
from malbook._fields.covariance import decay

POISSON, NEGATIVE_BINOMIAL, BINOMIAL = range(3)
FAMILIES = {"poisson": POISSON, "negative_binomial": NEGATIVE_BINOMIAL, "binomial": BINOMIAL}
# Links are tabulated at these values of the linear predictor, and run straight on beyond them.
LINK_STEP, LINK_END = 0.05, 12.0
LINK_GRID = np.linspace(-LINK_END, LINK_END, round(2 * LINK_END / LINK_STEP) + 1)


class Counts(NamedTuple):
    """What was counted. Make one with `counted`."""

    family: int
    counts: Floats
    sizes: Floats  # the numbers tested, or else the effort
    offsets: Floats
    pool_sizes: Floats  # empty, unless the tests are of pools
    links: Floats  # empty, or curves from the linear predictor to a row's logit
    link: NDArray[np.intp]  # each row's curve
    distinct: Floats  # each count that occurs,
    repeats: Floats  # and how often


def counted(
    family: str, counts: Any, sizes: Any, *, pool_sizes: Any = (), links: Any = (), link: Any = ()
) -> Counts:
    """Put counts in the one form that the kernels are compiled for."""
    counts, sizes, pool_sizes = (np.array(each, float) for each in (counts, sizes, pool_sizes))
    offsets = np.zeros_like(sizes) if family == "binomial" else np.log(sizes)
    curves = np.array(links, float, order="C").reshape(-1, len(LINK_GRID)), np.array(link, np.intp)
    distinct, repeats = np.unique(counts, return_counts=True)
    tally = distinct, repeats.astype(float)
    return Counts(FAMILIES[family], counts, sizes, offsets, pool_sizes, *curves, *tally)


@compiled()
def through(curves: Floats, curve: NDArray[np.intp], eta: Floats) -> tuple[Floats, Floats]:
    """Look up each ``eta`` in its ``curve`` on `LINK_GRID`; return the values and the slopes."""
    values, slopes = np.empty(len(eta)), np.empty(len(eta))
    for i in range(len(eta)):
        place = (eta[i] + LINK_END) * (1 / LINK_STEP)
        node = int(min(place, curves.shape[1] - 2)) if place > 0 else 0  # NaN gives 0 too
        rise = curves[curve[i], node + 1] - curves[curve[i], node]
        values[i] = curves[curve[i], node] + rise * (place - node)
        slopes[i] = rise * (1 / LINK_STEP)
    return values, slopes


@part(fastmath={"contract"})
def softplus(x: Floats) -> tuple[Floats, Floats]:
    """Return log(1 + exp(x)) and its derivative, to 12 digits and without overflow.

    Series stand in for exp and log, so that the compiler can work on several numbers at once.
    """
    values, slopes = np.empty(len(x)), np.empty(len(x))
    for i in range(len(x)):
        slopes[i] = decay(abs(x[i]))
    for i in range(len(x)):
        small = slopes[i]
        s, series = small / (2 + small), 0.0  # log(1 + small) is 2 (s + s³/3 + s⁵/5 + ...)
        for power in range(23, 0, -2):
            series = series * (s * s) + 2 / power
        values[i] = max(x[i], 0.0) + s * series
        slopes[i] = (1.0 if x[i] > 0 else small) / (1 + small)
    return values, slopes


@part()
def _pooled(
    counts: float, pools: float, pool_size: float, soft: float, rate: float
) -> tuple[float, float, float]:
    """Return the log likelihood of positive pools, its slope and its curvature."""
    hazard, by_eta = pool_size * soft, pool_size * rate  # a pool is negative with exp(-hazard)
    chance = max(-math.expm1(-hazard), 1e-100)
    by_hazard = counts / chance - pools
    value = counts * math.log(chance) - (pools - counts) * hazard
    curvature = counts * (1 - chance) * (by_eta / chance) ** 2 - by_hazard * by_eta * (1 - rate)
    return value, by_hazard * by_eta, curvature


@compiled()
def every_count(
    seen: Counts, eta: Floats, zero_logit: Floats, r: float
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return each count's log likelihood, less `normaliser`, and four derivatives.

    ``zero_logit`` is empty without zero inflation. The derivatives are the first and minus the
    second by ``eta``, and the first by ``zero_logit`` and by log r. The second leaves out the
    bend of a link, as only the sampler's approximation uses it.
    """
    counts, rows = seen.counts, len(eta)
    x, stretch = np.empty(rows), np.empty(0)
    shift, extra = (math.log(r), r) if seen.family == NEGATIVE_BINOMIAL else (0.0, 0.0)
    for i in range(rows):  # numba compiles such loops sooner than sums of arrays
        x[i] = eta[i] + seen.offsets[i] - shift
    if len(seen.links):
        x, stretch = through(seen.links, seen.link, x)
    value, slope, curvature = np.empty(rows), np.empty(rows), np.empty(rows)
    by_log_r = np.zeros(rows)
    if len(seen.pool_sizes):
        soft, rate = softplus(x)
        for i in range(rows):
            value[i], slope[i], curvature[i] = _pooled(
                counts[i], seen.sizes[i], seen.pool_sizes[i], soft[i], rate[i]
            )
    elif seen.family == POISSON:
        for i in range(rows):
            curvature[i] = math.exp(x[i])
            value[i], slope[i] = counts[i] * x[i] - curvature[i], counts[i] - curvature[i]
    else:
        (soft, share), base = softplus(x), seen.sizes if seen.family == BINOMIAL else counts
        for i in range(rows):
            n = base[i] + extra
            value[i], slope[i] = counts[i] * x[i] - n * soft[i], counts[i] - n * share[i]
            curvature[i] = n * share[i] * (1 - share[i])
        if seen.family == NEGATIVE_BINOMIAL:
            for i in range(rows):
                by_log_r[i] = -slope[i] - r * soft[i]
    for i in range(len(stretch)):
        slope[i], curvature[i] = slope[i] * stretch[i], curvature[i] * stretch[i] ** 2

    by_zero = np.empty(len(zero_logit))
    soft, mixing = softplus(zero_logit)
    for i in range(len(zero_logit)):
        by_zero[i] = value[i] - zero_logit[i]
    either, chances = softplus(by_zero)
    for i in range(len(zero_logit)):
        # A zero has two explanations, and `chance` is the probability that it is the count's own.
        chance = 1.0 if counts[i] > 0 else chances[i]
        value[i] = (value[i] if counts[i] > 0 else zero_logit[i] + either[i]) - soft[i]
        curvature[i] = chance * (curvature[i] - (1 - chance) * slope[i] ** 2)
        slope[i], by_log_r[i] = chance * slope[i], chance * by_log_r[i]
        by_zero[i] = 1 - chance - mixing[i]
    return value, slope, curvature, by_zero, by_log_r


@part()
def _digamma(x: float) -> float:
    """Step up to where the asymptotic series is good to 1e-10."""
    total = 0.0
    while x < 10:
        total, x = total - 1 / x, x + 1
    square = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - square * (1 / 12 - square * (1 / 120 - square / 252))


@compiled()
def gamma_terms(seen: Counts, r: float) -> tuple[float, float]:
    """Sum the part of the normaliser that depends on r, and its slope by log r."""
    value, by_r = 0.0, 0.0
    if seen.family == NEGATIVE_BINOMIAL:
        value, by_r = -len(seen.counts) * math.lgamma(r), -len(seen.counts) * _digamma(r)
        for i in range(len(seen.distinct)):
            value += seen.repeats[i] * math.lgamma(seen.distinct[i] + r)
            by_r += seen.repeats[i] * _digamma(seen.distinct[i] + r)
    return value, r * by_r


def normaliser(seen: Counts, r: float) -> Floats:
    """Return the log of the factors that `every_count` leaves out."""
    counts, sizes = seen.counts, seen.sizes
    if seen.family == BINOMIAL:
        return gammaln(sizes + 1) - gammaln(counts + 1) - gammaln(sizes - counts + 1)
    rising = gammaln(seen.distinct + r) - gammaln(r) if seen.family == NEGATIVE_BINOMIAL else 0
    return (rising - gammaln(seen.distinct + 1))[np.searchsorted(seen.distinct, counts)]
