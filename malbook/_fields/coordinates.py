"""A normal approximation to the posterior, which sets the sampler's coordinates.

Each row's log likelihood is replaced by a parabola. The units' own effects can then be
integrated out, then the coefficients, then the periods. Read backwards, that gives each block's
distribution given the earlier ones, which `density.evaluate` follows from scores to effects.
"""

from functools import partial
from typing import Any

import numpy as np
from scipy import sparse
from scipy.linalg import solve_triangular
from scipy.special import expit

from malbook._checks import Floats
from malbook._fields import density, steps
from malbook._fields.covariance import singles
from malbook._fields.layout import (
    LOG_R,
    OWN,
    SPACE,
    SPACE_SHAPE,
    ZEROS,
    Block,
    Data,
    Guess,
    Point,
    Target,
)
from malbook._fields.likelihood import NEGATIVE_BINOMIAL
from malbook._fields.model import ABSENT, Model, Process, Weights
from malbook._mcmc.running import Workers

# At how many sets of scores `with_drift` measures the forces.
PROBES = 16


def as_arrays(model: Model) -> Data:
    """Lay out a model in the one form that the kernels are compiled for."""
    units = model.unit.max() + 1
    none = (
        np.zeros(units, np.uint32),
        np.eye(1, 0, dtype=np.uint32),
        np.empty((2, units, 0), np.float32),
    )
    processes = (model.space, model.time)
    zero_design = model.zero_design if len(model.zero_sds) else np.eye(0)
    return Data(
        seen=model.counts,
        design=np.array(model.design.T, np.float32, order="C"),
        zero_design=np.array(zero_design.T, np.float32, order="C"),
        unit=model.unit.astype(np.uint32),
        period=np.array([] if model.period is None else model.period, np.uint32),
        weights=model.weights or Weights(*none, np.zeros((2, units), np.float32)),
        has_own=model.own is not None,
        sd_priors=np.array([*(p.sd_prior for p in processes), model.own or ABSENT.sd_prior]),
        shape_priors=np.array([p.log_prior(np.linspace(*p.bounds, 400)) for p in processes]),
        normal_sds=np.append(float(model.log_dispersion_sd), model.zero_sds),
    )


def shape(process: Process, logit: float) -> float:
    """Return the shape that a position stands for."""
    low, high = process.bounds
    return low + (high - low) * expit(logit)


def approximate(
    model: Model, data: Data, head: Floats, rows: Floats, workers: Workers, coarseness: float
) -> Target:
    """Make coordinates that suit the posterior near ``head``.

    ``rows`` has each row's typical linear predictor, and its log likelihood's average slope
    and curvature. The priors' tables have nodes ``coarseness`` times their spacing apart.
    """
    (eta, slope, curvature), centre, head = rows, head, density.with_logs(head, data)
    precision, counts, r = np.maximum(curvature, 0), data.seen.counts, np.exp(head[LOG_R])
    totals = np.bincount(data.unit, precision)
    left = 1 / (1 / _own_variances(data, head) + totals)  # the variance of a unit's own effect
    elasticity, slack = np.zeros(len(totals)), 0.0
    if data.seen.family == NEGATIVE_BINOMIAL:  # a count y has a precision of about r y / (r + y)
        elasticity = np.bincount(data.unit, precision * counts / (counts + r)) / (totals + 1e-12)
    elif data.has_own and not data.weights.lost.any():  # nothing else offsets the own variance
        passed = totals * (1 - left * totals)  # what each unit tells about the other terms
        slack = passed @ passed / (passed.sum() + 1e-12)
    pull = slope + precision * eta
    guess = precision, pull, r, elasticity, np.exp(2 * head[OWN]), slack

    fixed = ABSENT._replace(covariance=lambda _: np.diag(model.coefficient_sds**2.0))
    processes = [model.space, model.time, fixed]
    priors = [density.block_prior(head, b) for b in range(3)]
    covariances = [p.covariance(shape(p, x)) for p, (x, _) in zip(processes, priors, strict=True)]
    design = _whole_design(data, head, *map(len, covariances[:2]))
    weighted = sparse.diags_array(precision) @ design
    shared = _one_hot(data.unit, len(totals)).T @ weighted
    information = (design.T @ weighted - shared.T @ sparse.diags_array(left) @ shared).toarray()
    pull = pull @ design - (left * np.bincount(data.unit, pull)) @ shared

    found: list[Any] = []
    for covariance, (_, sd) in zip(covariances[::-1], priors[::-1], strict=True):
        start, root = len(pull) - len(covariance), np.linalg.cholesky(covariance)
        strengths, turn = np.linalg.eigh(root.T @ information[start:, start:] @ root)
        strengths, turn = np.maximum(strengths[::-1], 0), turn[:, ::-1]
        vectors, inverse = root @ turn, solve_triangular(root, turn, trans="T", lower=True).T
        own_pull, coupling = pull[start:] @ vectors, vectors.T @ information[start:, :start]
        found.insert(0, (vectors, inverse, strengths, own_pull, coupling))
        spread = coupling.T / (strengths + 1 / sd**2)
        information = information[:start, :start] - spread @ coupling
        pull = pull[:start] - spread @ own_pull

    blocks: Any = []
    for process, (vectors, inverse, strengths, pull, coupling) in zip(
        processes, found, strict=True
    ):
        # The coupling is to the earlier blocks' effects, and must be to their components.
        start = 0
        for earlier in blocks:
            part = slice(start, start := start + len(earlier.pull))
            coupling[:, part] = coupling[:, part] @ earlier.vectors
        roots = workers.map(partial(_root, process, inverse), process.nodes(coarseness))
        arrays: Any = [singles(vectors), np.array(roots), strengths, pull, singles(coupling)]
        blocks.append(Block(*(np.require(each, requirements="C") for each in arrays)))
    drift = np.zeros((2, len(head), len(totals) + design.shape[1]), np.float32)
    return Target(data, Guess(*guess, centre, drift), tuple(blocks))


