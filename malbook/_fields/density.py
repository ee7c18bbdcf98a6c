"""The posterior density of a `Model` with its gradient, and Hamiltonian trajectories on it.

The sampler does not move the random effects themselves. Suppose that an effect has the
prior N(0, s²), and that the data add about ``pull * x - precision * x² / 2`` to its log
density. Its posterior is then nearly normal, and `shrink` maps a standard normal score to
it. The sampler moves those scores. They stay close to independent standard normals
whatever s is, so the variances can move freely too. Correlated effects are taken in turn,
each with its prior given those before it.

This is only a change of variables, with its Jacobian: a poor guess at ``pull`` and
``precision`` slows the chains, and does not bias them.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from malbook._checks import Floats
from malbook._compile import compiled
from malbook._fields.covariance import Singles
from malbook._fields.likelihood import Counts, every_count, gamma_terms
from malbook._fields.model import Weights

# The head of a position holds three SDs, two shapes as logits between their bounds, log r,
# and the coefficients of zero inflation. The scores of the blocks and of the units follow.
SPACE, TIME, OWN, SPACE_SHAPE, TIME_SHAPE, LOG_R, ZEROS = range(7)
COEFFICIENTS = 2  # the third block
# Where the own effects' SD may be zero, its log has a long tail. Then it is not that log which
# moves, but a number that follows the log below this SD, and the SD itself above it.
KNEE = 0.1

# Long sums may be added up in any order, so that the compiler can work on several terms at once.
unordered = compiled(fastmath={"reassoc", "contract"})


class Data(NamedTuple):
    """A `Model` as arrays."""

    seen: Counts
    design: Floats  # terms by rows
    zero_design: Floats  # likewise
    unit: NDArray[np.uint32]
    period: NDArray[np.uint32]  # empty, if there are none
    weights: Weights
    has_own: bool
    sd_priors: Floats  # an SdPrior in each row
    shape_priors: Floats  # two rows of log densities, at evenly spaced shapes
    normal_sds: Floats  # of the priors of log r and of the zero inflation's coefficients


class Block(NamedTuple):
    """The knots, periods or coefficients, as components on which the data speak independently."""

    vectors: Singles  # from components to effects
    roots: Singles  # Cholesky factors of the components' prior, at evenly spaced shapes
    precision: Floats
    pull: Floats
    coupling: Floats  # how the earlier blocks' components reduce the pull


class Guess(NamedTuple):
    """A parabola for each row's log likelihood, and how the data's say follows the head."""

    precision: Floats
    pull: Floats
    r: float  # the dispersion at which they were fitted
    elasticity: Floats  # for each unit: how closely its precision follows r
    own_variance: float  # at which the blocks were made
    slack: float  # how fast the blocks' precisions fall as that variance grows


class Target(NamedTuple):
    """Everything that stays fixed along a trajectory."""

    data: Data
    guess: Guess
    blocks: tuple[Block, Block, Block]


class Point(NamedTuple):
    """The log density at a position, its gradient, and the effects that it stands for."""

    position: Floats
    value: float
    gradient: Floats
    effects: Floats  # of the three blocks
    own: Floats
    eta: Floats


@compiled()
def shrink(score: float, sd: float, pull: float, precision: float) -> tuple[float, float]:
    """Return the effect over its prior SD, and that ratio's slope by the score."""
    width = 1 / math.sqrt(1 + sd * sd * precision)
    return (sd * pull * width + score) * width, width


@compiled()
def _shrink_back(
    slope: float, score: float, sd: float, pull: float, precision: float, width: float
) -> tuple[float, float, float, float]:
    """Carry the slope by `shrink`'s result to its four arguments, adding the Jacobian's."""
    square = width * width
    by_gain = -(slope * (sd * pull * square + score * width / 2) + 0.5) * square
    by_sd = slope * pull * square + 2 * by_gain * sd * precision
    return slope * width, by_sd, slope * sd * square, by_gain * sd * sd


