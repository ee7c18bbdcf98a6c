"""The posterior density with its gradient, and Hamiltonian trajectories on it, compiled.

The sampler does not move the random effects themselves. Suppose that an effect has the
prior N(0, s²), and that the data add about ``pull * x - precision * x² / 2`` to its log
density. Its posterior is then nearly normal, and `shrink` maps a standard normal score to
it. The sampler moves those scores. They stay close to independent standard normals
whatever s is, so the variances can move freely too.

This is only a change of variables, with its Jacobian. The density is always the exact
one: a poor guess at ``pull`` and ``precision`` slows the chains, and does not bias them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from malbook._checks import Floats
from malbook.entomology._likelihood import NEGATIVE_BINOMIAL, compiled, every_count, gamma_terms

# A position holds three log standard deviations and log r, then the mixing coefficients,
# the scores of the three blocks, and the scores of the households.
SPACE, MONTHS, HOUSEHOLDS, LOG_R, MIXING = range(5)


class Data(NamedTuple):
    """The counts, sorted by household, and the priors that the kernel needs."""

    family: int
    counts: Floats
    sizes: Floats
    pool_sizes: Floats  # empty, unless the counts are of pools
    offsets: Floats
    distinct: Floats  # each count that occurs,
    repeats: Floats  # and how often
    design: Floats
    zero_design: Floats
    month: NDArray[np.int64]
    home: NDArray[np.uint32]  # each row's household
    starts: NDArray[np.int64]  # each household's first row, and then the number of rows
    has_households: bool
    variance_prior: tuple[float, float]
    log_r_sd: float
    zero_sds: Floats


class Block(NamedTuple):
    """The knots, the months or the coefficients, in a basis where they are nearly independent."""

    unit: Floats  # each component's prior SD, for a variance of 1
    precision: Floats
    pull: Floats
    coupling: Floats  # how the earlier blocks' components reduce the pull
    to_white: Floats  # from components over their SDs to independent standard normals
    to_weights: Floats  # from components to what multiplies the design
    log_det: float


class Rows(NamedTuple):
    """The normal guess at each row's likelihood, made where the dispersion was ``r``."""

    precision: Floats
    pull: Floats
    elasticity: Floats  # for each household: how closely its precision follows r
    r: float


class Target(NamedTuple):
    """Everything that stays fixed along a trajectory."""

    data: Data
    rows: Rows
    blocks: tuple[Block, Block, Block]
    correlations: NDArray[np.float32]  # between households and knots
    lost: Floats  # the share of the spatial variance to restore at each household


class Point(NamedTuple):
    """The log density at a position, its gradient, and the effects that it stands for."""

    position: Floats
    value: float
    gradient: Floats
    components: Floats
    households: Floats
    eta: Floats


@compiled
def shrink(score: float, sd: float, pull: float, precision: float) -> tuple[float, float]:
    """Return the effect over its prior SD, and by how much the data divide its variance."""
    gain = 1 + sd * sd * precision
    return (sd * pull + score * math.sqrt(gain)) / gain, gain


@compiled
def _shrink_back(
    slope: float, score: float, sd: float, pull: float, precision: float
) -> tuple[float, float, float, float]:
    """Carry the slope by `shrink`'s result to its four arguments, adding the Jacobian's."""
    standard, gain = shrink(score, sd, pull, precision)
    root = math.sqrt(gain)
    by_gain = -(slope * (standard - score / (2 * root)) + 0.5) / gain
    by_sd = slope * pull / gain + 2 * by_gain * sd * precision
    return slope / root, by_sd, slope * sd / gain, by_gain * sd * sd


@compiled
def _sum_of_logs(gains: Floats) -> float:
    """Multiply numbers of at least 1 for as long as is safe, which spares most of the logs."""
    total, product = 0.0, 1.0
    for gain in gains:
        product *= gain
        if product > 1e100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compiled
def _hyperpriors(position: Floats, data: Data, gradient: Floats) -> float:
    """Return the log prior of the variances, r and the mixing coefficients."""
    shape, scale = data.variance_prior
    value = 0.0
    for k in (SPACE, MONTHS, HOUSEHOLDS):
        ratio = scale * math.exp(-2 * position[k])
        value -= 2 * shape * position[k] + ratio
        gradient[k] += 2 * (ratio - shape)
    for k in range(LOG_R, MIXING + len(data.zero_sds)):
        sd = data.log_r_sd if k == LOG_R else data.zero_sds[k - MIXING]
        value -= (position[k] / sd) ** 2 / 2
        gradient[k] -= position[k] / sd**2
    if data.family == NEGATIVE_BINOMIAL:
        terms, slope = gamma_terms(data.distinct, data.repeats, math.exp(position[LOG_R]))
        value += terms
        gradient[LOG_R] += slope
    return value


