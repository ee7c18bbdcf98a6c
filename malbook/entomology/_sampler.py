"""One chain: Hamiltonian moves of nearly everything, and Metropolis moves of the rest.

A new range needs a new matrix of correlations, which costs as much as many gradients. So
the range, and likewise the months' autocorrelation, are held along a trajectory and have
moves of their own, which take the effects along.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from malbook._checks import Floats
from malbook.entomology import _approximation, _likelihood, _structures
from malbook.entomology._kernels import (
    HOUSEHOLDS,
    LOG_R,
    MIXING,
    MONTHS,
    SPACE,
    Data,
    Point,
    Rows,
    Target,
    evaluate,
    trajectory,
)
from malbook.entomology._structures import Singles, Space

# The least and the most time for a trajectory. A standard normal swings from one side to
# the other in a time of π.
DURATIONS = (2.0, 10.0)
MOST_STEPS = 128
HAMILTONIAN, RANGE, AUTOCORRELATION = range(3)
ACCEPTANCE = np.array([0.8, 0.4, 0.4])
# The approximation is renewed after these shares of the tuning.
RENEWALS = (0.03, 0.06, 0.1, 0.15, 0.25, 0.45, 0.8)


class Problem(NamedTuple):
    """A model and its data, as arrays. A term that is left out has a size of zero."""

    data: Data
    km: Singles  # from households to knots
    knot_km: Floats
    corrected: bool
    months: int
    coefficient_sds: Floats
    range_bounds_km: tuple[float, float]
    decay_prior: tuple[float, float]  # the shape, and the rate for a decay per km


class Chain:
    """The state of a chain, which starts at a random place."""

    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem, self.rng = problem, rng
        data, knots = problem.data, len(problem.knot_km)
        low, high = problem.range_bounds_km
        self.range_km = low * (high / low) ** rng.uniform(0.3, 0.9)
        self.autocorrelation = rng.uniform(-0.3, 0.7)
        self.step_sizes = np.array([0.1, 0.5, 0.5])
        self.duration = DURATIONS[0]
        self.ridge = 0.3  # how the log of the spatial SD follows the log of the range

        head = rng.uniform(-0.5, 0.5, MIXING + len(data.zero_sds))
        head[MIXING : MIXING + 1] -= 2
        self.spreads = np.full(len(head), 0.1)
        self.spreads[[SPACE, MONTHS, HOUSEHOLDS, LOG_R]] *= [
            knots > 0,
            problem.months > 0,
            data.has_households,
            data.family == _likelihood.NEGATIVE_BINOMIAL,
        ]
        self.space = self._space_at(self.range_km)
        target = self._approximate(self._first_parabolas(head), head)
        scores = rng.standard_normal(
            knots + problem.months + data.design.shape[1] + len(problem.km)
        )
        self.target, self.point = target, evaluate(np.append(head, scores / 2), target)

    def tune(self, iterations: int, advance: Callable[[int], None]) -> None:
        """Run while learning the approximation and the step sizes. No draw is kept."""
        renewals = {round(share * iterations) for share in RENEWALS}
        history, log_sizes = [], []
        for i in range(1, iterations + 1):
            accepted = self.step()
            self.step_sizes *= np.exp((accepted - ACCEPTANCE) / (1 + i / 10) ** 0.6)
            self.step_sizes = np.minimum(self.step_sizes, [1, 3, 2])
            log_sizes.append(np.log(self.step_sizes))
            head = slice(len(self.spreads))
            terms = self._terms(self.point.eta, self.point.position)
            position, gradient = self.point.position[head], self.point.gradient[head]
            history.append((self.point.eta, terms[1], terms[2], position, gradient, self.range_km))
            if i in renewals:
                self._renew(*map(np.array, zip(*history[len(history) // 3 :], strict=True)))
            advance(1)
        if log_sizes:
            self.step_sizes = np.exp(np.mean(log_sizes[-(iterations // 5 + 1) :], axis=0))

    def step(self) -> Floats:
        """Make the moves of each kind, and return the chance that each had of acceptance."""
        accepted = ACCEPTANCE.copy()
        accepted[HAMILTONIAN] = self._move_hamiltonian()
        if len(self.problem.knot_km):
            accepted[RANGE] = self._move_range()
        if self.problem.months:  # this move is cheap, so it gets two turns
            accepted[AUTOCORRELATION] = np.mean([self._move_autocorrelation() for _ in range(2)])
        return accepted

    def effects(self) -> list[Floats]:
        """Return the values of the knots, the months and the coefficients."""
        return _approximation.effects(self.point, self.bases)

    def log_likelihood(self) -> Floats:
        """Return each row's log likelihood, given all the random effects."""
        data, r = self.problem.data, np.exp(self.point.position[LOG_R])
        constant = _likelihood.normaliser(data.family, data.counts, data.sizes, r)
        return self._terms(self.point.eta, self.point.position)[0] + constant

    def _accepts(self, log_ratio: float) -> tuple[bool, float]:
        chance = float(np.exp(min(log_ratio, 0))) if np.isfinite(log_ratio) else 0.0
        return self.rng.random() < chance, chance

    def _move_hamiltonian(self) -> float:
        # Varying the step lets a chain out of places where the usual one is too long.
        size = self.step_sizes[HAMILTONIAN] * self.rng.uniform(0.5, 1.2)
        length = min(int(np.ceil(self.duration * self.rng.uniform(0.6, 1.4) / size)), MOST_STEPS)
        steps = np.full(len(self.point.position), size)
        steps[: len(self.spreads)] *= self.spreads
        momentum = self.rng.standard_normal(len(steps))
        proposal, log_ratio = trajectory(self.point, self.target, momentum, steps, length)
        accepted, chance = self._accepts(log_ratio)
        if accepted:
            self.point = proposal
        return chance

    def _jump(self, move: int) -> float:
        """Draw a symmetric step that is seldom near zero, where it would be wasted."""
        return self.step_sizes[move] * self.rng.choice([-1, 1]) * self.rng.normal(1, 0.3)

    def _move_range(self) -> float:
        jump = self._jump(RANGE)
        range_km = self.range_km * np.exp(jump)
        low, high = self.problem.range_bounds_km
        if not low <= range_km <= high:
            return 0.0
        space = self._space_at(range_km)
        block = self.bases[SPACE].under(space.whitener, knots=True)
        _, months, coefficients = self.target.blocks
        target = Target(*self.target[:2], (block, months, coefficients), *space[1:])
        proposal, log_ratio = self._follow(SPACE, target, self.ridge * jump)
        shape, rate = self.problem.decay_prior
        prior = -shape * jump - 3 * rate * (1 / range_km - 1 / self.range_km)
        accepted, chance = self._accepts(log_ratio + prior)
        if accepted:
            self.range_km, self.space, self.target, self.point = range_km, space, target, proposal
        return chance

    def _move_autocorrelation(self) -> float:
        # Steps shrink towards ±1, where the months' own variance changes ever faster.
        value = np.tanh(np.arctanh(self.autocorrelation) + self._jump(AUTOCORRELATION))
        if abs(value) >= 1:
            return 0.0
        block = self.bases[MONTHS].under(_structures.month_whitener(self.problem.months, value))
        knots, _, coefficients = self.target.blocks
        target = self.target._replace(blocks=(knots, block, coefficients))
        proposal, log_ratio = self._follow(MONTHS, target, 0.0)
        jacobian = np.log((1 - value**2) / (1 - self.autocorrelation**2))
        accepted, chance = self._accepts(log_ratio + jacobian)
        if accepted:
            self.autocorrelation, self.target, self.point = value, target, proposal
        return chance

    def _follow(self, which: int, target: Target, log_sd_step: float) -> tuple[Point, float]:
        """Propose the point that corresponds to ours, where one block has another prior."""
        old, new = self.target.blocks[which], target.blocks[which]
        earlier = self.point.components[: old.coupling.shape[1]]
        start = len(self.spreads) + len(earlier)
        part, position = slice(start, start + len(old.unit)), self.point.position.copy()
        position[which] += log_sd_step
        ends = (old, np.exp(self.point.position[which])), (new, np.exp(position[which]))
        position[part], log_jacobian = _approximation.carried(position[part], earlier, *ends)
        proposal = evaluate(position, target)
        return proposal, proposal.value - self.point.value + log_jacobian

    def _space_at(self, range_km: float) -> Space:
        problem = self.problem
        return _structures.space(problem.km, problem.knot_km, range_km, corrected=problem.corrected)

    def _terms(self, eta: Floats, position: Floats) -> tuple[Floats, ...]:
        data = self.problem.data
        zero_logit = np.empty(0)
        if len(data.zero_sds):
            zero_logit = data.zero_design @ position[MIXING : len(self.spreads)]
        r = np.exp(position[LOG_R])
        return _likelihood.every_count(
            data.family, data.counts, data.sizes, eta + data.offsets, zero_logit, r, data.pool_sizes
        )

    def _first_parabolas(self, head: Floats) -> Rows:
        """Start from each row's own rate, drawn a little towards the overall one."""
        data = self.problem.data
        overall = (data.counts.sum() + 0.5) / (data.sizes.sum() + 1)
        weight = 0.5 / max(overall, 0.5 / data.sizes.mean())
        rate = (data.counts + weight * overall) / (data.sizes + weight)
        if len(data.pool_sizes):
            rate = 1 - (1 - rate) ** (1 / data.pool_sizes)
        eta = np.log(rate / (1 - rate) if data.family == _likelihood.BINOMIAL else rate)
        _, slope, curvature, *_ = self._terms(eta, head)
        return _approximation.parabolas(data, eta, slope, curvature, np.exp(head[LOG_R]))

    def _approximate(self, rows: Rows, head: Floats) -> Target:
        problem, space = self.problem, self.space
        months = _structures.month_whitener(problem.months, self.autocorrelation)
        whiteners = [space.whitener, months, np.diag(1 / problem.coefficient_sds)]
        self.bases = _approximation.bases(problem.data, rows, space, whiteners, head)
        blocks = (
            self.bases[SPACE].under(space.whitener, knots=True),
            self.bases[MONTHS].under(months),
            self.bases[-1].under(whiteners[-1]),
        )
        return Target(problem.data, rows, blocks, *space[1:])

    def _renew(
        self,
        etas: Floats,
        slopes: Floats,
        curvatures: Floats,
        heads: Floats,
        gradients: Floats,
        ranges: Floats,
    ) -> None:
        """Fit the approximation to recent draws, and stay at the same effects."""
        values, head = self.effects(), heads.mean(axis=0)
        eta, slope, curvature = (each.mean(axis=0) for each in (etas, slopes, curvatures))
        r = np.exp(head[LOG_R])
        rows = _approximation.parabolas(self.problem.data, eta, slope, curvature, r)
        head[SPACE] += self.ridge * (np.log(self.range_km) - np.log(ranges).mean())
        self.target = self._approximate(rows, head)
        position = _approximation.position_of(self.point, values, self.target, self.bases)
        self.point = evaluate(position, self.target)
        if len(heads) >= 10:
            # Stride in proportion to a parameter's spread, unless that would be far wider
            # than the room it has while everything else stands still.
            room = 1 / (gradients.std(axis=0) + 0.3)
            self.spreads = np.clip(heads.std(axis=0), room, 2.5 * room) * (self.spreads > 0)
            # A parameter with little room drags the scores along, and needs time to cross.
            self.duration = np.clip(1.8 * np.max(heads.std(axis=0) / room), *DURATIONS)
            covariance = np.cov(np.log(ranges), heads[:, SPACE])
            self.ridge = np.clip((covariance[0, 1] + 0.003) / (covariance[0, 0] + 0.01), 0, 0.5)
