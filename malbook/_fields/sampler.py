"""Hamiltonian Monte Carlo for a `Model`. The chains tune together, and then run apart."""

import math
from collections.abc import Callable, Mapping
from functools import partial
from typing import Any

import numpy as np
from scipy.optimize import minimize

from malbook._checks import Floats
from malbook._fields import coordinates, likelihood
from malbook._fields.density import evaluate, trajectory, with_logs
from malbook._fields.layout import (
    LOG_R,
    OWN,
    SPACE,
    SPACE_SHAPE,
    TIME,
    TIME_SHAPE,
    ZEROS,
    Data,
    Target,
)
from malbook._fields.model import ABSENT, Draw, Model
from malbook._mcmc.running import Workers

# The mean time of a trajectory. A standard normal swings from one side to the other in π.
DURATION = 2.0
MOST_TRAJECTORIES = 4  # for one draw
LONGEST_STEP, MOST_STEPS = 1.0, 128
ACCEPTANCE = 0.85
# A run has converged if no R-hat is above the first of these, and no bulk ESS below the second.
LIMITS = (1.05, 200)
# The coordinates are renewed after these shares of the tuning. Until the last time, the
# tables of the priors are coarse, which makes them quick to build.
RENEWALS, COARSENESS = (0.03, 0.1, 0.3, 0.75), 5
# With more effects than this the posterior is so narrow that a chain which starts far from it
# is flung past, and is still on its way back when the tuning ends.
MANY_EFFECTS = 5000


def sample(
    model: Model,
    record: Callable[[Draw], Mapping[str, Any]],
    *,
    chains: int,
    draws: int,
    tune: int,
    rng: np.random.Generator,
    workers: Workers,
) -> dict[str, Any]:
    """Return what ``record`` makes of each draw, as arrays of chains by draws.

    The progress bar advances by ``chains * (tune + draws)``.
    """

    def run(chain: Chain) -> dict[str, Any]:
        kept: dict[str, Any] = {}
        for i in range(draws):
            chain.move()
            for name, value in record(chain.draw()).items():
                if name not in kept:
                    kept[name] = np.empty((draws, *np.shape(value)), np.result_type(value))
                kept[name][i] = value
            workers.advance(1)
        return kept

    kept = workers.map(run, tuned(model, rng.spawn(chains), tune, workers))
    return {name: np.array([each.pop(name) for each in kept]) for name in list(kept[0])}


