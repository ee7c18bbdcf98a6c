"""Time two jobs beside the least that their arithmetic and memory traffic could take."""

import math
import time

import numpy as np
import pandas as pd
from numba import njit

from malbook.garki import _kernels, _steps, simulate
from malbook.garki._parameters import DEFAULTS, per_step

from .pairs import exposure, garki


@njit
def years_to_settle(capacity, rates):
    lag, none = np.full(len(capacity), 2.0), np.zeros(len(capacity))
    for years in range(1, _kernels.MOST_LEAPING_YEARS):
        if _kernels.run_in(capacity, lag, none, years, True, rates)[1] < _kernels.TOLERANCE:
            break
    return years


@njit(fastmath=True)
def rates_alone(eir, years, p):
    """Work out h, R1 and R2 for each step of each year, with no step waiting on another."""
    total = 0.0
    for scenario in range(len(eir)):
        for _ in range(years[scenario]):
            for bites in eir[scenario]:
                h = p.g * (1 - math.exp(-p.window_days * bites))
                total += _kernels.recovery(h, p.r1) + _kernels.recovery(h, p.r2)
    return total


def garki_floor(problem):
    """Leave out the seven equations, the queues, the leaps and the checks of the input."""
    rates, capacity = per_step(DEFAULTS, 5), problem["capacity"]
    by_step = np.ascontiguousarray(_steps.step_means(capacity, 5).T)
    years = np.array([years_to_settle(each, rates) + 1 for each in by_step])
    eir = np.ascontiguousarray(simulate(pd.DataFrame(capacity))["eir"][::5].T)
    return lambda: (capacity.sum(), rates_alone(eir, years, rates), np.ones((10, *capacity.shape)))


@njit
def two_sums(values, people, sums):
    for i in range(len(values)):
        for p in values[i]:
            interval = np.uint32(np.int32(p * np.float32(len(sums) - 1)))
            sums[interval, 0] += people[i]
            sums[interval, 1] += people[i] * p


def exposure_floor(problem):
    """Add each value to even intervals, which takes no search, no check and no region."""
    return lambda: two_sums(problem["prevalence"], problem["people"], np.zeros((900, 2)))


def best_times(*jobs):
    """Take the jobs in turns, so that all meet the same spells of a shared processor."""
    times = np.empty((20, len(jobs)))
    for turn, k in np.ndindex(times.shape):
        start = time.process_time()
        jobs[k]()
        times[turn, k] = time.process_time() - start
    return times.min(axis=0)


if __name__ == "__main__":
    for pair, floor in [(garki, garki_floor), (exposure, exposure_floor)]:
        problem = pair.problem()
        ours, least = best_times(pair.prepare(problem), floor(problem))
        print(f"{pair.__name__}: {ours:.3g} s, which is {ours / least:.2g} times {least:.3g} s")