@compiled()
def _log_prior(standard: Floats, widths: Floats) -> float:
    """Return the log density of standard normals, with the log of their Jacobian."""
    total, product = 0.0, 1.0
    for k in range(len(widths)):
        total -= standard[k] ** 2 / 2
        product *= widths[k]  # for as long as is safe, which spares most of the logs
        if product < 1e-100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@compiled()
def locate(logit: float, nodes: int) -> tuple[int, float, float]:
    """Return the node below a shape, the share of the way on, and that share's slope."""
    share = 1 / (1 + math.exp(-logit))
    node = min(int(share * (nodes - 1)), nodes - 2) if share > 0 else 0  # NaN gives 0 too
    return node, share * (nodes - 1) - node, share * (1 - share) * (nodes - 1)


@compiled()
def with_log_sds(position: Floats, data: Data) -> tuple[Floats, float, float]:
    """Put the log of the own SD in its place, and return the Jacobian and its log's slope."""
    if data.sd_priors[OWN, 2] > 0:  # this prior keeps away from zero
        return position, 1.0, 0.0
    logs, x = position.copy(), (1 + position[OWN]) / KNEE
    sd, rise = KNEE * np.logaddexp(0.0, x), 1 / (1 + math.exp(-x))
    logs[OWN] = math.log(sd)
    return logs, rise / sd, (1 - rise) / KNEE - rise / sd


@compiled()
def _hyperpriors(position: Floats, data: Data, gradient: Floats) -> float:
    """Return the log prior of the head, and the part of the likelihood that has only r."""
    value, gradient[LOG_R] = gamma_terms(data.seen, math.exp(position[LOG_R]))
    for k in (SPACE, TIME, OWN):
        prior, variance = data.sd_priors[k], math.exp(2 * position[k])
        value += prior[0] * position[k] - prior[1] * variance - prior[2] / variance
        gradient[k] = prior[0] - 2 * prior[1] * variance + 2 * prior[2] / variance
    for k in (SPACE_SHAPE, TIME_SHAPE):
        table = data.shape_priors[k - SPACE_SHAPE]
        node, share, slope = locate(position[k], len(table))
        rise = table[node + 1] - table[node]
        value += table[node] + share * rise + math.log(slope)
        gradient[k] = rise * slope - math.tanh(position[k] / 2)
    for k in range(LOG_R, LOG_R + len(data.normal_sds)):
        value -= (position[k] / data.normal_sds[k - LOG_R]) ** 2 / 2
        gradient[k] -= position[k] / data.normal_sds[k - LOG_R] ** 2
    return value


@unordered
def _sweep(
    roots: Singles, logit: float, sd: float, pulls: Floats, precisions: Floats, scores: Floats
) -> tuple[Floats, Floats]:
    """Turn a block's scores into its components, one after another; also return the working."""
    node, share, _ = locate(logit, len(roots))
    low, high, size = roots[node], roots[node + 1], len(scores)
    components, working = np.empty(size), np.empty((5, size))
    standard, widths, means, sds, tilts = working[0], working[1], working[2], working[3], working[4]
    earlier = np.empty(size, roots.dtype)
    for k in range(size):
        below = above = roots.dtype.type(0)
        for j in range(k):
            below += low[k, j] * earlier[j]
            above += high[k, j] * earlier[j]
        tilts[k] = sd * (above - below)
        means[k] = sd * below + share * tilts[k]
        sds[k] = sd * ((1 - share) * low[k, k] + share * high[k, k])
        pull = pulls[k] - precisions[k] * means[k]
        standard[k], widths[k] = shrink(scores[k], sds[k], pull, precisions[k])
        earlier[k], components[k] = standard[k], means[k] + sds[k] * standard[k]
    return components, working


