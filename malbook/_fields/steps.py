"""The steps from the sampler's scores to the random effects, each with its way back.

The sampler does not move the random effects themselves. Suppose that an effect has the
prior N(0, s²), and that the data add about ``pull * x - precision * x² / 2`` to its log
density. Its posterior is then nearly normal, and `shrink` maps a standard normal score to
it. The sampler moves those scores. They stay close to independent standard normals
whatever s is, so the variances can move freely too. Correlated effects are taken in turn,
each with its prior given those before it.

This is only a change of variables, with its Jacobian: a poor guess at ``pull`` and
``precision`` slows the chains, and does not bias them.

A function whose name ends in ``back`` applies the chain rule to its namesake. ``by_x`` is the
slope of the log density by x.
"""

import math

import numpy as np

from malbook._checks import Floats
from malbook._compile import part
from malbook._fields.covariance import Singles, decay
from malbook._fields.layout import LOG_R, OWN, SPACE, Block, Guess
from malbook._fields.model import Weights

# Long sums may be added up in any order, so that the compiler can work on several terms at once.
UNORDERED = {"reassoc", "contract"}
inner = part(fastmath=UNORDERED)


@inner
def shrink(score: float, sd: float, pull: float, precision: float) -> tuple[float, float]:
    """Return the effect over its prior SD, and that ratio's slope by the score."""
    width = 1 / math.sqrt(1 + sd * sd * precision)
    return (sd * pull * width + score) * width, width


@inner
def _shrink_back(
    slope: float, score: float, sd: float, pull: float, precision: float, width: float
) -> tuple[float, float, float, float]:
    """Carry the slope by `shrink`'s result to its four arguments, adding the Jacobian's."""
    square = width * width
    by_gain = -(slope * (sd * pull * square + score * width / 2) + 0.5) * square
    by_sd = slope * pull * square + 2 * by_gain * sd * precision
    return slope * width, by_sd, slope * sd * square, by_gain * sd * sd


@inner
def locate(logit: float, nodes: int) -> tuple[int, float, float]:
    """Return the node below a shape, the share of the way on, and that share's slope."""
    share = 1 / (1 + math.exp(-logit))
    node = min(int(share * (nodes - 1)), nodes - 2) if share > 0 else 0  # NaN gives 0 too
    return node, share * (nodes - 1) - node, share * (1 - share) * (nodes - 1)


@inner
def sweep(
    block: Block,
    logit: float,
    sd: float,
    factor: float,
    scores: Floats,
    working: Floats,
    components: Floats,
    effects: Floats,
) -> None:
    """Turn a block's scores into its components, one after another, and those into its effects.

    The arrays are of all three blocks. ``factor`` multiplies the pulls and precisions.
    """
    node, share, _ = locate(logit, len(block.roots))
    low, high, start = block.roots[node], block.roots[node + 1], block.coupling.shape[1]
    earlier, coupled = np.empty(len(low), np.float32), np.zeros(len(low))
    add_rows(block.coupling, components, coupled)
    for k in range(len(low)):
        below = above = np.float32(0)
        for j in range(k):
            below += low[k, j] * earlier[j]
            above += high[k, j] * earlier[j]
        tilt = sd * (above - below)
        mean, own_sd = (
            sd * below + share * tilt,
            sd * ((1 - share) * low[k, k] + share * high[k, k]),
        )
        precision, at = factor * block.precision[k], start + k
        pull = factor * (block.pull[k] - coupled[k]) - precision * mean
        standard, width = shrink(scores[at], own_sd, pull, precision)
        earlier[k], components[at] = standard, mean + own_sd * standard
        working[0, at], working[1, at], working[2, at] = standard, width, mean
        working[3, at], working[4, at], working[5, at] = own_sd, tilt, pull
    add_rows(block.vectors, components[start:], effects[start:])


