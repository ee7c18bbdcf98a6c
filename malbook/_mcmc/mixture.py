"""A mixture of t distributions that imitates the posterior, and the proposals drawn from it.

Every proposal here is reversible with respect to the mixture q. So a move from x to y is
accepted with probability min(1, w(y) / w(x)), where w is the posterior divided by q. The
better the imitation, the flatter w, and the more moves are accepted. A poor imitation
slows the chain, and never biases it.
"""

import math
import warnings
from collections.abc import Callable
from functools import partial
from typing import Any, NamedTuple

import numpy as np
from numba import njit, typeof, types
from numba.core.errors import NumbaExperimentalFeatureWarning
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from malbook._checks import Floats

MOST_COMPONENTS = 20
DEGREES = 10.0  # of freedom: tails this heavy let a chain out of corners that q fits badly
JUMP_SHARE = 0.5
SMALLEST_MOVE = 0.1


class Mixture(NamedTuple):
    """The components: ``roots`` are Cholesky factors, and ``heights`` log peak densities."""

    weights: Floats
    means: Floats
    roots: Floats
    inverse_roots: Floats
    heights: Floats


def fit(points: Floats, rng: np.random.Generator) -> Mixture:
    """Fit a mixture to ``points``."""
    count, size = points.shape
    centre, spread = points.mean(axis=0), points.std(axis=0) + 1e-6
    model = GaussianMixture(
        int(np.clip(count // (25 * size), 1, min(2 * size, MOST_COMPONENTS))),
        init_params="k-means++",
        reg_covar=1e-3,
        max_iter=30,
        random_state=int(rng.integers(2**31)),
    )
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", ConvergenceWarning)  # a rough fit serves
        model.fit((points - centre) / spread)

    # Small components gain weight, so that rare corners are tried often; the prior joins in.
    weights = np.append(0.6 * model.weights_ + 0.39 / len(model.weights_), 0.01)
    fitted = model.covariances_ * np.outer(spread, spread)
    roots = np.linalg.cholesky(np.concatenate([fitted, [np.eye(size)]]))
    means = np.vstack([centre + model.means_ * spread, np.zeros(size)])
    heights = np.log(weights) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return Mixture(weights, means, roots, np.linalg.inv(roots), heights)


@njit(cache=True, fastmath={"reassoc", "contract"})
def weigh(x: Floats, q: Mixture, shares: Floats) -> float:
    """Return log q(x), less a constant, and write each component's part of it to ``shares``."""
    for k in range(len(shares)):
        distance = 0.0
        for i in range(len(x)):
            score = 0.0
            for j in range(len(x)):
                score += q.inverse_roots[k, i, j] * (x[j] - q.means[k, j])
            distance += score**2
        shares[k] = q.heights[k] - (DEGREES + len(x)) / 2 * math.log1p(distance / DEGREES)
    top = shares.max()
    shares[:] = np.exp(shares - top)
    total = shares.sum()
    shares /= total
    return top + math.log(total)


def log_weights(points: Floats, fits: Floats, q: Mixture) -> Floats:
    """Return log w at each of ``points``, whose log-likelihoods are ``fits``."""
    shares = np.empty(len(q.weights))
    return fits - np.sum(points**2, axis=1) / 2 - [weigh(x, q, shares) for x in points]


@njit(cache=True)
def propose(x: Floats, q: Mixture, shares: Floats, rng: np.random.Generator) -> Floats:
    """Jump to a fresh draw from the mixture, or move part of the way within a component.

    A t distribution is a normal one whose scale is random. The second kind of move draws a
    component and a scale given ``x``, and blends ``x`` with noise in proportions that leave
    that normal distribution unchanged.
    """
    jump = rng.random() < JUMP_SHARE
    k = np.searchsorted(np.cumsum(q.weights if jump else shares)[:-1], rng.random())
    offset = x - q.means[k]
    if jump:
        fresh, scale = 1.0, math.sqrt(DEGREES / rng.chisquare(DEGREES))
    else:
        distance = np.sum((q.inverse_roots[k] * offset).sum(axis=1) ** 2)
        fresh = SMALLEST_MOVE ** rng.random()
        scale = math.sqrt((DEGREES + distance) / rng.chisquare(DEGREES + len(x)))
    noise = (q.roots[k] * rng.standard_normal(len(x))).sum(axis=1)
    return q.means[k] + math.sqrt(1 - fresh**2) * offset + fresh * scale * noise


@njit(cache=True, nogil=True)
def _walk(
    log_likelihood: Callable[[Floats, tuple], float],
    data: tuple,
    power: float,
    q: Mixture,
    starts: Floats,
    keep: int,
    thin: int,
    rng: np.random.Generator,
) -> tuple[Floats, Floats]:
    points = np.empty((len(starts), keep, starts.shape[1]))
    fits = np.empty((len(starts), keep))
    shares, new_shares = np.empty(len(q.weights)), np.empty(len(q.weights))
    for chain in range(len(starts)):
        x = starts[chain].copy()
        fit = log_likelihood(x, data)
        log_w = power * fit - np.sum(x**2) / 2 - weigh(x, q, shares)
        for draw in range(keep):
            for _ in range(thin):
                y = propose(x, q, shares, rng)
                new_fit = log_likelihood(y, data)
                new_log_w = power * new_fit - np.sum(y**2) / 2 - weigh(y, q, new_shares)
                if new_log_w > log_w - rng.standard_exponential():
                    x, fit, log_w = y, new_fit, new_log_w
                    shares[:] = new_shares
            points[chain, draw], fits[chain, draw] = x, fit
    return points, fits


def walker(log_likelihood: Any, data: tuple) -> Callable[..., tuple[Floats, Floats]]:
    """Bind the compiled Metropolis loop to ``log_likelihood(x, data)``, a numba function.

    The result takes ``power, q, starts, keep, thin, rng``. From each start it runs a chain
    on a standard normal prior times the likelihood to that power, and returns ``keep``
    points, ``thin`` moves apart, with their log-likelihoods.
    """
    # Typing the likelihood by its signature, not its identity, lets numba cache the loop.
    vector, matrix, stack = (types.Array(types.float64, ndim, "C") for ndim in (1, 2, 3))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", NumbaExperimentalFeatureWarning)
        arguments = (
            types.FunctionType(types.float64(vector, typeof(data))),
            typeof(data),
            types.float64,
            types.NamedTuple([vector, matrix, stack, stack, vector], Mixture),
            matrix,
            types.int64,
            types.int64,
            typeof(np.random.default_rng(0)),
        )
        return partial(_walk.compile(arguments), log_likelihood, data)
