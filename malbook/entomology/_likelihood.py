"""The likelihood of the counts, with its derivatives, compiled.

The negative binomial and the binomial share one form, y x - n log(1 + exp(x)). For the
first, x is the log of the mean over r and n is y + r. For the second, x is the logit of
the rate and n is the number tested. Factors that do not depend on x are kept apart.

Tests of pools are binomial too, with n pools of which each is positive with the
probability 1 - (1 - rate)^k, where k is its size.
"""

import math

import numpy as np
from numba import njit
from scipy.special import gammaln

from malbook._checks import Floats
from malbook.geostat._kernels import decay

POISSON, NEGATIVE_BINOMIAL, BINOMIAL = range(3)
FAMILIES = {"poisson": POISSON, "negative_binomial": NEGATIVE_BINOMIAL, "binomial": BINOMIAL}

compiled = njit(cache=True, nogil=True, error_model="numpy")


@njit(cache=True, nogil=True, error_model="numpy", fastmath={"contract"})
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


@compiled
def _pooled(
    counts: Floats, pools: Floats, pool_sizes: Floats, eta: Floats
) -> tuple[Floats, Floats, Floats]:
    """Return the log likelihood of positive pools, its slope and its curvature."""
    soft, rate = softplus(eta)
    hazard, by_eta = pool_sizes * soft, pool_sizes * rate  # a pool is negative with exp(-hazard)
    chance = np.maximum(-np.expm1(-hazard), 1e-100)
    by_hazard = counts / chance - pools
    value = counts * np.log(chance) - (pools - counts) * hazard
    curvature = counts * (1 - chance) * (by_eta / chance) ** 2 - by_hazard * by_eta * (1 - rate)
    return value, by_hazard * by_eta, curvature


@compiled
def every_count(
    family: int,
    counts: Floats,
    sizes: Floats,
    eta: Floats,
    zero_logit: Floats,
    r: float,
    pool_sizes: Floats | None = None,
) -> tuple[Floats, Floats, Floats, Floats, Floats]:
    """Return each count's log likelihood, less `normaliser`, and four derivatives.

    ``eta`` includes any offset, ``sizes`` are the numbers tested, and ``zero_logit`` is empty
    without zero inflation. The derivatives are the first and minus the second by ``eta``, and
    the first by ``zero_logit`` and by log r. With ``pool_sizes``, the counts are of pools.
    """
    by_log_r = np.zeros(len(eta))
    if pool_sizes is not None and len(pool_sizes):
        value, slope, curvature = _pooled(counts, sizes, pool_sizes, eta)
        return value, slope, curvature, np.empty(0), by_log_r
    if family == POISSON:
        curvature = np.exp(eta)
        value, slope = counts * eta - curvature, counts - curvature
    else:
        x, n = (eta, sizes) if family == BINOMIAL else (eta - math.log(r), counts + r)
        soft, share = softplus(x)
        value, slope, curvature = np.empty(len(x)), np.empty(len(x)), np.empty(len(x))
        for i in range(len(x)):
            value[i], slope[i] = counts[i] * x[i] - n[i] * soft[i], counts[i] - n[i] * share[i]
            curvature[i] = n[i] * share[i] * (1 - share[i])
        if family == NEGATIVE_BINOMIAL:
            for i in range(len(x)):
                by_log_r[i] = -slope[i] - r * soft[i]

    by_zero = np.empty(len(zero_logit))
    soft, mixing = softplus(zero_logit)
    either, chances = softplus(value[: len(zero_logit)] - zero_logit)
    for i in range(len(zero_logit)):
        # A zero has two explanations, and `chance` is the probability that it is the count's own.
        chance = 1.0 if counts[i] > 0 else chances[i]
        value[i] = (value[i] if counts[i] > 0 else zero_logit[i] + either[i]) - soft[i]
        curvature[i] = chance * (curvature[i] - (1 - chance) * slope[i] ** 2)
        slope[i], by_log_r[i] = chance * slope[i], chance * by_log_r[i]
        by_zero[i] = 1 - chance - mixing[i]
    return value, slope, curvature, by_zero, by_log_r


@compiled
def _digamma(x: float) -> float:
    """Step up to where the asymptotic series is good to 1e-10."""
    total = 0.0
    while x < 10:
        total, x = total - 1 / x, x + 1
    square = 1 / (x * x)
    return total + math.log(x) - 0.5 / x - square * (1 / 12 - square * (1 / 120 - square / 252))


@compiled
def gamma_terms(distinct: Floats, repeats: Floats, r: float) -> tuple[float, float]:
    """Sum the part of the negative binomial's normaliser that depends on r, and its slope."""
    value, by_r = -repeats.sum() * math.lgamma(r), -repeats.sum() * _digamma(r)
    for i in range(len(distinct)):
        value += repeats[i] * math.lgamma(distinct[i] + r)
        by_r += repeats[i] * _digamma(distinct[i] + r)
    return value, r * by_r


def normaliser(family: int, counts: Floats, sizes: Floats, r: float) -> Floats:
    """Return the log of the factors that `every_count` leaves out."""
    if family == BINOMIAL:
        return gammaln(sizes + 1) - gammaln(counts + 1) - gammaln(sizes - counts + 1)
    rising = gammaln(counts + r) - gammaln(r) if family == NEGATIVE_BINOMIAL else 0
    return rising - gammaln(counts + 1)
