"""Compiled generalised least squares, and the density that the sampler explores.

With Σ = L L', multiplying by the inverse of L makes the sites independent. The
coefficients then follow by ordinary least squares, and can be integrated out exactly.
"""

import math
from typing import Any

import numpy as np
from numba import njit

from malbook._checks import Floats

# The sampler's search starts with these SDs in the logs of the variances' sum and their ratio.
TOTAL_SPREAD, RATIO_SPREAD = 1.0, 3.0


@njit(cache=True, nogil=True, fastmath={"contract"}, inline="always")
def decay(x: float) -> float:
    """Return exp(-x), to 12 digits, by a series for x / 1024 that is then squared ten times.

    Unlike a call to exp, this lets the compiler work on several numbers at once. Beyond 36
    nothing is left, and smaller numbers would slow the products that follow.
    """
    u = min(x, 36.0) * (-1 / 1024)
    y = 1 / 24 + u * (1 / 120 + u * (1 / 720 + u * (1 / 5040 + u * (1 / 40320))))
    y = 1 + u * (1 + u * (1 / 2 + u * (1 / 6 + u * y)))
    for _ in range(10):
        y *= y
    return y


@njit(cache=True, nogil=True, fastmath={"contract"})
def covariances(km: Floats, sill: float, scale: float, out: Floats) -> None:
    """Write the covariance at each of ``km`` to ``out``."""
    rate = 1 / scale
    for i in range(len(km)):
        out[i] = sill * decay(km[i] * rate)


@njit(cache=True, nogil=True, fastmath={"reassoc", "contract", "arcp"})
def whiten(
    km: Floats, columns: Floats, variances: Floats, sill: float, nugget: float, scale: float
) -> tuple[Floats, Floats]:
    """Return L, and the rows of ``columns`` (design, then values) multiplied by its inverse."""
    n = len(km)
    covariance = np.zeros((n, n))  # of which the factorisation reads only the lower triangle
    for i in range(n):
        covariances(km[i, :i], sill, scale, covariance[i])
        covariance[i, i] = sill + nugget + variances[i]
    root: Any = np.linalg.cholesky(covariance)
    white = columns.copy()
    for row in white:
        for i in range(n):
            explained = 0.0
            for j in range(i):
                explained += root[i, j] * row[j]
            row[i] = (row[i] - explained) / root[i, i]
    return root, white


@njit(cache=True, nogil=True)
def least_squares(white: Floats, coefficient_sd: float) -> Floats:
    """Return R from the QR factors of the whitened data, with the prior as extra rows.

    For p coefficients, ``R[:p, :p]`` is the root of their precision, their mean solves
    ``R[:p, :p] b = R[:p, p]``, and ``R[p, p]`` squared is the residual sum of squares.
    """
    p = len(white) - 1
    prior = np.eye(p, p + 1) / coefficient_sd
    return np.linalg.qr(np.vstack((white.T, prior)))[1]


@njit(cache=True, nogil=True)
def from_scores(scores: Floats, typical: float, low: float, high: float) -> tuple[float, ...]:
    """Turn three standard normal scores into the partial sill, the nugget and the scale.

    The data fix the sum of the two variances far better than their ratio. So one score sets
    the sum and another the ratio, which leaves the posterior with no sharp bend.
    """
    total, ratio = typical * math.exp(TOTAL_SPREAD * scores[0]), math.exp(RATIO_SPREAD * scores[1])
    share = 0.5 * math.erfc(-scores[2] / math.sqrt(2))
    return total * ratio / (1 + ratio), total / (1 + ratio), low * (high / low) ** share


@njit(cache=True, nogil=True)
def log_posterior(
    km: Floats, columns: Floats, variances: Floats, reference: tuple, priors: tuple, scores: Floats
) -> tuple[float, Floats]:
    """Return the log posterior density of the scores, and the R of `least_squares` there."""
    a1, b1, a2, b2, a3, b3, coefficient_sd = priors
    sill, nugget, scale = from_scores(scores, *reference)
    # Beyond these there is no prior mass to speak of, and Σ may be singular.
    if not 1e-100 < 1e-9 * sill < nugget < 1e9 * sill < 1e100:
        return -np.inf, np.eye(len(columns))

    root, white = whiten(km, columns, variances, sill, nugget, scale)
    R = least_squares(white, coefficient_sd)
    log_volume = np.log(np.diag(root)).sum() + np.log(np.abs(np.diag(R)[:-1])).sum()
    log_likelihood = -log_volume - R[-1, -1] ** 2 / 2

    # Each prior is taken on the log scale. Only the scale's log is not linear in its score.
    log_prior = -a1 * math.log(sill) - b1 / sill - a2 * math.log(nugget) - b2 / nugget
    log_prior += a3 * math.log(scale) - b3 * scale
    return log_likelihood + log_prior - scores[2] ** 2 / 2, np.ascontiguousarray(R)