@unordered
def _sweep_back(
    roots: Singles,
    logit: float,
    sd: float,
    pulls: Floats,
    precisions: Floats,
    scores: Floats,
    working: Floats,
    by_components: Floats,
    by_scores: Floats,
) -> tuple[Floats, float, float, float]:
    """Fill ``by_scores``, and return the slopes by the pulls, the log SD and the shape.

    The last is the slope by the log of a factor on all pulls and precisions.
    """
    node, share, slope = locate(logit, len(roots))
    low, high, size = roots[node], roots[node + 1], len(scores)
    standard, widths, means, sds, tilts = working[0], working[1], working[2], working[3], working[4]
    by_pulls, by_earlier = np.empty(size), np.zeros(size, roots.dtype)
    by_log_sd = by_share = by_factor = 0.0
    for k in range(size - 1, -1, -1):
        pull = pulls[k] - precisions[k] * means[k]
        by_standard = by_earlier[k] - standard[k] + sds[k] * by_components[k]
        by_scores[k], by_sd, by_pulls[k], by_precision = _shrink_back(
            by_standard, scores[k], sds[k], pull, precisions[k], widths[k]
        )
        by_sd += by_components[k] * standard[k]
        by_mean = by_components[k] - precisions[k] * by_pulls[k]
        by_log_sd += by_mean * means[k] + by_sd * sds[k]
        by_share += by_mean * tilts[k] + by_sd * sd * (high[k, k] - low[k, k])
        by_factor += by_pulls[k] * pull + by_precision * precisions[k]
        below = roots.dtype.type(by_mean * sd * (1 - share))
        above = roots.dtype.type(by_mean * sd * share)
        for j in range(k):
            by_earlier[j] += below * low[k, j] + above * high[k, j]
    return by_pulls, by_log_sd, by_share * slope, by_factor


@unordered
def _times(matrix: Floats, vector: Floats) -> Floats:
    """Return ``matrix @ vector``, worked out in the matrix's precision."""
    out, narrow = np.empty(len(matrix)), vector.astype(matrix.dtype)
    for i in range(len(matrix)):
        total = matrix.dtype.type(0)
        for j in range(len(narrow)):
            total += matrix[i, j] * narrow[j]
        out[i] = total
    return out


@unordered
def _add_times(vector: Floats, matrix: Floats, out: Floats) -> None:
    """Add ``vector @ matrix`` to the start of ``out``."""
    total = np.zeros(matrix.shape[1], matrix.dtype)
    for i in range(len(matrix)):
        weight = matrix.dtype.type(vector[i])
        for j in range(len(total)):
            total[j] += weight * matrix[i, j]
    for j in range(len(total)):
        out[j] += total[j]


@unordered
def _spread(table: Weights, node: int, share: float, knots: Floats) -> tuple[Floats, Floats]:
    """Return the field at each unit, and its slope by ``share``."""
    field, tilts = np.empty(len(table.knots)), np.empty(len(table.knots))
    low, high, values = table.weights[node], table.weights[node + 1], knots.astype(table.lost.dtype)
    for h in range(len(field)):
        below = above = values.dtype.type(0)
        for j in range(table.knots.shape[1]):
            below += low[h, j] * values[table.knots[h, j]]
            above += high[h, j] * values[table.knots[h, j]]
        tilts[h] = above - below
        field[h] = below + share * tilts[h]
    return field, tilts