def with_drift(target: Target, spread: Floats, rng: np.random.Generator) -> Target:
    """Let the scores follow the head, which ranges by about ``spread`` in each entry.

    Where the parabolas fall short, a change of the head leaves a force on the scores, and that
    holds the head back. The force on a normal score is its precision times (mean - score), so
    its values at +1 and -1 give both.
    """
    centre, drift = target.guess.centre, np.zeros_like(target.guess.drift)
    scores = rng.choice([-1.0, 1.0], (PROBES // 2, drift.shape[2]))
    scores = np.vstack([scores, -scores])

    def mean_and_log_sd(head: Floats) -> Floats:
        points = (density.evaluate(np.append(head, z), target) for z in scores)
        forces = np.array([point.gradient[len(head) :] for point in points])
        precision = np.maximum(-np.mean(forces * scores, axis=0), 0.1)
        return np.array([forces.mean(axis=0) / precision, -np.log(precision) / 2])

    for k in np.flatnonzero(spread):
        step = spread * (np.arange(len(centre)) == k)
        change = mean_and_log_sd(centre + step) - mean_and_log_sd(centre - step)
        drift[:, k] = singles(np.where(np.isfinite(change), change, 0) / (2 * spread[k]))
    return target._replace(guess=target.guess._replace(drift=drift))


def position_of(point: Point, target: Target) -> Floats:
    """Find the scores that give a point's effects in other coordinates."""

    def score(standard: Floats, sd: Floats, pull: Floats, precision: Floats) -> Floats:
        gain = 1 + sd**2 * precision
        return (standard * gain - sd * pull) / np.sqrt(gain)

    data, guess = target.data, target.guess
    head = point.position[: ZEROS + len(data.zero_design)]
    scores, head = [head], density.with_logs(head, data)
    earlier, factor = np.empty(0), density.say(head, guess.slack, guess.own_variance)
    for b, block in enumerate(target.blocks):
        effects = point.effects[len(earlier) :][: len(block.pull)]
        components = np.linalg.solve(block.vectors, effects)
        logit, sd = density.block_prior(head, b)
        root = sd * _between(block.roots, logit)
        standard, sds = solve_triangular(root, components, lower=True), np.diag(root)
        means = components - sds * standard
        pull = block.pull - block.coupling @ earlier - block.precision * means
        scores.append(score(standard, sds, factor * pull, factor * block.precision))
        earlier = np.append(earlier, components)

    others, sds = point.eta - point.own[data.unit], np.sqrt(_own_variances(data, head))
    factors = 1 / (1 + guess.elasticity * (guess.r / np.exp(head[LOG_R]) - 1))
    pull = factors * np.bincount(data.unit, guess.pull - guess.precision * others)
    precision = factors * np.bincount(data.unit, guess.precision)
    position = np.concatenate([*scores, score(point.own / sds, sds, pull, precision)])
    means, log_sds = (position[: len(head)] - guess.centre) @ guess.drift
    position[len(head) :] = (position[len(head) :] - means) / np.exp(log_sds)
    return position


def _root(process: Process, inverse: Floats, shape: float) -> Any:
    """Return the Cholesky factor of the components' prior."""
    return singles(np.linalg.cholesky(inverse @ process.covariance(shape) @ inverse.T))


def _between(table: Any, logit: float) -> Floats:
    node, share, _ = steps.locate(logit, len(table))
    return (1 - share) * table[node].astype(float) + share * table[node + 1]


def _own_variances(data: Data, head: Floats) -> Floats:
    own = np.exp(2 * head[OWN]) if data.has_own else 1e-100
    return own + np.exp(2 * head[SPACE]) * _between(data.weights.lost, head[SPACE_SHAPE])


def _one_hot(codes: Any, size: int) -> Any:
    return sparse.eye_array(size, format="csr")[codes]


def _whole_design(data: Data, head: Floats, knots: int, periods: int) -> Any:
    """Return the sparse matrix that takes the three blocks' effects to the rows."""
    near = data.weights.knots[data.weights.group]
    units, width = near.shape
    weights = _between(data.weights.weights, head[SPACE_SHAPE]).ravel()
    layout = (weights, near.ravel(), np.arange(units + 1) * width)
    parts = [sparse.csr_array(layout, (units, knots))[data.unit]]
    if periods:
        parts.append(_one_hot(data.period, periods))
    return sparse.hstack([*parts, sparse.csr_array(data.design.T, dtype=float)], format="csr")
