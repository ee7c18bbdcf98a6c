"""Compiled solver, likelihood and prior of the Struchiner model.

Each step is split: half a step of bites, a whole step of recovery and immunity, and half a
step of bites again (Strang splitting, which is of second order). Every part only moves a
share of one compartment to another, so proportions stay in [0, 1] at any rate and step.

``theta`` holds the fields of `Parameters` in their order.
"""

import math

import numpy as np

from malbook._checks import Floats
from malbook._compile import compiled, part

OUTPUTS = (
    "prevalence",
    *("X1", "X3", "Y2", "Y3", "z1", "z2", "z3"),
    *("incidence_nonimmune", "incidence_immune", "immunity_loss"),
)

# A trickle of broods keeps their counts above zero, where the recovery rates are 0/0.
TRICKLE = 1e-100

# Table 2's lognormal priors for r1, r2, alpha1, alpha2, tau and N1: geometric mean,
# geometric standard deviation, and the bounds.
LOGNORMAL = np.array(
    [
        (0.00118, 5, 0, np.inf),
        (0.0134, 5, 0, np.inf),
        (0.0108, 5, 0, np.inf),
        (0.00026, 5, 0, np.inf),
        (365, 2, 90, 1095),
        (15, 2, 5, 50),
    ]
)
MOST_BROODS = 100.0


FAST = {"arcp", "contract", "nsz"}
kernel, inner = compiled(fastmath=FAST), part(fastmath=FAST)


@compiled(inline="always")
def any_event(mean: float) -> float:
    """Return 1 - exp(-mean), the chance that a Poisson count is not zero, to 1e-9.

    A short series gives it for mean / 64, and doubling the mean turns p into p (2 - p).
    Unlike a call to exp, this lets the compiler work on several steps at once.
    """
    x = min(mean, 40.0) / 64
    p = x * (1 - x * (1 / 2 - x * (1 / 6 - x * (1 / 24 - x / 120))))
    for _ in range(6):
        p *= 2 - p
    return p


@inner
def dwell(rate: float, time: float) -> float:
    """Return the integral of exp(-rate t) from 0 to ``time``."""
    return -math.expm1(-rate * time) / rate if rate > 0 else time


