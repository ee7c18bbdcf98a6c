"""The posterior density of a `Model` with its gradient, and Hamiltonian trajectories on it."""

import math

import numpy as np

from malbook._checks import Floats
from malbook._compile import compiled
from malbook._fields import steps
from malbook._fields.layout import (
    COEFFICIENTS,
    LOG_R,
    OWN,
    SPACE,
    SPACE_SHAPE,
    TIME,
    TIME_SHAPE,
    ZEROS,
    Block,
    Data,
    Guess,
    Point,
    Target,
)
from malbook._fields.likelihood import every_count, gamma_terms
from malbook._fields.steps import UNORDERED, inner

# The own SD and log(1 + 1/r) share out the counts' scatter, along a ridge that their logs would
# bend. So the head holds numbers that follow those logs only below this size.
KNEE = 0.1

# numba compiles a function anew with all that it calls, so each level of calls costs seconds.
inline = compiled(inline="always")


@inner
def _log_prior(standard: Floats, widths: Floats) -> float:
    """Return the log density of standard normals, with the log of their Jacobian."""
    total, product = 0.0, 1.0
    for k in range(len(widths)):
        total -= standard[k] ** 2 / 2
        product *= widths[k]  # for as long as is safe, which spares most of the logs
        if product < 1e-100:
            total, product = total + math.log(product), 1.0
    return total + math.log(product)


@inner
def _knee(entry: float) -> tuple[float, float, float]:
    """Return the size that an entry stands for, its slope, and the slope of that slope's log."""
    x = (1 + entry) / KNEE
    rise = 1 / (1 + np.exp(-x))
    return KNEE * np.logaddexp(0.0, x), rise, (1 - rise) / KNEE


@inner
def _log_own_sd(entry: float, sd_priors: Floats) -> tuple[float, float, float]:
    """Return the same for the log of the own SD."""
    if sd_priors[OWN, 2] > 0:  # this prior keeps away from zero, and has a long tail above
        return entry, 1.0, 0.0
    sd, rise, bend = _knee(entry)
    return np.log(sd), rise / sd, bend - rise / sd


@inner
def _log_r(entry: float) -> tuple[float, float, float]:
    """Return the same for the log of the dispersion."""
    scatter, rise, bend = _knee(entry)
    r = 1 / np.expm1(scatter)
    return np.log(r), -rise * (1 + r), bend - rise * r


def with_logs(head: Floats, data: Data) -> Floats:
    """Put the logs of the own SD and of r in their places."""
    logs = head.copy()
    logs[OWN], logs[LOG_R] = _log_own_sd(head[OWN], data.sd_priors)[0], _log_r(head[LOG_R])[0]
    return logs


@inner
def _hyperpriors(
    position: Floats, sd_priors: Floats, shape_priors: Floats, normal_sds: Floats, gradient: Floats
) -> float:
    """Return the log prior of the head."""
    value = 0.0
    for k in (SPACE, TIME, OWN):
        prior, variance = sd_priors[k], math.exp(2 * position[k])
        value += prior[0] * position[k] - prior[1] * variance - prior[2] / variance
        gradient[k] = prior[0] - 2 * prior[1] * variance + 2 * prior[2] / variance
    for k in (SPACE_SHAPE, TIME_SHAPE):
        table = shape_priors[k - SPACE_SHAPE]
        node, share, slope = steps.locate(position[k], len(table))
        rise = table[node + 1] - table[node]
        value += table[node] + share * rise + math.log(slope)
        gradient[k] = rise * slope - math.tanh(position[k] / 2)
    for k in range(LOG_R, LOG_R + len(normal_sds)):
        value -= (position[k] / normal_sds[k - LOG_R]) ** 2 / 2
        gradient[k] -= position[k] / normal_sds[k - LOG_R] ** 2
    return value