@inner
def sweep_back(
    block: Block,
    logit: float,
    sd: float,
    factor: float,
    scores: Floats,
    working: Floats,
    by_effects: Floats,
    by_components: Floats,
    by_scores: Floats,
) -> tuple[float, float, float]:
    """Fill a block's ``by_scores``, and return the slopes by its log SD, shape and log factor."""
    node, share, slope = locate(logit, len(block.roots))
    low, high, start = block.roots[node], block.roots[node + 1], block.coupling.shape[1]
    by_earlier, by_coupled = np.zeros(len(low), np.float32), np.empty(len(low))
    by_log_sd = by_share = by_factor = 0.0
    add_times(by_effects[start:], block.vectors, by_components[start:])
    for k in range(len(low) - 1, -1, -1):
        precision, at = factor * block.precision[k], start + k
        standard, width, mean = working[0, at], working[1, at], working[2, at]
        own_sd, tilt, pull = working[3, at], working[4, at], working[5, at]
        by_standard = by_earlier[k] - standard + own_sd * by_components[at]
        by_scores[at], by_own_sd, by_pull, by_precision = _shrink_back(
            by_standard, scores[at], own_sd, pull, precision, width
        )
        by_own_sd += by_components[at] * standard
        by_mean, by_coupled[k] = by_components[at] - precision * by_pull, -factor * by_pull
        by_log_sd += by_mean * mean + by_own_sd * own_sd
        by_share += by_mean * tilt + by_own_sd * sd * (high[k, k] - low[k, k])
        by_factor += by_pull * pull + by_precision * precision
        below, above = np.float32(by_mean * sd * (1 - share)), np.float32(by_mean * sd * share)
        for j in range(k):
            by_earlier[j] += below * low[k, j] + above * high[k, j]
    add_times(by_coupled, block.coupling, by_components)
    return by_log_sd, by_share * slope, by_factor


@inner
def add_rows(matrix: Singles, vector: Floats, out: Floats) -> None:
    """Add ``matrix @ vector`` to the start of ``out``."""
    narrow = np.empty(matrix.shape[1], np.float32)
    for j in range(len(narrow)):
        narrow[j] = vector[j]
    for i in range(len(matrix)):
        total = np.float32(0)
        for j in range(len(narrow)):
            total += matrix[i, j] * narrow[j]
        out[i] += total


@inner
def add_times(vector: Floats, matrix: Singles, out: Floats) -> None:
    """Add ``vector @ matrix`` to the start of ``out``."""
    total = np.zeros(matrix.shape[1], np.float32)
    for i in range(len(matrix)):
        weight = np.float32(vector[i])
        for j in range(len(total)):
            total[j] += weight * matrix[i, j]
    for j in range(len(total)):
        out[j] += total[j]


@inner
def follow(given: Floats, centre: Floats, drift: Singles) -> tuple[Floats, Floats]:
    """Move and stretch the scores as the head asks; also return the logs of the stretches."""
    position, head, size = given.copy(), len(centre), drift.shape[2]
    away, logs, scores = np.empty(head), np.zeros(size), position[head:]
    for k in range(head):
        away[k] = given[k] - centre[k]
    add_times(away, drift[1], logs)
    for k in range(size):
        scores[k] *= decay(-logs[k])
    add_times(away, drift[0], scores)
    return position, logs


@inner
def follow_back(
    given: Floats, centre: Floats, drift: Singles, logs: Floats, gradient: Floats
) -> float:
    """Turn the ``gradient`` into that by the ``given`` position, and return the log Jacobian."""
    scores, by_scores = given[len(centre) :], gradient[len(centre) :]
    by_logs, total = np.empty(len(logs)), 0.0
    add_rows(drift[0], by_scores, gradient)
    for k in range(len(logs)):
        by_scores[k] *= decay(-logs[k])
        by_logs[k], total = by_scores[k] * scores[k] + 1, total + logs[k]
    add_rows(drift[1], by_logs, gradient)
    return total


@inner
def spread(table: Weights, node: int, share: float, effects: Floats) -> tuple[Floats, Floats]:
    """Return the field at each unit, from the ``effects`` at the knots, and its slope by share."""
    group, knots, low, high = table.group, table.knots, table.weights[node], table.weights[node + 1]
    near, field, tilts = (
        np.empty(knots.shape, np.float32),
        np.empty(len(group)),
        np.empty(len(group)),
    )
    for g in range(len(knots)):
        for j in range(knots.shape[1]):
            near[g, j] = effects[knots[g, j]]
    for h in range(len(group)):
        below = above = np.float32(0)
        for j in range(knots.shape[1]):
            below += low[h, j] * near[group[h], j]
            above += high[h, j] * near[group[h], j]
        tilts[h] = above - below
        field[h] = below + share * tilts[h]
    return field, tilts


