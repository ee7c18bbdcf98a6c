"""Metropolis on all parameters at once, with proposals learned on the way from the prior.

The prior must be standard normal; callers transform their parameters to make it so.

1. A cloud of points is drawn from the prior, and the likelihood is switched on by degrees
   (sequential Monte Carlo). The cloud finds every sizeable mode, which one chain may not.
2. Walks start from the cloud, and the proposal is refitted to where they go.
3. The proposal is frozen. Only the draws made from here on are kept.

Each stage takes the cheapest version of the likelihood that is close enough for it. The last
corrects for the difference, so its draws are from the true posterior.
"""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax

from malbook._checks import Floats
from malbook._mcmc import mixture, walking
from malbook._mcmc.running import MIN_ESS, Workers, bulk_ess

POINTS_PER_PARAMETER = 100
MOVES_PER_POWER = 9
MOST_TUNING_ROUNDS = 6
LEAST_GAP = 8  # moves between the points that tuning keeps
KEPT_PER_ROUND = 2
FIT_POINTS = 10  # in clouds
# Tuning explores a flatter posterior, in which narrow corners are less rare.
TUNING_POWER = 0.75
WARM_UP = 40  # draws, in which a chain passes from that posterior to the true one
MOST_RESTARTS = 2
MOVES_PER_LEG = 8000
# The SD of a rough log-likelihood's error that is borne while learning and while sampling, and
# the number of points at which it is measured.
LEARNING_ERROR, SAMPLING_ERROR = 1.0, 0.5
PROBES = 200
# The cloud is split into this many tasks on any machine, so that a seed fixes the draws.
TASKS = 8


