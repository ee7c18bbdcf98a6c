"""Metropolis on all parameters at once, with proposals learned on the way from the prior.

The prior must be standard normal; callers transform their parameters to make it so.

1. A cloud of points is drawn from the prior, and the likelihood is switched on by degrees
   (sequential Monte Carlo). The cloud finds every sizeable mode, which one chain may not.
2. Chains start from the cloud, and the proposal is refitted to where they go.
3. The proposal is frozen. Only the draws made from here on are kept.
"""

import math
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from malbook._checks import Floats
from malbook._mcmc import mixture
from malbook._mcmc.mixture import Mixture
from malbook._mcmc.running import Workers

POINTS_PER_PARAMETER = 100
MOST_TUNING_ROUNDS = 6
LEAST_GAP = 8  # moves between the points that tuning keeps
KEPT_PER_ROUND = 2
FIT_POINTS = 10  # in clouds
MOVES_PER_LEG = 4000
# The cloud is split into this many tasks on any machine, so that a seed fixes the draws.
TASKS = 8


def sample(
    log_likelihood: Any,
    data: tuple,
    size: int,
    *,
    chains: int,
    draws: int,
    thin: int,
    tune: int,
    moves: int = 12,
    rng: np.random.Generator,
    workers: Workers,
) -> Floats:
    """Return chains by draws by ``size`` parameters, after ``tune`` iterations a chain.

    ``log_likelihood(x, data)`` must be a numba function. Each point of the cloud makes
    ``moves`` moves at each power; a posterior with simple shape needs few.
    """
    walk = mixture.walker(log_likelihood, data)

    def run(starts: Floats, power: float, q: Mixture, keep: int, thin: int) -> list[Floats]:
        def task(some: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
            result = walk(power, q, some, keep, thin, rng)
            workers.advance(len(some) * keep * thin)
            return result

        tasks = min(TASKS, len(starts))
        results = workers.map(task, np.array_split(starts, tasks), rng.spawn(tasks))
        return [np.concatenate(parts) for parts in zip(*results, strict=True)]

    count = POINTS_PER_PARAMETER * size
    cloud = rng.standard_normal((count, size))
    fits = np.array([log_likelihood(x, data) for x in cloud])
    if not np.isfinite(fits).any():
        raise ValueError("the data are impossible under every draw from the prior")
    power = 0.0
    while power < 1:
        cloud, fits = cloud[np.isfinite(fits)], fits[np.isfinite(fits)]
        rise = _next_rise(fits, 1 - power)
        power = 1.0 if rise == 1 - power else power + rise
        cloud = cloud[_resample(softmax(rise * fits), count, rng)]
        workers.begin(f"Annealing (power {power:.2g})", count * moves)
        q = mixture.fit(cloud, rng)
        cloud, fits = (last[:, 0] for last in run(cloud, power, q, 1, moves))

    # A chain lingers where the posterior is high and q is low. So half of each round's walks
    # start in such places, and the points that they bring back teach q what is there.
    budget = chains * tune / (KEPT_PER_ROUND * count)
    rounds = min(math.ceil(budget / LEAST_GAP), MOST_TUNING_ROUNDS)
    gap = math.ceil(budget / max(rounds, 1))
    workers.begin("Tuning", rounds * KEPT_PER_ROUND * count * gap)
    seen, seen_fits = cloud, fits
    cloud = rng.permutation(cloud)[: count // 2]
    for _ in range(rounds):
        neglect = mixture.log_weights(seen, seen_fits, q)
        neglect = softmax(np.minimum(neglect, np.quantile(neglect, 0.98)))
        scouts = seen[_resample(neglect, count - len(cloud), rng)]
        paths, fits = run(np.vstack([cloud, scouts]), 1.0, q, KEPT_PER_ROUND, gap)
        cloud = paths[: len(cloud), -1]
        seen, seen_fits = np.vstack([seen, *paths]), np.append(seen_fits, fits)
        q = mixture.fit(seen[-FIT_POINTS * count :], rng)

    # The chains advance in short legs, between which the bar moves and Ctrl-C is heard.
    workers.begin("Sampling", chains * draws * thin)
    legs = [rng.choice(cloud, (chains, 1))]
    leg = max(1, MOVES_PER_LEG // thin)
    for done in range(0, draws, leg):
        legs.append(run(legs[-1][:, -1].copy(), 1.0, q, min(leg, draws - done), thin)[0])
    return np.concatenate(legs[1:], axis=1)


def _next_rise(fits: Floats, room: float) -> float:
    """Find the rise in the likelihood's power that leaves half of the cloud effective."""

    def surplus(rise: float) -> float:
        return 1 / np.sum(softmax(rise * fits) ** 2) - len(fits) / 2

    return room if surplus(room) >= 0 else brentq(surplus, 0, room, xtol=1e-300)


def _resample(weights: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Pick rows in proportion to ``weights``, at evenly spaced quantiles."""
    rows = np.searchsorted(weights.cumsum(), (np.arange(count) + rng.random()) / count)
    return rows.clip(max=len(weights) - 1)