@inner
def delayed_eir(eir: Floats, delay: float, steps: int, per_day: int) -> Floats:
    """Average the daily EIR of ``delay`` days earlier over each step. Before day 0 it is 0."""
    lag = int(delay * per_day)
    late_share = delay * per_day - lag
    delayed = np.zeros(steps)
    by_step = eir
    if per_day > 1:
        by_step = np.empty(steps)
        for t in range(steps):
            by_step[t] = eir[t // per_day]
    for share, arriving in ((1 - late_share, delayed[lag:]), (late_share, delayed[lag + 1 :])):
        for t in range(len(arriving)):
            arriving[t] += share * by_step[t]
    return delayed


@inner
def broods(theta: Floats, e: Floats, dt: float, lead: float) -> Floats:
    """Solve the linear equations for z1, z2 and z3 exactly, ``lead`` days into each step."""
    r1, r2, alpha1, b1, b2 = theta[0], theta[1], theta[2], theta[7], theta[8]

    def over(time: float) -> tuple[float, ...]:
        keep1, keep2 = math.exp(-alpha1 * time), math.exp(-r1 * time)
        passing = max(keep1, keep2) * dwell(abs(r1 - alpha1), time)
        gain2 = b1 * max(0.0, dwell(r1, time) - passing)
        gain1, gain3 = b1 * dwell(alpha1, time), b2 * dwell(r2, time)
        return keep1, keep2, math.exp(-r2 * time), alpha1 * passing, gain1, gain2, gain3

    def after(z: tuple[float, ...], bites: float, span: tuple[float, ...]) -> tuple[float, ...]:
        keep1, keep2, keep3, passed, gain1, gain2, gain3 = span
        return (
            z[0] * keep1 + (bites * gain1 + TRICKLE),
            z[1] * keep2 + (z[0] * passed + bites * gain2 + TRICKLE),
            z[2] * keep3 + (bites * gain3 + TRICKLE),
        )

    part, whole = over(lead), over(dt)
    z: tuple[float, ...] = (theta[12], theta[13], theta[14])
    out = np.empty((3, len(e)))
    for t in range(len(e)):
        out[0, t], out[1, t], out[2, t] = after(z, e[t], part)
        z = after(z, e[t], whole)
    return out


@inner
def outcomes(theta: Floats, z: Floats, dt: float) -> tuple[Floats, Floats, Floats]:
    """Give each step's shares of Y2 that recover and turn immune, and of Y3 that recover."""
    r1, r2, alpha2 = theta[0], theta[1], theta[3]
    z1, z2, z3 = z[0], z[1], z[2]
    recovering, immunised, clearing = np.empty_like(z1), np.empty_like(z1), np.empty_like(z1)
    for t in range(len(z1)):
        any_brood = any_event(z1[t] + z2[t])
        A1 = alpha2 * any_brood
        R1 = r1 * z2[t] * (1 - any_brood) / any_brood
        leaving = any_event((A1 + R1) * dt) / (A1 + R1 + TRICKLE)
        recovering[t], immunised[t] = leaving * R1, leaving * A1
    for t in range(len(z1)):
        any_brood = any_event(z3[t])
        clearing[t] = any_event(r2 * z3[t] * (1 - any_brood) / any_brood * dt)
    return recovering, immunised, clearing


@inner
def chances(rates: Floats, time: float) -> Floats:
    """Give the chance of at least one event in ``time``, at each of ``rates``."""
    out = np.empty_like(rates)
    for t in range(len(rates)):
        out[t] = any_event(rates[t] * time)
    return out


@inner
def exposure_since(rates: Floats, lag: int) -> Floats:
    """Sum ``rates`` from the end of the step ``lag`` before each step to that step's middle."""
    since, window = np.zeros_like(rates), rates[:lag].sum()
    joining, filled = rates[lag:], since[lag:]
    for t in range(len(joining)):
        window += joining[t] - rates[t]
        filled[t] = max(0.0, window - joining[t] / 2)
    return since


@kernel
def solve(theta: Floats, eir: Floats, per_day: int, printed: bool, out: Floats) -> None:
    """Fill ``out`` with a row of `OUTPUTS` for each day, or with prevalence if it has one column.

    ``printed`` takes b2 in place of f as the share of bites that stop immunity from lapsing.
    """
    tau, N1, f, b1, b2, X3, share_Y3, share_Y2 = theta[4:12]
    delta = theta[15]
    Y3 = share_Y3 * (1 - X3)
    Y2 = share_Y2 * (1 - X3 - Y3)
    X1 = 1 - X3 - Y3 - Y2

    # No rate depends on the four compartments, so all can be worked out beforehand.
    dt = 1 / per_day
    e = delayed_eir(eir, N1, len(out) * per_day, per_day)
    recovering, immunised, clearing = outcomes(theta, broods(theta, e, dt, dt / 2), dt)
    infected1, infected3 = chances(e, b1 * dt / 2), chances(e, b2 * dt / 2)
    boosted = chances(e, f * dt / 2)
    alive = 1 - any_event(delta * dt / 2)

    # People who enter X3, or are boosted in it, lose their immunity tau later unless a bite
    # or death comes first. Tau is not a whole number of steps, so one step's entrants lapse
    # over two: some on time, and the rest late.
    lag = int(tau * per_day)
    late_share = tau * per_day - lag
    spared = chances(exposure_since((b2 if printed else f) * e + delta, lag), dt)
    sparing = infected3 if printed else boosted
    entered = np.empty_like(e)
    late = 0.0

    everything = out.shape[1] > 1
    if everything:
        z = broods(theta, e, dt, 0.0)
        for day in range(len(out)):  # numba is slow to compile the same as one assignment
            for k in range(3):
                out[day, 5 + k], out[day, 8 + k] = z[k, day * per_day], 0.0

    for day in range(len(out)):
        out[day, 0] = min(Y2 + Y3, 1.0)
        if everything:
            for k, share in enumerate((X1, X3, Y2, Y3)):
                out[day, 1 + k] = min(share, 1.0)

        for t in range(day * per_day, (day + 1) * per_day):
            unboosted, unspared = alive * (1 - boosted[t]), alive * (1 - sparing[t])
            waiting = X3 * unboosted  # those whose wait began before this step

            # Half a step of bites, births and deaths.
            cases1, cases3 = X1 * infected1[t], X3 * infected3[t]
            X1, X3, Y2, Y3 = X1 - cases1, X3 - cases3, Y2 + cases1, Y3 + cases3
            X1, X3, Y2, Y3 = alive * X1 + (1 - alive), alive * X3, alive * Y2, alive * Y3

            # A whole step of recovery, and of immunity gained and lost.
            recovered, gained = Y2 * recovering[t], Y2 * immunised[t]
            cleared = (Y3 + gained / 2) * clearing[t]
            due = entered[t - lag] * (1 - spared[t]) if t >= lag else 0.0
            lapsed = min(late * unspared + (1 - late_share) * due, X3 + cleared)
            late = late_share * due * unspared
            X1, Y2 = X1 + recovered + lapsed, max(0.0, Y2 - recovered - gained)
            X3, Y3 = X3 + cleared - lapsed, Y3 + gained - cleared

            # The other half step, in mirror order.
            X1, X3, Y2, Y3 = alive * X1 + (1 - alive), alive * X3, alive * Y2, alive * Y3
            more1, more3 = X1 * infected1[t], X3 * infected3[t]
            X1, X3, Y2, Y3 = X1 - more1, X3 - more3, Y2 + more1, Y3 + more3

            entered[t] = max(0.0, X3 - (waiting - lapsed) * unboosted)
            if everything:
                out[day, 8] += cases1 + more1
                out[day, 9] += cases3 + more3
                out[day, 10] += lapsed


@kernel
def log_likelihood(theta: Floats, eir: Floats, counts: Floats, printed: bool) -> float:
    """Sum the binomial log-likelihood, less its constant, over rows of ``counts``.

    ``eir`` has one row per site. A row of counts is: site, day, examined, positive. The
    solver takes one step a day, at which its error is far below a survey's. A day that is
    not whole gets the straight line between its neighbours.
    """
    prevalence = np.empty((len(eir), eir.shape[1], 1))
    for site in range(len(eir)):
        solve(theta, eir[site], np.int64(1), printed, prevalence[site])
    total = 0.0
    for row in range(len(counts)):
        site, day, part = int(counts[row, 0]), int(counts[row, 1]), counts[row, 1] % 1
        examined, positive = counts[row, 2], counts[row, 3]
        p = prevalence[site, day, 0]
        if part > 0:
            p += part * (prevalence[site, day + 1, 0] - p)
        if positive > 0:
            total += positive * np.log(p)
        if positive < examined:
            total += (examined - positive) * np.log(1 - p)
    return total


@inner
def normal_cdf(score: float) -> float:
    """Turn a standard normal number into a uniform one."""
    return 0.5 * math.erfc(-score / math.sqrt(2))


@inner
def normal_quantile(p: float) -> float:
    """Invert `normal_cdf` by Newton's method, for the moderate ``p`` of a truncated prior."""
    score = 0.0
    for _ in range(10):
        step = (normal_cdf(score) - p) * math.sqrt(2 * math.pi) * math.exp(score**2 / 2)
        score -= step
        if abs(step) < 1e-8:  # and the next would be its square
            break
    return score


@kernel
def from_scores(scores: Floats, delta: float) -> Floats:
    """Turn 15 numbers into ``theta``. Standard normal numbers give a draw from the prior."""
    theta = np.empty(16)
    for i in range(15):
        theta[i] = normal_cdf(scores[i])
    for i in range(6):
        centre, spread, low, high = LOGNORMAL[i]
        score = scores[i]
        if low > 0:
            first = normal_cdf(math.log(low / centre) / math.log(spread))
            last = normal_cdf(math.log(high / centre) / math.log(spread))
            score = normal_quantile(first + (last - first) * theta[i])
        theta[i] = centre * spread**score

    # Table 2 draws f and then b2 below it. The data speak about b2, so we factor the same
    # density the other way, which straightens a ridge: -log b2 is Gamma(2), and then f is
    # log-uniform from b2 to 1.
    target = -math.log(max(theta[8], 1e-300))
    g = target + math.sqrt(2 * target) + 1e-12
    for _ in range(6):  # Newton's method for g - log(1 + g) = target
        g -= (g - math.log1p(g) - target) * (1 + g) / g
    theta[8] = math.exp(-g)
    theta[6] = math.exp(-g * (1 - theta[6]))
    theta[7] = theta[8] + (1 - theta[8]) * theta[7]  # b1 is uniform from b2 to 1
    for i in range(12, 15):  # numba takes seconds to compile the same for a slice
        theta[i] *= MOST_BROODS
    theta[15] = delta
    return theta


@kernel
def bend(x: Floats) -> Floats:
    """Turn the sampler's coordinates into scores, with a constant Jacobian.

    Smears speak about a brood's life, 1/r1 + 1/α1, and hardly about the ratio of the two rates.
    A given life is a sharp curve among the scores, on which chains would stick. So the log of
    the life is linear in one coordinate, and the log of the ratio in another.
    """
    sd = math.log(LOGNORMAL[0, 1])
    log_ratio = math.log(LOGNORMAL[0, 0] / LOGNORMAL[2, 0]) + math.sqrt(2) * sd * x[2]
    # The two constants leave x[0] about standard normal under the prior.
    mean = 0.85 * x[0] + (math.log(math.cosh(log_ratio / 2)) - 0.8) / sd
    scores = x.copy()
    scores[0], scores[2] = mean + x[2] / math.sqrt(2), mean - x[2] / math.sqrt(2)
    return scores


@compiled(fastmath=FAST, no_cfunc_wrapper=False)  # the sampler calls it through that wrapper
def log_weight(x: Floats, data: tuple) -> float:
    """Return the log of the posterior density of the sampler's x, over a standard normal one.

    ``data`` is the rest of `log_likelihood`'s arguments, then delta, and the number of days that
    the data count as one. A larger unit means fewer steps, and a rougher and cheaper likelihood.
    """
    eir, counts, printed, delta, unit = data
    scores = bend(x)
    prior = (x[0] ** 2 + x[2] ** 2 - scores[0] ** 2 - scores[2] ** 2) / 2
    theta = from_scores(scores, delta)
    for rate in (0, 1, 2, 3, 15):
        theta[rate] *= unit
    for delay in (4, 5):
        theta[delay] /= unit
    return prior + log_likelihood(theta, eir, counts, printed)


@kernel
def log_prior(theta: Floats) -> float:
    """Return the log of Table 2's joint density, which is minus infinity out of bounds."""
    f, b1, b2 = theta[6:9]
    if theta[:15].min() < 0 or theta[6:12].max() > 1 or theta[12:15].max() > MOST_BROODS:
        return -np.inf
    if b2 > min(f, b1) or f == 0 or b2 == 1:
        return -np.inf
    total = -math.log(f) - math.log(1 - b2) - 3 * math.log(MOST_BROODS)
    for i in range(6):
        centre, spread, low, high = LOGNORMAL[i]
        if theta[i] == 0 or not low <= theta[i] <= high:
            return -np.inf
        sd = math.log(spread)
        mass = normal_cdf(np.log(high / centre) / sd) - normal_cdf(np.log(low / centre) / sd)
        total -= (math.log(theta[i] / centre) / sd) ** 2 / 2
        total -= math.log(theta[i] * sd * math.sqrt(2 * math.pi) * mass)
    return total
