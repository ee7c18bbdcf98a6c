"""The compiled posterior density of the covariance parameters, which the sampler explores."""

import math

import numpy as np

from malbook._checks import Floats
from malbook._compile import compiled
from malbook._fields.conditioning import least_squares, whiten

# The sampler's search starts with these SDs in the logs of the variances' sum and their ratio.
TOTAL_SPREAD, RATIO_SPREAD = 1.0, 3.0


@compiled()
def from_scores(scores: Floats, typical: float, low: float, high: float) -> tuple[float, ...]:
    """Turn three standard normal scores into the partial sill, the nugget and the scale.

    The data fix the sum of the two variances far better than their ratio. So one score sets
    the sum and another the ratio, which leaves the posterior with no sharp bend.
    """
    total, ratio = typical * math.exp(TOTAL_SPREAD * scores[0]), math.exp(RATIO_SPREAD * scores[1])
    share = 0.5 * math.erfc(-scores[2] / math.sqrt(2))
    return total * ratio / (1 + ratio), total / (1 + ratio), low * (high / low) ** share


@compiled()
def log_posterior(
    km: Floats, columns: Floats, variances: Floats, reference: tuple, priors: tuple, scores: Floats
) -> tuple[float, Floats]:
    """Return the log posterior density of the scores, and the R of `least_squares` there."""
    a1, b1, a2, b2, a3, b3, coefficient_sd = priors
    sill, nugget, scale = from_scores(scores, *reference)
    # Beyond these there is no prior mass to speak of, and Σ may be singular.
    if not 1e-100 < 1e-9 * sill < nugget < 1e9 * sill < 1e100:
        return -np.inf, np.zeros((len(columns), len(columns)))

    root, white = whiten(km, columns, variances, sill, nugget, scale)
    R = least_squares(white, coefficient_sd)
    log_likelihood = -(R[-1, -1] ** 2) / 2
    for i in range(len(root)):
        log_likelihood -= math.log(root[i, i])
    for k in range(len(R) - 1):
        log_likelihood -= math.log(R[k, k])

    # Each prior is taken on the log scale. Only the scale's log is not linear in its score.
    log_prior = -a1 * math.log(sill) - b1 / sill - a2 * math.log(nugget) - b2 / nugget
    log_prior += a3 * math.log(scale) - b3 * scale
    return log_likelihood + log_prior - scores[2] ** 2 / 2, R
