"""The compiled Metropolis loop, with proposals from a mixture q of t distributions.

Every proposal here is reversible with respect to q. So a move from x to y is accepted with
probability min(1, w(y) / w(x)), where w is the posterior divided by q. The better q imitates
the posterior, the flatter w, and the more moves are accepted. A poor imitation slows the
chain, and never biases it.

The moves may use a rough likelihood that is cheaper than the true one. A stretch of them is
then itself a proposal, which is accepted or undone by the ratio of the true likelihood to the
rough one at its two ends. That leaves the true posterior unchanged (Liu's surrogate transitions).
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from numba import typeof, types
from numba.core.errors import NumbaExperimentalFeatureWarning

from malbook._checks import Floats
from malbook._compile import compiled, part
from malbook._mcmc.mixture import Mixture

DEGREES = 10.0  # of freedom: tails this heavy let a chain out of corners that q fits badly
JUMP_SHARE = 0.5
SMALLEST_MOVE = 0.1


@compiled()
def weigh(x: Floats, q: Mixture, standing: Floats) -> float:
    """Return the log of the standard normal prior over q at x, less a constant.

    The two rows of ``standing`` get each component's squared distance from x, and its share of q.
    """
    padded, products = np.ones(len(x) + 1), np.empty(q.quadratics.shape[1])
    at, log_prior = 0, 0.0
    for i in range(len(x)):
        padded[i + 1] = x[i] - q.origin[i]
        log_prior -= x[i] ** 2 / 2
    for i in range(len(padded)):
        for j in range(i + 1):
            products[at] = padded[i] * padded[j]
            at += 1
    distances, shares = standing[0], standing[1]
    np.dot(q.quadratics, products, distances)

    top, total = -np.inf, 0.0
    for k in range(len(shares)):
        shares[k] = q.heights[k] - (DEGREES + len(x)) / 2 * math.log(1 + distances[k] / DEGREES)
        top = max(top, shares[k])
    for k in range(len(shares)):
        shares[k] = math.exp(shares[k] - top)
        total += shares[k]
    for k in range(len(shares)):
        shares[k] /= total
    return log_prior - top - math.log(total)


def weigh_all(points: Floats, q: Mixture) -> Floats:
    """Return what `weigh` does, for each of ``points``."""
    standing = np.empty((2, len(q.weights)))
    return np.array([weigh(x, q, standing) for x in points])


@part()
def propose(x: Floats, q: Mixture, standing: Floats, rng: np.random.Generator) -> Floats:
    """Jump to a fresh draw from the mixture, or move part of the way within a component.

    A t distribution is a normal one whose scale is random. The second kind of move draws a
    component and a scale given ``x``, and blends ``x`` with noise in proportions that leave
    that normal distribution unchanged.
    """
    jump = rng.random() < JUMP_SHARE
    chances, k, left = q.weights if jump else standing[1], 0, rng.random()
    while k < len(chances) - 1 and left >= chances[k]:
        k, left = k + 1, left - chances[k]
    if jump:
        fresh, scale = 1.0, math.sqrt(DEGREES / rng.chisquare(DEGREES))
    else:
        fresh = SMALLEST_MOVE ** rng.random()
        scale = math.sqrt((DEGREES + standing[0, k]) / rng.chisquare(DEGREES + len(x)))

    y, kept = np.empty_like(x), math.sqrt(1 - fresh**2)
    for i in range(len(x)):
        y[i] = q.means[k, i] + kept * (x[i] - q.means[k, i])
    for j in range(len(x)):
        noise = fresh * scale * rng.standard_normal()
        for i in range(j, len(x)):
            y[i] += q.roots[k, i, j] * noise
    return y


@compiled()
def _walk(
    log_likelihood: Callable[[Floats, tuple], float],
    true: tuple,
    rough: tuple,
    corrected: bool,
    power: float,
    q: Mixture,
    starts: Floats,
    keep: int,
    thin: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    points = np.empty((len(starts), keep, starts.shape[1]))
    fits = np.empty((len(starts), keep))
    standing, new_standing = np.empty((2, len(q.weights))), np.empty((2, len(q.weights)))
    for chain in range(len(starts)):
        x = starts[chain].copy()
        fit = log_likelihood(x, rough)
        error = log_likelihood(x, true) - fit if corrected else 0.0
        for draw in range(keep):
            before, log_w = (x, fit, error), power * fit + weigh(x, q, standing)
            for _ in range(thin):
                y = propose(x, q, standing, rng)
                new_fit = log_likelihood(y, rough)
                new_log_w = power * new_fit + weigh(y, q, new_standing)
                if new_log_w > log_w - rng.standard_exponential():
                    x, fit, log_w = y, new_fit, new_log_w
                    standing, new_standing = new_standing, standing
            if corrected:
                error = log_likelihood(x, true) - fit
                if not power * (error - before[2]) > -rng.standard_exponential():
                    x, fit, error = before
            for i in range(len(x)):
                points[chain, draw, i] = x[i]
            fits[chain, draw] = fit + error
    return points, fits


def walker(log_likelihood: Any, true: tuple) -> Callable[..., tuple[Floats, Floats]]:
    """Bind the loop to ``log_likelihood(x, data)``, a numba function, and to the ``true`` data.

    The result takes ``rough, corrected, power, q, starts, keep, thin, rng``. From each start it
    runs a chain on a standard normal prior times the likelihood to that power, and returns
    ``keep`` points, ``thin`` moves apart, with their log-likelihoods. The likelihood is that of
    the ``rough`` data, unless it is ``corrected``.
    """
    # Typing the likelihood by its signature, not its identity, lets numba cache the loop.
    vector, matrix, stack = (types.Array(types.float64, ndim, "C") for ndim in (1, 2, 3))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NumbaExperimentalFeatureWarning)
        arguments = (
            types.FunctionType(types.float64(vector, typeof(true))),
            typeof(true),
            typeof(true),
            types.boolean,
            types.float64,
            types.NamedTuple([vector, matrix, stack, matrix, vector, vector], Mixture),
            matrix,
            types.int64,
            types.int64,
            typeof(np.random.default_rng(0)),
        )
        return partial(_walk.compile(arguments), log_likelihood, true)