@compiled
def _households(
    position: Floats, target: Target, weights: Floats, gradient: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """Add up the likelihood and the household effects' prior.

    Also return the slope by ``weights``, the household effects and the linear predictor. The
    work is split into short loops, because the compiler can vectorise only simple ones.
    """
    data, rows, correlations = target.data, target.rows, target.correlations
    homes, knots = correlations.shape
    months, home = len(target.blocks[MONTHS].unit), data.home
    mixing = slice(MIXING, MIXING + len(data.zero_sds))
    scores, by_scores = position[-homes:], gradient[-homes:]
    r, spatial = math.exp(position[LOG_R]), math.exp(2 * position[SPACE])
    own = math.exp(2 * position[HOUSEHOLDS]) if data.has_households else 1e-100

    # All the other terms, and what they leave for each household's effect to explain.
    field = correlations @ weights[:knots].astype(correlations.dtype)
    eta = weights[knots + months :] @ data.design.T
    pulls, precisions = np.zeros(homes), np.zeros(homes)
    for i in range(len(eta)):
        eta[i] += field[home[i]] + (weights[knots + data.month[i]] if months else 0.0)
        pulls[home[i]] += rows.pull[i] - rows.precision[i] * eta[i]
        precisions[home[i]] += rows.precision[i]

    # Each household's effect, from its score. Its precision follows the dispersion by a factor.
    factors, sds = np.empty(homes), np.empty(homes)
    for h in range(homes):
        factors[h] = 1 / (1 + rows.elasticity[h] * (rows.r / r - 1))
        sds[h] = math.sqrt(own + spatial * target.lost[h])
    pulls, precisions = factors * pulls, factors * precisions
    standard, gains = np.empty(homes), np.empty(homes)
    for h in range(homes):
        standard[h], gains[h] = shrink(scores[h], sds[h], pulls[h], precisions[h])
    effects = sds * standard
    for i in range(len(eta)):
        eta[i] += effects[home[i]]

    zero_logit = position[mixing] @ data.zero_design.T if len(data.zero_sds) else np.empty(0)
    fits, by_eta, _, by_zero, by_log_r = every_count(
        data.family, data.counts, data.sizes, eta + data.offsets, zero_logit, r, data.pool_sizes
    )
    value = fits.sum() - (standard @ standard + _sum_of_logs(gains)) / 2

    # Back along the same steps, by the chain rule.
    by_effects = np.zeros(homes)
    for i in range(len(eta)):
        by_effects[home[i]] += by_eta[i]
    by_pulls, by_sds, by_factors = np.empty(homes), np.empty(homes), np.empty(homes)
    for h in range(homes):
        by_scores[h], by_sd, by_pulls[h], by_precision = _shrink_back(
            sds[h] * by_effects[h] - standard[h], scores[h], sds[h], pulls[h], precisions[h]
        )
        by_sds[h] = (by_sd + by_effects[h] * standard[h]) / sds[h]
        by_factors[h] = (by_pulls[h] * pulls[h] + by_precision * precisions[h]) * factors[h]
    gradient[HOUSEHOLDS] += own * by_sds.sum()
    gradient[SPACE] += spatial * (by_sds @ target.lost)
    gradient[LOG_R] += by_log_r.sum() + rows.r / r * (by_factors @ rows.elasticity)

    by_weights = np.zeros(len(weights))
    for i in range(len(eta)):
        by_eta[i] -= by_pulls[home[i]] * factors[home[i]] * rows.precision[i]
        if months:
            by_weights[knots + data.month[i]] += by_eta[i]
    by_field = (by_effects - by_pulls * precisions).astype(correlations.dtype)
    by_weights[:knots] = by_field @ correlations
    by_weights[knots + months :] = by_eta @ data.design
    if len(data.zero_sds):
        gradient[mixing] += by_zero @ data.zero_design
    return value, by_weights, effects, eta


@compiled
def evaluate(position: Floats, target: Target) -> Point:
    """Return the log posterior density of a position, up to a constant, and its gradient."""
    gradient = np.zeros(len(position))
    value = _hyperpriors(position, target.data, gradient)
    free = slice(MIXING + len(target.data.zero_sds), len(position) - len(target.lost))
    scores, by_scores = position[free], gradient[free]
    sds, pulls, standard = np.empty_like(scores), np.empty_like(scores), np.empty_like(scores)
    components, weights = np.empty_like(scores), np.empty_like(scores)
    by_standard, by_pulls = np.empty_like(scores), np.empty_like(scores)

    start = 0
    for b in range(3):
        block = target.blocks[b]
        part = slice(start, start + len(block.unit))
        sds[part] = block.unit * (math.exp(position[b]) if b <= MONTHS else 1.0)
        pulls[part] = block.pull - block.coupling @ components[:start]
        for k in range(start, part.stop):
            standard[k], gain = shrink(scores[k], sds[k], pulls[k], block.precision[k - start])
            value -= math.log(gain) / 2
        components[part] = sds[part] * standard[part]
        weights[part] = block.to_weights @ components[part]
        white = block.to_white @ standard[part]
        value += block.log_det - (white * white).sum() / 2
        by_standard[part] = -(white @ block.to_white)
        start = part.stop

    rest, by_weights, households, eta = _households(position, target, weights, gradient)

    by_components = np.zeros_like(scores)
    for b in range(2, -1, -1):
        block = target.blocks[b]
        part = slice(start - len(block.unit), start)
        start = part.start
        by_components[part] += by_weights[part] @ block.to_weights
        for k in range(start, part.stop):
            slope = by_standard[k] + sds[k] * by_components[k]
            by_scores[k], by_sd, by_pulls[k], _ = _shrink_back(
                slope, scores[k], sds[k], pulls[k], block.precision[k - start]
            )
            if b <= MONTHS:
                gradient[b] += by_sd * sds[k] + by_components[k] * components[k]
        by_components[:start] -= by_pulls[part] @ block.coupling
    return Point(position, value + rest, gradient, components, households, eta)


@compiled
def trajectory(
    point: Point, target: Target, momentum: Floats, steps: Floats, length: int
) -> tuple[Point, float]:
    """Take ``length`` leapfrog steps; return the end, and the log of its acceptance ratio."""
    before = point.value - (momentum * momentum).sum() / 2
    change = 0.0
    for _ in range(length):
        momentum = momentum + steps / 2 * point.gradient
        point = evaluate(point.position + steps * momentum, target)
        momentum = momentum + steps / 2 * point.gradient
        change = point.value - (momentum * momentum).sum() / 2 - before
        if not math.isfinite(change):
            return point, -math.inf
    return point, change
