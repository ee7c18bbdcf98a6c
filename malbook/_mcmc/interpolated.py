"""Metropolis for two or three parameters whose density is costly to work out.

In so few dimensions, a few hundred values of the log density are enough to interpolate it.
Proposals are independent draws from that imitation, and are accepted by the exact density.
Most are, so an effective draw costs little more than one evaluation. A poor imitation slows
the chain, and never biases it. The density should be smooth: a cliff near its peak is poorly
imitated.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.interpolate import RBFInterpolator
from scipy.spatial import KDTree
from scipy.special import softmax
from scipy.stats import multivariate_t

from malbook._checks import Floats
from malbook._mcmc.running import Workers

# Returns the log density, and an array of anything else that is wanted for each draw.
Evaluator = Callable[[Floats], tuple[float, Floats]]

FIRST_POINTS = 96
POINTS_PER_ROUND = 48
MOST_ROUNDS = 16
GOOD_ENOUGH = 0.2  # the SD of the imitation's error in the log density
CANDIDATES = 2000
WARM_UP = 20
POINTS_PER_TASK = 16

# A power below one flattens the imitation. New points, the envelope and a small share of the
# proposals follow the flattened one, so that all reach further than the posterior does.
FLAT = 0.4
LOG_FLAT_HEIGHT = -3.5
# The envelope is a t distribution. The log of the imitation's ratio to it is held within these
# bounds: an interpolation may be wild far from its points, and no place may be out of reach.
DEGREES = 4
LEAST, MOST = -5.0, 4.0
# Far from its peak a log density may fall by thousands, which would make the interpolation
# ripple. So its depth below the peak is cut off, and is put on a log scale beyond the shallows.
SHALLOW, DEEP = 10.0, 100.0


class Imitation:
    """A density through known log ``values``, and a wide envelope from which to thin it out."""

    def __init__(self, points: Floats, values: Floats, centre: Floats, shape: Floats) -> None:
        self.peak = values.max()
        self.whitener = np.linalg.inv(np.linalg.cholesky(shape)).T
        self._envelope = multivariate_t(centre, shape, df=DEGREES)
        depths = self.peak - values
        depths = np.minimum(depths, max(DEEP, np.median(depths[np.isfinite(depths)])))
        tamed = np.log1p(depths / SHALLOW)
        self._tamed = RBFInterpolator(points @ self.whitener, tamed, kernel="cubic")

    def candidates(self, rng: np.random.Generator) -> tuple[Floats, Floats, Floats]:
        """Draw from the envelope. Give its log density and the imitation's, each 0 at its peak."""
        points = self._envelope.rvs(CANDIDATES, random_state=rng)
        wide = self._envelope.logpdf(points) - self._envelope.logpdf(self._envelope.loc)
        tamed = self._tamed(points @ self.whitener).clip(-0.1, 50)
        return points, wide, -SHALLOW * np.expm1(tamed)

    def draw(self, count: int, rng: np.random.Generator) -> tuple[Floats, Floats]:
        """Draw by rejection, and give the log of the density that was really drawn from."""

        def weighted() -> tuple[Floats, Floats, Floats]:
            points, wide, close = self.candidates(rng)
            padded = np.logaddexp(close, FLAT * close + LOG_FLAT_HEIGHT)
            return points, wide, np.clip(padded - wide, LEAST, MOST)

        ceiling = weighted()[2].max()
        points, values = np.empty((0, self._envelope.dim)), np.empty(0)
        while len(points) < count:
            more, wide, log_ratios = weighted()
            log_chances = np.minimum(log_ratios - ceiling, 0)
            passed = log_chances > -rng.standard_exponential(CANDIDATES)
            points = np.vstack([points, more[passed]])
            values = np.append(values, (wide + log_chances)[passed])
        return points[:count], values[:count]


