"""emcee's differential evolution moves, over a compiled loop of one step a day.

The walkers start at malbook's draws, so no time goes on finding the posterior. They move on
log and logit scales, for a bounded time.
"""

import math
from itertools import count, islice, takewhile

import emcee
import numpy as np
from numba import njit
from scipy.special import expit, logit

from ..side import processor_seconds

CENTRES = np.log([0.00118, 0.0134, 0.0108, 0.00026, 365, 15])
SPREADS = np.log([5, 5, 5, 5, 2, 2])
# The bounds of all but the four rates.
LOW = np.array([90, 5, 0, 0, 0, 0, 0, 0, 0, 0, 0])
HIGH = np.array([1095, 50, 1, 1, 1, 1, 1, 1, 100, 100, 100])
THIN = 20


def natural(x):
    return np.concatenate([np.exp(x[..., :4]), LOW + (HIGH - LOW) * expit(x[..., 4:])], axis=-1)


def unbounded(theta):
    return np.hstack([np.log(theta[:, :4]), logit((theta[:, 4:] - LOW) / (HIGH - LOW))])


@njit(fastmath=True, error_model="numpy")
def prevalence(theta, eir):
    """Step the delay equations by the trapezium rule, with the broods at midday."""
    r1, r2, a1, a2, tau, N1, f, b1, b2, X3, F3, F2, z1, z2, z3 = theta
    Y3 = F3 * (1 - X3)
    Y2 = F2 * (1 - X3 - Y3)
    X1 = 1 - X3 - Y3 - Y2
    out, entered, bites = np.empty(len(eir)), np.zeros(len(eir)), np.zeros(len(eir))
    n, n_part, lag, lag_part = int(N1), N1 % 1, int(tau), tau % 1
    keep1, keep2, keep3, total = math.exp(-a1), math.exp(-r1), math.exp(-r2), 0.0
    for t in range(len(eir)):
        out[t] = Y2 + Y3
        e = (1 - n_part) * eir[t - n] if t >= n else 0.0
        e += n_part * eir[t - n - 1] if t > n else 0.0
        bites[t] = total + e / 2
        total += e
        l1, l2 = b1 * e, b2 * e
        new1 = z1 * keep1 + l1 * (1 - keep1) / a1
        new2 = z2 * keep2 + (z1 + l1 - new1) * (1 - keep2) / r1
        new3 = z3 * keep3 + l2 * (1 - keep3) / r2
        m1, m2, m3 = (z1 + new1) / 2, (z2 + new2) / 2, (z3 + new3) / 2 + 1e-9
        z1, z2, z3 = new1, new2, new3

        none, none3 = math.exp(-m1 - m2 - 1e-9), math.exp(-m3)
        A1, R1, R2 = a2 * (1 - none), r1 * m2 * none / (1 - none), r2 * m3 * none3 / (1 - none3)
        lost = 0.0
        if t >= lag:  # on the first such day, the index -1 finds a zero
            due = (1 - lag_part) * entered[t - lag] + lag_part * entered[t - lag - 1]
            then = (1 - lag_part) * bites[t - lag] + lag_part * bites[t - lag - 1]
            lost = due * math.exp(-f * (bites[t] - then))

        # Each pair of compartments at midday, from two linear equations.
        stay, leave = 1 + l1 / 2, 1 + (A1 + R1) / 2
        y2 = (Y2 * stay + l1 / 2 * (X1 + lost / 2)) / (stay * leave - l1 * R1 / 4)
        x1 = (X1 + (lost + R1 * y2) / 2) / stay
        stay, leave = 1 + l2 / 2, 1 + R2 / 2
        y3 = ((Y3 + A1 * y2 / 2) * stay + l2 / 2 * (X3 - lost / 2)) / (stay * leave - l2 * R2 / 4)
        x3 = (X3 + (R2 * y3 - lost) / 2) / stay
        entered[t] = R2 * y3 + (f - b2) * e * x3
        X1, X3, Y2, Y3 = 2 * x1 - X1, 2 * x3 - X3, 2 * y2 - Y2, 2 * y3 - Y3
    return out


@njit(error_model="numpy")
def log_likelihoods(thetas, eir, days, examined, positive):
    out = np.empty(len(thetas))
    for i, theta in enumerate(thetas):
        p = prevalence(theta, eir)[days]
        out[i] = np.sum(positive * np.log(p) + (examined - positive) * np.log(1 - p))
    return out


def prepare(problem):
    data = [problem[name] for name in ("eir", "days", "examined", "positive")]
    solved = 0

    def log_posterior(x):
        nonlocal solved
        theta = natural(x)
        f, b1, b2 = theta[:, 6:9].T
        logs = np.log(theta[:, :6])
        total = -(((logs - CENTRES) / SPREADS) ** 2).sum(axis=1) / 2 - logs[:, 4:].sum(axis=1)
        total -= np.log(f) + np.log1p(-b2)
        total -= (np.logaddexp(0, x[:, 4:]) + np.logaddexp(0, -x[:, 4:])).sum(axis=1)  # Jacobian
        allowed = b2 < np.minimum(f, b1)
        total[allowed] += log_likelihoods(theta[allowed], *data)
        solved += allowed.sum()
        return np.where(allowed & np.isfinite(total), total, -np.inf)

    starts = unbounded(problem["starts"])
    log_posterior(starts)
    paths = np.array([prevalence(theta, problem["eir"]) for theta in problem["starts"]])

    def walk(walkers, seed):
        # Half the default length of jump suits a posterior as curved as this one.
        moves = [(emcee.moves.DEMove(gamma0=0.2), 0.5), (emcee.moves.DEMove(), 0.5)]
        sampler = emcee.EnsembleSampler(*walkers.shape, log_posterior, moves=moves, vectorize=True)
        state = emcee.State(walkers, random_state=np.random.RandomState(seed).get_state())
        for step in sampler.sample(state, iterations=None, thin_by=THIN, store=False):
            yield natural(step.coords)

    def job():
        """Run the first ensemble until its time is up, and the others for as many steps."""
        deadline = processor_seconds() + problem["budget_seconds"]
        first, *others = map(walk, np.split(starts, problem["fits"]), count(1))
        runs = [list(takewhile(lambda _: processor_seconds() < deadline, first))]
        runs += [list(islice(other, len(runs[0]))) for other in others]
        draws = np.vstack([np.stack(run, axis=1) for run in runs])
        return {
            "draws": draws,
            "fits": problem["fits"],
            "prevalence": paths[:, problem["days"]],
            "notes": {"solutions": solved},
            "hints": {"emcee_draws": draws, "emcee_solutions": solved},
        }

    return job