@inner
def spread_back(
    table: Weights, node: int, share: float, by_field: Floats, by_effects: Floats
) -> None:
    """Add to ``by_effects`` what comes through the field."""
    group, knots, low, high = table.group, table.knots, table.weights[node], table.weights[node + 1]
    by_near, on = np.zeros(knots.shape, np.float32), np.float32(share)
    for h in range(len(group)):
        g, slope = group[h], np.float32(by_field[h])
        for j in range(knots.shape[1]):
            by_near[g, j] += slope * (low[h, j] + on * (high[h, j] - low[h, j]))
    for g in range(len(knots)):
        for j in range(knots.shape[1]):
            by_effects[knots[g, j]] += by_near[g, j]


@inner
def own_effects(
    position: Floats, unit: np.ndarray, variance: float, guess: Guess, lost: Floats, eta: Floats
) -> tuple[Floats, Floats]:
    """Turn the units' scores into their own effects, and add those to ``eta``, the other terms.

    Also return the working. It is done in short loops, since only simple ones are vectorised.
    """
    elasticity, units = guess.elasticity, len(lost)
    own, working, scores = np.empty(units), np.zeros((6, units)), position[-units:]
    standard, widths, sds = working[0], working[1], working[2]
    pulls, precisions, factors = working[3], working[4], working[5]
    for i in range(len(eta)):
        pulls[unit[i]] += guess.pull[i] - guess.precision[i] * eta[i]
        precisions[unit[i]] += guess.precision[i]
    # A unit's precision follows the dispersion by a factor.
    change, spatial = guess.r / math.exp(position[LOG_R]) - 1, math.exp(2 * position[SPACE])
    for h in range(units):
        factors[h], sds[h] = (
            1 / (1 + elasticity[h] * change),
            math.sqrt(variance + spatial * lost[h]),
        )
    for h in range(units):
        pulls[h], precisions[h] = factors[h] * pulls[h], factors[h] * precisions[h]
    for h in range(units):
        standard[h], widths[h] = shrink(scores[h], sds[h], pulls[h], precisions[h])
        own[h] = sds[h] * standard[h]
    for i in range(len(eta)):
        eta[i] += own[unit[i]]
    return own, working


@inner
def own_effects_back(
    position: Floats,
    unit: np.ndarray,
    variance: float,
    guess: Guess,
    lost: Floats,
    working: Floats,
    by_eta: Floats,
    gradient: Floats,
) -> Floats:
    """Add to the ``gradient``, make ``by_eta`` that of the other terms, and return ``by_lost``."""
    elasticity, units = guess.elasticity, len(lost)
    standard, widths, sds = working[0], working[1], working[2]
    pulls, precisions, factors = working[3], working[4], working[5]
    scores, by_scores, spatial = position[-units:], gradient[-units:], math.exp(2 * position[SPACE])
    by_own, by_pulls, by_lost = np.zeros(units), np.empty(units), np.empty(units)
    for i in range(len(unit)):
        by_own[unit[i]] += by_eta[i]
    by_variance = by_spatial = by_factors = 0.0
    for h in range(units):
        by_standard = sds[h] * by_own[h] - standard[h]
        by_scores[h], by_sd, by_pull, by_precision = _shrink_back(
            by_standard, scores[h], sds[h], pulls[h], precisions[h], widths[h]
        )
        by_square = (by_sd + by_own[h] * standard[h]) / sds[h]
        by_variance, by_spatial = by_variance + by_square, by_spatial + by_square * lost[h]
        by_factor = by_pull * pulls[h] + by_precision * precisions[h]
        by_factors += by_factor * factors[h] * elasticity[h]
        by_pulls[h], by_lost[h] = by_pull * factors[h], by_square * spatial / 2
    for i in range(len(unit)):
        by_eta[i] -= by_pulls[unit[i]] * guess.precision[i]
    gradient[OWN] += variance * by_variance
    gradient[SPACE] += spatial * by_spatial
    gradient[LOG_R] += guess.r / math.exp(position[LOG_R]) * by_factors
    return by_lost