def sample(
    evaluate: Evaluator,
    size: int,
    *,
    chains: int,
    draws: int,
    thin: int,
    rng: np.random.Generator,
    workers: Workers,
) -> tuple[Floats, Floats]:
    """Return chains by draws by ``size`` parameters, and what ``evaluate`` gave with each.

    The search starts from standard normal points, which should cover the posterior.
    """

    def evaluate_all(stage: str, points: Floats) -> tuple[Floats, list[Floats]]:
        def task(start: int) -> list[Any]:
            results = [evaluate(x) for x in points[start : start + POINTS_PER_TASK]]
            workers.advance(len(results))
            return results

        workers.begin(stage, len(points))
        tasks = workers.map(task, range(0, len(points), POINTS_PER_TASK))
        values, extras = zip(*(result for results in tasks for result in results), strict=True)
        return np.array(values), list(extras)

    imitation = _learn(lambda points: evaluate_all("Exploring", points)[0], size, rng)

    # No proposal depends on where the chain is, so all can be made and evaluated at once.
    length = WARM_UP + draws * thin
    points, proposed = imitation.draw(chains * length, rng)
    exact, extras = evaluate_all("Sampling", points)
    log_weights = (exact - proposed).reshape(chains, length)
    visits = np.array([i * length + _metropolis(row, rng) for i, row in enumerate(log_weights)])
    kept = visits[:, WARM_UP + thin - 1 :: thin]
    return points[kept], np.array([[extras[i] for i in chain] for chain in kept])


def _learn(
    log_density: Callable[[Floats], Floats], size: int, rng: np.random.Generator
) -> Imitation:
    """Add points where the imitation puts the posterior, until it foretells their values."""
    points = rng.standard_normal((FIRST_POINTS, size))
    values = log_density(points)
    if np.isfinite(values).sum() < 4 * size:
        raise ValueError("the data are impossible at nearly every point that was tried")
    imitation = Imitation(points, values, np.zeros(size), np.eye(size))
    for _ in range(MOST_ROUNDS):
        candidates, wide, close = imitation.candidates(rng)
        log_weights = np.minimum(FLAT * close - wide, MOST)
        # Adding Gumbel noise and taking the largest is a weighted choice without repeats.
        new = np.argsort(log_weights + rng.gumbel(size=CANDIDATES))[-POINTS_PER_ROUND:]
        foretold, found = imitation.peak + close[new], log_density(candidates[new])
        points, values = np.vstack([points, candidates[new]]), np.append(values, found)
        imitation = Imitation(points, values, *_extent(points, values, imitation.whitener))

        higher = np.argsort(np.maximum(found, foretold))[POINTS_PER_ROUND // 3 :]
        errors = (found - foretold)[higher]
        if np.isfinite(errors).all() and errors.std() < GOOD_ENOUGH:
            break
    return imitation


def _extent(points: Floats, values: Floats, whitener: Floats) -> tuple[Floats, Floats]:
    """Estimate the flattened density's mean and covariance, from known values alone.

    Each point stands for the room between it and its neighbours. While few points have any
    weight, the weights are evened out, so that the envelope closes in by degrees.
    """
    white = points @ whitener
    reach = KDTree(white).query(white, [5])[0][:, 0]
    log_weights = FLAT * values + len(whitener) * np.log(reach)
    least = min(15, np.isfinite(values).sum() / 2)
    while 1 / np.sum((weights := softmax(log_weights)) ** 2) < least:
        log_weights *= 0.8
    return weights @ points, np.cov(points.T, aweights=weights)


def _metropolis(log_weights: Floats, rng: np.random.Generator) -> np.ndarray:
    """Offer each proposal in turn, and return which one the chain is at after each offer."""
    allowances = rng.standard_exponential(len(log_weights))  # minus the log of a uniform
    visits = np.zeros(len(log_weights), dtype=int)
    for i in range(1, len(visits)):
        accepted = log_weights[i] > log_weights[visits[i - 1]] - allowances[i]
        visits[i] = i if accepted else visits[i - 1]
    return visits