@inline
def _units(
    position: Floats, data: Data, guess: Guess, knots: int, effects: Floats, gradient: Floats
) -> tuple[float, Floats, Floats, Floats]:
    """Add up the likelihood and the prior of the units' own effects.

    Also return the slope by ``effects``, the own effects and the linear predictor.
    """
    table, unit, period = data.weights, data.unit, data.period
    node, share, slope = steps.locate(position[SPACE_SHAPE], len(table.lost))
    low, high, terms = table.lost[node], table.lost[node + 1], len(effects) - len(data.design)
    (field, tilts), lost = steps.spread(table, node, share, effects), np.empty(len(low))
    for h in range(len(lost)):
        lost[h] = low[h] + share * (high[h] - low[h])
    eta, zero_logit = np.empty(len(unit)), np.zeros(data.zero_design.shape[1])
    for i in range(len(unit)):
        eta[i] = field[unit[i]]
    for i in range(len(period)):
        eta[i] += effects[knots + period[i]]
    steps.add_times(effects[terms:], data.design, eta)
    steps.add_times(position[ZEROS:], data.zero_design, zero_logit)
    variance = math.exp(2 * position[OWN]) if data.has_own else 1e-100
    own, working = steps.own_effects(position, unit, variance, guess, lost, eta)
    fits, by_eta, _, by_zero, by_log_r = every_count(
        data.seen, eta, zero_logit, math.exp(position[LOG_R])
    )
    value = _log_prior(working[0], working[1])

    # Back along the same steps, by the chain rule.
    by_lost = steps.own_effects_back(
        position, unit, variance, guess, lost, working, by_eta, gradient
    )
    by_effects, by_field, by_dispersion = np.zeros(len(effects)), np.zeros(len(lost)), 0.0
    for i in range(len(unit)):
        value, by_dispersion = value + fits[i], by_dispersion + by_log_r[i]
        by_field[unit[i]] += by_eta[i]
    for i in range(len(period)):
        by_effects[knots + period[i]] += by_eta[i]
    steps.add_rows(data.design, by_eta, by_effects[terms:])
    steps.add_rows(data.zero_design, by_zero, gradient[ZEROS:])
    steps.spread_back(table, node, share, by_field, by_effects)
    by_share = 0.0
    for h in range(len(lost)):
        by_share += by_field[h] * tilts[h] + by_lost[h] * (high[h] - low[h])
    gradient[SPACE_SHAPE] += by_share * slope
    gradient[LOG_R] += by_dispersion
    return value, by_effects, own, eta


@inner
def block_prior(position: Floats, block: int) -> tuple[float, float]:
    """Return a block's shape, as a logit, and its SD."""
    if block == COEFFICIENTS:
        return 0.0, 1.0
    return position[SPACE_SHAPE + block], math.exp(position[block])


@inner
def say(position: Floats, slack: float, own_variance: float) -> float:
    """Return the factor on the blocks' pulls and precisions."""
    return 1 / (1 + slack * (math.exp(2 * position[OWN]) - own_variance))