def sample(
    log_likelihood: Any,
    versions: Sequence[tuple],
    size: int,
    *,
    chains: int,
    draws: int,
    thin: int,
    tune: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Floats:
    """Return chains by draws by ``size`` parameters, after ``tune`` iterations a chain.

    ``log_likelihood(x, data)`` must be a numba function. ``versions`` holds its data, from the
    cheapest and roughest to the true ones, which come last.
    """
    cloud = Cloud(log_likelihood, versions, size, rng, workers)
    cloud.anneal()
    cloud.tune(chains * tune)
    points, fits = cloud.draw(chains, draws, thin)

    # If one parameter lags far behind the rest, a chain was caught in a corner that tuning had
    # missed. The run then counts as more tuning, and now the proposal can learn that corner.
    for _ in range(MOST_RESTARTS if tune else 0):
        ess = bulk_ess(points)
        if not ess.min() < min(2 * MIN_ESS, np.median(ess) / 3):
            break
        cloud.remember(points, fits)
        cloud.tune(chains * tune // 2)
        points, fits = cloud.draw(chains, draws, thin)
    return points


class Cloud:
    """Points that approach the posterior, all that they have seen, and the proposal q."""

    def __init__(
        self,
        log_likelihood: Any,
        versions: Sequence[tuple],
        size: int,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        self.log_likelihood, self.versions = log_likelihood, versions
        self.rng, self.workers = rng, workers
        self.walk = walking.walker(log_likelihood, versions[-1])
        self.count = POINTS_PER_PARAMETER * size
        self.points = rng.standard_normal((self.count, size))
        self.seen, self.seen_fits = np.empty((0, size)), np.empty(0)

    def anneal(self) -> None:
        """Raise the likelihood's power from 0 to 1."""
        points, power = self.points, 0.0
        fits = self._fits(points, self.versions[-1])
        if not np.isfinite(fits).any():
            raise ValueError("the data are impossible under every draw from the prior")
        while power < 1:
            points, fits = points[np.isfinite(fits)], fits[np.isfinite(fits)]
            rise = _next_rise(fits, 1 - power)
            power = 1.0 if rise == 1 - power else power + rise
            points = points[_resample(softmax(rise * fits), self.count, self.rng)]
            self.workers.begin(f"Annealing (power {power:.2g})", self.count * MOVES_PER_POWER)
            self.q = mixture.fit(points, self.rng)
            data = self._cheapest(points, LEARNING_ERROR / power)
            moved = self._run(points, 1, MOVES_PER_POWER, data, power)
            points, fits = (last[:, 0] for last in moved)
        self.remember(points, fits)
        self.points = self.rng.permutation(points)[: self.count // 2]

    def tune(self, moves: int) -> None:
        """Improve q by walking for about so many ``moves`` in all.

        A chain lingers where the posterior is high and q is low. So half of each round's walks
        start in such places, and the points that they bring back teach q what is there.
        """
        budget = moves / (KEPT_PER_ROUND * self.count)
        rounds = min(math.ceil(budget / LEAST_GAP), MOST_TUNING_ROUNDS)
        gap = math.ceil(budget / max(rounds, 1))
        self.workers.begin("Tuning", rounds * KEPT_PER_ROUND * self.count * gap)
        for _ in range(rounds):
            neglect = TUNING_POWER * self.seen_fits + walking.weigh_all(self.seen, self.q)
            neglect = softmax(np.minimum(neglect, np.quantile(neglect, 0.998)))
            scouts = self.seen[_resample(neglect, self.count - len(self.points), self.rng)]
            data = self._cheapest(self.points, LEARNING_ERROR)
            starts = np.vstack([self.points, scouts])
            paths, fits = self._run(starts, KEPT_PER_ROUND, gap, data, TUNING_POWER)
            self.points = paths[: len(self.points), -1]
            self.remember(paths, fits)
            self.q = mixture.fit(self.seen[-FIT_POINTS * self.count :], self.rng)

    def draw(self, chains: int, draws: int, thin: int) -> tuple[Floats, Floats]:
        """Run chains on the true posterior, and return their points and log-likelihoods."""
        self.workers.begin("Sampling", chains * (WARM_UP + draws) * thin)
        # The latest points include the scouts', so the corners are among the probes.
        data = self._cheapest(self.seen[-KEPT_PER_ROUND * self.count :], SAMPLING_ERROR)
        # The chains advance in short legs, between which the bar moves and Ctrl-C is heard.
        leg = max(1, MOVES_PER_LEG // thin)
        starts, legs = self.rng.choice(self.points, chains), []
        for keep in [WARM_UP, *np.diff([*range(0, draws, leg), draws])]:
            legs.append(self._run(starts, keep, thin, data, 1.0, corrected=True))
            starts = legs[-1][0][:, -1].copy()
        points, fits = (np.concatenate(parts, axis=1) for parts in zip(*legs[1:], strict=True))
        return points, fits

    def remember(self, points: Floats, fits: Floats) -> None:
        """Add to the points from which q is fitted and the scouts start."""
        self.seen = np.vstack([self.seen, points.reshape(fits.size, -1)])
        self.seen_fits = np.append(self.seen_fits, fits)

    def _fits(self, points: Floats, data: tuple) -> Floats:
        return np.array([self.log_likelihood(x, data) for x in points])

    def _cheapest(self, points: Floats, tolerance: float) -> tuple:
        probes = self.rng.choice(points, PROBES)
        true = self._fits(probes, self.versions[-1])
        for data in self.versions[:-1]:
            rough = self._fits(probes, data)
            if np.isfinite([rough, true]).all() and np.std(rough - true) < tolerance:
                return data
        return self.versions[-1]

    def _run(
        self,
        starts: Floats,
        keep: int,
        thin: int,
        data: tuple,
        power: float,
        *,
        corrected: bool = False,
    ) -> list[Floats]:
        def task(some: Floats, rng: np.random.Generator) -> tuple[Floats, Floats]:
            result = self.walk(data, corrected, power, self.q, some, keep, thin, rng)
            self.workers.advance(len(some) * keep * thin)
            return result

        tasks = min(TASKS, len(starts))
        results = self.workers.map(task, np.array_split(starts, tasks), self.rng.spawn(tasks))
        return [np.concatenate(parts) for parts in zip(*results, strict=True)]


def _next_rise(fits: Floats, room: float) -> float:
    """Find the rise in the likelihood's power that leaves half of the cloud effective."""

    def surplus(rise: float) -> float:
        return 1 / np.sum(softmax(rise * fits) ** 2) - len(fits) / 2

    return room if surplus(room) >= 0 else brentq(surplus, 0, room, xtol=1e-300)


def _resample(weights: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Pick rows in proportion to ``weights``, at evenly spaced quantiles."""
    rows = np.searchsorted(weights.cumsum(), (np.arange(count) + rng.random()) / count)
    return rows.clip(max=len(weights) - 1)