@unordered
def _units(
    position: Floats, target: Target, effects: Floats, gradient: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """Add up the likelihood and the prior of the units' own effects.

    Also return the slope by ``effects``, the own effects and the linear predictor. The work is
    split into short loops, because the compiler can vectorise only simple ones.
    """
    data, guess, table = target.data, target.guess, target.data.weights
    unit, units, knots = data.unit, len(table.knots), len(target.blocks[SPACE].pull)
    terms = len(effects) - len(data.design)
    scores, by_scores = position[-units:], gradient[-units:]
    r, spatial = math.exp(position[LOG_R]), math.exp(2 * position[SPACE])
    variance = math.exp(2 * position[OWN]) if data.has_own else 1e-100
    node, share, slope = locate(position[SPACE_SHAPE], len(table.lost))
    low, high = table.lost[node], table.lost[node + 1]

    # All the other terms, and what they leave for each unit's own effect to explain.
    field, tilts = _spread(table, node, share, effects[:knots])
    eta, zero_logit = np.zeros(len(unit)), np.zeros(data.zero_design.shape[1])
    _add_times(effects[terms:], data.design, eta)
    _add_times(position[ZEROS:], data.zero_design, zero_logit)
    for i in range(len(data.period)):
        eta[i] += effects[knots + data.period[i]]
    pulls, precisions = np.zeros(units), np.zeros(units)
    for i in range(len(eta)):
        eta[i] += field[unit[i]]
        pulls[unit[i]] += guess.pull[i] - guess.precision[i] * eta[i]
        precisions[unit[i]] += guess.precision[i]

    # Each unit's effect, from its score. Its precision follows the dispersion by a factor.
    factors, sds = np.empty(units), np.empty(units)
    for h in range(units):
        factors[h] = 1 / (1 + guess.elasticity[h] * (guess.r / r - 1))
        sds[h] = math.sqrt(variance + spatial * (low[h] + share * (high[h] - low[h])))
    for h in range(units):
        pulls[h], precisions[h] = factors[h] * pulls[h], factors[h] * precisions[h]
    standard, widths, own = np.empty(units), np.empty(units), np.empty(units)
    for h in range(units):
        standard[h], widths[h] = shrink(scores[h], sds[h], pulls[h], precisions[h])
        own[h] = sds[h] * standard[h]
    for i in range(len(eta)):
        eta[i] += own[unit[i]]
    fits, by_eta, _, by_zero, by_log_r = every_count(data.seen, eta, zero_logit, r)
    value = _log_prior(standard, widths)

    # Back along the same steps, by the chain rule.
    by_own, by_pulls, by_dispersion = np.zeros(units), np.empty(units), 0.0
    for i in range(len(eta)):
        value, by_dispersion = value + fits[i], by_dispersion + by_log_r[i]
        by_own[unit[i]] += by_eta[i]
    by_variance = by_spatial = by_lost = by_factors = 0.0
    for h in range(units):
        by_standard = sds[h] * by_own[h] - standard[h]
        by_scores[h], by_sd, by_pull, by_precision = _shrink_back(
            by_standard, scores[h], sds[h], pulls[h], precisions[h], widths[h]
        )
        by_square = (by_sd + by_own[h] * standard[h]) / sds[h]  # twice the slope by sds[h]²
        by_variance += by_square
        by_spatial += by_square * (low[h] + share * (high[h] - low[h]))
        by_lost += by_square * (high[h] - low[h])
        by_factor = by_pull * pulls[h] + by_precision * precisions[h]
        by_factors += by_factor * factors[h] * guess.elasticity[h]
        by_pulls[h] = by_pull

    by_effects, by_share = np.zeros(len(effects)), spatial * by_lost / 2
    for h in range(units):
        by_field = by_own[h] - by_pulls[h] * precisions[h]
        by_share += by_field * tilts[h]
        for j in range(table.knots.shape[1]):
            below, above = table.weights[node, h, j], table.weights[node + 1, h, j]
            by_effects[table.knots[h, j]] += by_field * (below + share * (above - below))
    for i in range(len(eta)):
        by_eta[i] -= by_pulls[unit[i]] * factors[unit[i]] * guess.precision[i]
    for i in range(len(data.period)):
        by_effects[knots + data.period[i]] += by_eta[i]
    for k, total in enumerate(_times(data.design, by_eta)):
        by_effects[terms + k] = total
    for k, total in enumerate(_times(data.zero_design, by_zero)):
        gradient[ZEROS + k] += total
    gradient[OWN] += variance * by_variance
    gradient[SPACE] += spatial * by_spatial
    gradient[SPACE_SHAPE] += by_share * slope
    gradient[LOG_R] += by_dispersion + guess.r / r * by_factors
    return value, by_effects, own, eta


@compiled()
def block_prior(position: Floats, block: int) -> tuple[float, float]:
    """Return a block's shape, as a logit, and its SD."""
    if block == COEFFICIENTS:
        return 0.0, 1.0
    return position[SPACE_SHAPE + block], math.exp(position[block])


@compiled()
def say(position: Floats, guess: Guess) -> float:
    """Return the factor on the blocks' pulls and precisions."""
    return 1 / (1 + guess.slack * (math.exp(2 * position[OWN]) - guess.own_variance))


@compiled()
def evaluate(position: Floats, target: Target) -> Point:
    """Return the log posterior density of a position, up to a constant, and its gradient."""
    given, (position, stretch, by_stretch) = position, with_log_sds(position, target.data)
    gradient = np.zeros(len(position))
    value = _hyperpriors(position, target.data, gradient)
    free = slice(ZEROS + len(target.data.zero_design), -len(target.guess.elasticity))
    scores, by_scores, factor = position[free], gradient[free], say(position, target.guess)
    components, effects = np.empty(len(scores)), np.empty(len(scores))

    start, stages = 0, []
    for b in range(3):
        block, (logit, sd) = target.blocks[b], block_prior(position, b)
        part = slice(start, start + len(block.pull))
        pulls, precisions = _times(block.coupling, components[:start]), block.precision.copy()
        for k in range(len(pulls)):
            pulls[k], precisions[k] = factor * (block.pull[k] - pulls[k]), factor * precisions[k]
        found, working = _sweep(block.roots, logit, sd, pulls, precisions, scores[part])
        for k, effect in enumerate(_times(block.vectors, found)):
            components[start + k], effects[start + k] = found[k], effect
        value += _log_prior(working[0], working[1])
        stages.append((pulls, precisions, working))
        start = part.stop

    rest, by_effects, own, eta = _units(position, target, effects, gradient)

    by_components = np.zeros(len(scores))
    for b in range(2, -1, -1):
        block, (logit, sd) = target.blocks[b], block_prior(position, b)
        part, start = slice(start - len(block.pull), start), start - len(block.pull)
        _add_times(by_effects[part], block.vectors, by_components[part])
        pulls, precisions, working = stages[b]
        forward = (block.roots, logit, sd, pulls, precisions, scores[part], working)
        by_pulls, by_log_sd, by_shape, by_factor = _sweep_back(
            *forward, by_components[part], by_scores[part]
        )
        _add_times(-factor * by_pulls, block.coupling, by_components)
        gradient[OWN] -= 2 * by_factor * factor * target.guess.slack * math.exp(2 * position[OWN])
        if b != COEFFICIENTS:
            gradient[b] += by_log_sd
            gradient[SPACE_SHAPE + b] += by_shape
    gradient[OWN] = gradient[OWN] * stretch + by_stretch
    return Point(given, value + rest + math.log(stretch), gradient, effects, own, eta)


@unordered
def _kick(point: Point, momentum: Floats, metric: Floats, time: float) -> float:
    """Apply the forces that the scores' turning does not, and return the kinetic energy."""
    _add_times(time * point.gradient[: len(metric)], metric, momentum)
    scores, slopes, speeds = point.position, point.gradient, momentum
    scores, slopes, speeds = scores[len(metric) :], slopes[len(metric) :], speeds[len(metric) :]
    for k in range(len(speeds)):
        speeds[k] += time * (slopes[k] + scores[k])
    energy = 0.0
    for speed in momentum:
        energy += speed * speed / 2
    return energy


@compiled()
def trajectory(
    point: Point, target: Target, momentum: Floats, metric: Floats, step: float, length: int
) -> tuple[Point, float]:
    """Take ``length`` steps; return the end, and the log of its acceptance ratio.

    ``metric`` turns the head's momentum into its speed. A standard normal score swings like a
    pendulum, and that motion is followed exactly (Shahbaba et al. 2014). So only the departure
    from normality limits the step, and not the number of effects.
    """
    before = point.value - _kick(point, momentum, metric, 0.0)
    change, cosine, sine = 0.0, math.cos(step), math.sin(step)
    for _ in range(length):
        _kick(point, momentum, metric, step / 2)
        position = point.position.copy()
        for k, speed in enumerate(_times(metric, momentum[: len(metric)])):
            position[k] += step * speed
        scores, speeds = position[len(metric) :], momentum[len(metric) :]
        for k in range(len(scores)):
            score, speed = scores[k], speeds[k]
            scores[k], speeds[k] = cosine * score + sine * speed, cosine * speed - sine * score
        point = evaluate(position, target)
        change = point.value - _kick(point, momentum, metric, step / 2) - before
        if not math.isfinite(change) or change < -1000:
            return point, -math.inf
    return point, change