@inline
def _evaluate(given: Floats, data: Data, guess: Guess, blocks: tuple[Block, ...]) -> Point:
    """Return the log posterior density of a position, up to a constant, and its gradient."""
    centre, drift = guess.centre, guess.drift
    (position, stretches), head = steps.follow(given, centre, drift), len(centre)
    position[OWN], own_slope, own_bend = _log_own_sd(position[OWN], data.sd_priors)
    position[LOG_R], r_slope, r_bend = _log_r(position[LOG_R])
    gradient = np.zeros(len(position))
    value, gradient[LOG_R] = gamma_terms(data.seen, math.exp(position[LOG_R]))
    value += _hyperpriors(position, data.sd_priors, data.shape_priors, data.normal_sds, gradient)
    free = slice(head, -len(guess.elasticity))
    scores, by_scores = position[free], gradient[free]
    factor = say(position, guess.slack, guess.own_variance)
    components, effects = np.empty(len(scores)), np.zeros(len(scores))
    working = np.empty((6, len(scores)))
    for b in range(3):
        logit, sd = block_prior(position, b)
        steps.sweep(blocks[b], logit, sd, factor, scores, working, components, effects)
    value += _log_prior(working[0], working[1])

    knots = len(blocks[SPACE].pull)
    rest, by_effects, own, eta = _units(position, data, guess, knots, effects, gradient)

    by_components = np.zeros(len(scores))
    for b in range(2, -1, -1):
        logit, sd = block_prior(position, b)
        by_log_sd, by_shape, by_factor = steps.sweep_back(
            blocks[b], logit, sd, factor, scores, working, by_effects, by_components, by_scores
        )
        gradient[OWN] -= 2 * by_factor * factor * guess.slack * math.exp(2 * position[OWN])
        if b != COEFFICIENTS:
            gradient[b] += by_log_sd
            gradient[SPACE_SHAPE + b] += by_shape
    gradient[OWN] = gradient[OWN] * own_slope + own_bend
    gradient[LOG_R] = gradient[LOG_R] * r_slope + r_bend
    value += math.log(-own_slope * r_slope) + steps.follow_back(
        given, centre, drift, stretches, gradient
    )
    return Point(given, value + rest, gradient, effects, own, eta)


@inner
def _kick(
    position: Floats, gradient: Floats, momentum: Floats, metric: Floats, time: float
) -> float:
    """Apply the forces that the scores' turning does not, and return the kinetic energy."""
    for i in range(len(metric)):
        for k in range(len(metric)):
            momentum[k] += time * gradient[i] * metric[i, k]
    head = len(metric)
    scores, slopes, speeds = position[head:], gradient[head:], momentum[head:]
    for k in range(len(speeds)):
        speeds[k] += time * (slopes[k] + scores[k])
    energy = 0.0
    for k in range(len(momentum)):
        energy += momentum[k] ** 2 / 2
    return energy


@inner
def _glide(start: Floats, momentum: Floats, metric: Floats, time: float) -> Floats:
    """Return the position after the head has moved straight on, and the scores have turned."""
    position, cosine, sine = start.copy(), math.cos(time), math.sin(time)
    for i in range(len(metric)):
        for k in range(len(metric)):
            position[i] += time * metric[i, k] * momentum[k]
    scores, speeds = position[len(metric) :], momentum[len(metric) :]
    for k in range(len(scores)):
        score, speed = scores[k], speeds[k]
        scores[k], speeds[k] = cosine * score + sine * speed, cosine * speed - sine * score
    return position


@compiled(fastmath=UNORDERED)
def trajectory(
    point: Point, target: Target, momentum: Floats, metric: Floats, step: float, length: int
) -> tuple[Point, float]:
    """Take ``length`` steps; return the end, and the log of its acceptance ratio.

    ``metric`` turns the head's momentum into its speed. A standard normal score swings like a
    pendulum, and that motion is followed exactly (Shahbaba et al. 2014). So only the departure
    from normality limits the step, and not the number of effects.
    """
    data, guess, blocks = target
    before = point.value - _kick(point.position, point.gradient, momentum, metric, 0.0)
    change = 0.0
    for _ in range(length):
        _kick(point.position, point.gradient, momentum, metric, step / 2)
        point = _evaluate(_glide(point.position, momentum, metric, step), data, guess, blocks)
        kinetic = _kick(point.position, point.gradient, momentum, metric, step / 2)
        change = point.value - kinetic - before
        if not math.isfinite(change) or change < -1000:
            return point, -math.inf
    return point, change


def evaluate(position: Floats, target: Target) -> Point:
    """Return the density at a position, as the end of a step of no length."""
    zeros = np.zeros_like(position)
    start = Point(position, 0.0, zeros, zeros, zeros, zeros)
    return trajectory(start, target, zeros.copy(), np.eye(0), 0.0, 1)[0]