class Chain:
    """The state of a chain, which starts at a random place."""

    def __init__(self, model: Model, target: Target, rng: np.random.Generator) -> None:
        self.model, self.target, self.rng = model, target, rng
        self.step, self.metric, self.width = 0.2, np.diag(0.1 * _in_use(model)), 1.0
        self.momentum = rng.standard_normal(len(self.metric))  # of the head
        head = _first_head(model) + rng.uniform(-0.7, 0.7, len(self.metric))
        scores = sum(len(block.pull) for block in target.blocks) + len(target.guess.elasticity)
        self.point = evaluate(np.append(head, rng.standard_normal(scores) / 2), target)
        if scores > MANY_EFFECTS:
            self._climb(head, rng.standard_normal(scores))

    def _climb(self, head: Floats, scores: Floats) -> None:
        """Start instead from the head that best suits these scores, and with short strides."""

        def cost(head: Floats) -> tuple[float, Floats]:
            point = evaluate(np.append(head, scores), self.target)
            return -point.value, -point.gradient[: len(head)]

        options = {"bounds": [(-3, 3)] * len(head), "options": {"maxiter": 30}}
        best = minimize(cost, head, jac=True, **options).x
        self.point = evaluate(np.append(best, scores), self.target)
        self.metric = np.diag(_in_use(self.model) / np.sqrt(len(scores)))

    def move(self) -> float:
        """Go on to the next draw, and return the mean chance that its proposals had."""
        count = min(round(self.width), MOST_TRAJECTORIES)
        return sum(self._propose() for _ in range(count)) / count

    def _propose(self) -> float:
        """Offer the end of a trajectory, and return the chance that it had of acceptance.

        The head can move only as far as the scores' energy lets it, so the trajectories are
        short, and each gives the scores a new momentum. But the wider the head ranges, the more
        it keeps of its own, and so it runs on along a ridge (Horowitz 1991).
        """
        # Varying the step lets a chain out of places where the usual one is too long.
        step = self.step * self.rng.uniform(0.5, 1.2)
        length = min(math.ceil(DURATION * self.rng.uniform(0.6, 1.4) / step), MOST_STEPS)
        momentum, size = self.rng.standard_normal(len(self.point.position)), len(self.metric)
        kept = min(1 - self.width**-3, 0.88)
        momentum[:size] = before = kept * self.momentum + math.sqrt(1 - kept**2) * momentum[:size]
        end, log_ratio = trajectory(self.point, self.target, momentum, self.metric, step, length)
        chance, self.momentum = math.exp(min(log_ratio, 0)), -before  # a refusal turns it back
        if self.rng.random() < chance:
            self.point, self.momentum = end, momentum[:size]
        return chance

    def explore(self, iterations: int, workers: Workers) -> tuple[Floats, Floats, Floats]:
        """Run while adapting the step.

        Returns the rows' mean linear predictor, slope and curvature, and each iteration's head
        with its gradient.
        """
        rows, heads, steps, size = np.zeros((3, len(self.point.eta))), [], [], len(self.metric)
        for i in range(iterations):
            self.step *= np.exp((self.move() - ACCEPTANCE) / (1 + i / 5) ** 0.6)
            self.step = min(self.step, LONGEST_STEP)
            steps.append(self.step)
            heads.append((self.point.position[:size], self.point.gradient[:size]))
            if i >= iterations // 3:
                rows += _rows(self.model, self.target.data, self.point.eta, heads[-1][0])
            workers.advance(1)
        self.step = float(np.median(steps[iterations // 3 :]))
        positions, gradients = np.swapaxes(heads[iterations // 3 :], 0, 1)
        return rows / len(positions), positions, gradients

    def adopt(self, target: Target) -> None:
        """Change coordinates, and stay at the same effects."""
        self.target = target
        self.point = evaluate(coordinates.position_of(self.point, target), target)

    def draw(self) -> Draw:
        """Give the state in the model's own terms."""
        head, effects = self.point.position[: len(self.metric)], self.point.effects
        knots, periods = (len(self.target.blocks[b].pull) for b in (SPACE, TIME))
        scales = np.exp(with_logs(head, self.target.data)[:ZEROS])
        return Draw(
            coefficients=effects[knots + periods :],
            space=effects[:knots],
            time=effects[knots : knots + periods],
            own=self.point.own,
            space_sd=scales[SPACE],
            time_sd=scales[TIME],
            own_sd=scales[OWN],
            space_shape=coordinates.shape(self.model.space, head[SPACE_SHAPE]),
            time_shape=coordinates.shape(self.model.time, head[TIME_SHAPE]),
            dispersion=scales[LOG_R],
            zero_coefficients=head[ZEROS:],
            eta=self.point.eta,
        )


def tuned(
    model: Model, streams: list[np.random.Generator], iterations: int, workers: Workers
) -> list[Chain]:
    """Start the chains, and run them while they learn the coordinates and the steps."""
    data = coordinates.as_arrays(model)
    approximate = partial(coordinates.approximate, model, data)
    stops = sorted({0, *(round(share * iterations) for share in RENEWALS)})
    head = _first_head(model)
    rows = _rows(model, data, _first_eta(model.counts), head)
    target = approximate(head, rows, workers, COARSENESS if stops[-1] else 1)
    chains = [Chain(model, target, rng) for rng in streams]

    for start, stop in zip(stops, [*stops[1:], iterations], strict=True):
        if stop == start:
            break
        seen = workers.map(partial(Chain.explore, iterations=stop - start, workers=workers), chains)
        rows, heads, gradients = (np.array(each) for each in zip(*seen, strict=True))
        if stop in stops:
            heads, gradients = np.concatenate(heads), np.concatenate(gradients)
            coarseness = COARSENESS if stop < stops[-1] else 1
            target = approximate(heads.mean(axis=0), rows.mean(axis=0), workers, coarseness)
            target = coordinates.with_drift(target, heads.std(axis=0), streams[0])
            metric, width = _metric(heads, gradients, _in_use(model))
            for chain in chains:
                chain.adopt(target)
                chain.metric = metric
                if stop == stops[-1]:
                    chain.width = max(width, 1.0)
    step = float(np.median([chain.step for chain in chains]))
    for chain in chains:
        chain.step = min(chain.step, step)
    return chains


def _metric(heads: Floats, gradients: Floats, used: Any) -> tuple[Floats, float]:
    """Return the matrix from the head's momentum to its speed, and the head's widest SD in it.

    The draws show how far the head ranges, and the gradients how much room it has while the
    scores stand still. The geometric mean of the two is right for a normal density, even
    before the chains have settled (Seyboldt's choice for nutpie).
    """

    def scatter(values: Floats) -> Floats:
        covariance = np.atleast_2d(np.cov(values[:, used].T))
        doubt = (len(covariance) / (len(values) + len(covariance))) ** 2
        return (1 - doubt) * covariance + np.diag(doubt * np.diag(covariance) + 1e-8)

    def power(matrix: Floats, exponent: float) -> Floats:
        sizes, directions = np.linalg.eigh(matrix)
        return directions * np.maximum(sizes, 1e-30) ** exponent @ directions.T

    metric = np.zeros((len(used), len(used)))
    if not used.any():
        return metric, 0.0
    force = scatter(gradients)
    ratio = power(force, 0.5) @ scatter(heads) @ power(force, 0.5)
    metric[np.ix_(used, used)] = power(force, -0.5) @ power(ratio, 0.25)
    return metric, float(np.linalg.eigvalsh(ratio).max() ** 0.25)


def _in_use(model: Model) -> Any:
    """Mark the entries of the head that belong to terms of the model."""
    used = np.ones(ZEROS + len(model.zero_sds), bool)
    used[[SPACE, SPACE_SHAPE]] = model.space is not ABSENT
    used[[TIME, TIME_SHAPE]] = model.time is not ABSENT
    used[OWN] = model.own is not None
    used[LOG_R] = model.counts.family == likelihood.NEGATIVE_BINOMIAL
    return used


def _first_head(model: Model) -> Floats:
    head = np.zeros(ZEROS + len(model.zero_sds))
    head[[SPACE, TIME, OWN, SPACE_SHAPE, LOG_R]] = -0.2, -0.5, -0.3, 0.3, -0.3
    head[ZEROS : ZEROS + 1] = -2
    return head


def _first_eta(seen: likelihood.Counts) -> Floats:
    """Start from each row's own rate, drawn a little towards the overall one."""
    overall = (seen.counts.sum() + 0.5) / (seen.sizes.sum() + 1)
    weight = 0.5 / max(overall, 0.5 / max(seen.sizes.mean(), 1))
    rate = (seen.counts + weight * overall) / (seen.sizes + weight)
    if len(seen.pool_sizes):
        rate = 1 - (1 - rate) ** (1 / seen.pool_sizes)
    return np.log(rate / (1 - rate) if seen.family == likelihood.BINOMIAL else rate)


def _rows(model: Model, data: Data, eta: Floats, head: Floats) -> Floats:
    """Return ``eta``, with the slope and the curvature of each row's log likelihood there."""
    zero_logit, r = model.zero_logit(head[ZEROS:]), np.exp(with_logs(head, data)[LOG_R])
    return np.array([eta, *likelihood.every_count(model.counts, eta, zero_logit, r)[1:3]])
