"""Compiled loops of the Garki model. Time is counted in steps, and rates are per step.

A ``state`` is a flat array: the seven compartments, then a queue with a pair for each of the
last N steps, oldest first: the infections of nonimmune people, and those of immune people.
"""

import math
from typing import NamedTuple

import numpy as np
from scipy import special

from malbook._checks import DAYS_PER_YEAR, Floats
from malbook._compile import compiled, part

COMPARTMENTS = ("x1", "x2", "x3", "x4", "y1", "y2", "y3")
X1, X2, X3, X4, Y1, Y2, Y3, QUEUE = range(8)

# Change in any compartment over a year, below which the yearly cycle counts as stable.
TOLERANCE = 1e-10
# Infectious share of people, below which a stable cycle counts as free of infection.
EXTINCT = 1e-7
# The run-in leaps ahead every few years. If that does not soon reach a cycle with at least
# this infectious share, it starts again and takes every year in turn.
YEARS_PER_LEAP = 5
MOST_LEAPING_YEARS = 100
ENDEMIC = 1e-4
# Up to x = 1, x / (exp(x) - 1) is -x/2 plus this series in x², to 12 digits. Highest power first.
BERNOULLI = tuple(special.bernoulli(14)[k] / math.factorial(k) for k in range(14, -1, -2))
LOG2_E = math.log2(math.e)

# The compiler may turn a division by a constant into a product.
FAST = {"arcp", "contract"}
kernel, inner = compiled(fastmath=FAST), part(fastmath=FAST)
inlined = compiled(fastmath=FAST, inline="always")


class Rates(NamedTuple):
    """The parameters for one time step, under the paper's symbols."""

    step_days: float
    delta: float
    alpha1: float
    alpha2: float
    r1: float
    r2: float
    prepatent: int
    survival: float  # through those steps
    g: float
    window_days: float
    q1: float
    q2: float
    q3: float


@inner
def expm1(x: float) -> float:
    """Return exp(x) - 1. A power of two is the quickest way, wherever it keeps 13 digits."""
    return np.exp2(x * LOG2_E) - 1 if abs(x) > 0.002 else math.expm1(x)


@inner
def recovery(h: float, r: float) -> float:
    """Return the rate of clearing the last of several infections, h / (exp(h/r) - 1)."""
    x = h * (1 / r)
    if x > 1:
        return h / expm1(x)
    even = 0.0
    for coefficient in BERNOULLI:
        even = even * x**2 + coefficient
    return r * even - h / 2


@inner
def infection(eir: float, p: Rates) -> float:
    """Return h for a step with ``eir`` infective bites per person per day."""
    return -(p.g * p.step_days / p.window_days) * expm1(-p.window_days * eir)


@inner
def exposure(eir: float, p: Rates) -> tuple[float, float, float]:
    """Return h, R1 and R2 for a step with ``eir`` infective bites per person per day."""
    h = infection(eir, p)
    return h, recovery(h, p.r1), recovery(h, p.r2)


@kernel
def exposures(eir: Floats, p: Rates) -> Floats:
    """Tabulate `exposure`, one row per step."""
    table = np.empty((eir.size, 3))
    for t in range(eir.size):
        table[t, 0], table[t, 1], table[t, 2] = exposure(eir[t], p)
    return table


@inner
def newborns(p: Rates) -> Floats:
    """Return the state of people who have never been infected."""
    state = np.zeros(QUEUE + 2 * p.prepatent)
    state[X1] = 1.0
    return state


@inlined
def advance(state: Floats, h: float, R1: float, R2: float, delta: float, p: Rates) -> None:
    """Apply the seven difference equations once, in place."""
    x1, x3, y1, y2, y3 = state[X1], state[X3], state[Y1], state[Y2], state[Y3]
    queue, survival = state[QUEUE:], p.survival if delta else 1.0

    # The infections of N steps ago leave the front of the queue, and new ones join the back.
    patent, patent_immune = survival * queue[0], survival * queue[1]
    for i in range(2 * p.prepatent - 2):
        queue[i] = queue[i + 2]
    queue[-2], queue[-1] = h * x1, h * x3

    state[X1] += delta + R1 * y2 - (h + delta) * x1
    state[X3] += R2 * y3 - (h + delta) * x3
    state[Y1] += patent - (p.alpha1 + delta) * y1
    state[Y2] += p.alpha1 * y1 - (p.alpha2 + R1 + delta) * y2
    state[Y3] += p.alpha2 * y2 + patent_immune - (R2 + delta) * y3
    # Rounding could leave an emptied prepatent class just below zero.
    state[X2] = max(0.0, state[X2] + h * x1 - patent - delta * state[X2])
    state[X4] = max(0.0, state[X4] + h * x3 - patent_immune - delta * state[X4])


@inlined
def detected(state: Floats, p: Rates) -> float:
    """Return the share of people whose blood film is positive."""
    return p.q1 * state[Y1] + p.q2 * state[Y2] + p.q3 * state[Y3]


@kernel
def run(
    state: Floats, capacity: Floats, lag: Floats, eir: Floats, p: Rates, history: Floats
) -> None:
    """Step the population through ``capacity``, writing each state to ``history``.

    ``eir`` holds the bites already due in each step. Mosquitoes that feed in step t add
    theirs ``lag[t]`` steps later, shared between two steps if the lag is not whole.
    """
    upcoming = infection(eir[0], p)
    for t in range(capacity.size):
        for i in range(QUEUE):
            history[t, i] = state[i]
        bites = capacity[t] * state[Y1]
        whole = int(lag[t])
        eir[t + whole] += bites * (1 - (lag[t] - whole))
        eir[t + whole + 1] += bites * (lag[t] - whole)
        # Working out h a step early lets the processor overlap it with the rest of this step.
        # It is out of date only if mosquitoes pass the parasite on in the step that they feed.
        h = infection(eir[t], p) if whole == 0 and bites > 0 else upcoming
        upcoming = infection(eir[t + 1], p)
        advance(state, h, recovery(h, p.r1), recovery(h, p.r2), p.delta, p)
    copy(state[:QUEUE], history[capacity.size])


@inner
def leap(years: Floats) -> None:
    """Replace the last of some consecutive years' starts by an estimate of their limit.

    Close to the limit, each year multiplies the distance from it by one matrix. So a weighted
    mean of the years whose changes cancel is the limit itself. This is minimal polynomial
    extrapolation: we subtract from the last change all that the earlier ones can explain, and
    do the same to the years and to their weights.
    """
    count, size = len(years) - 1, years.shape[1]
    changes, ends, weights = np.empty((count, size)), np.empty((count, size)), np.ones(count)
    for i in range(count):
        for k in range(size):
            changes[i, k], ends[i, k] = years[i + 1, k] - years[i, k], years[i + 1, k]
    for i in range(count - 1):
        length = dot(changes, i, i) + 1e-60
        for j in range(i + 1, count):
            overlap = dot(changes, i, j) / length
            weights[j] -= overlap * weights[i]
            for k in range(size):
                changes[j, k] -= overlap * changes[i, k]
                ends[j, k] -= overlap * ends[i, k]
    # Far from the limit the estimate may be wild, and is then ignored.
    if weights[-1] > 1e-4 and ends[-1].min() >= 0:
        for k in range(size):
            years[-1, k] = ends[-1, k] / weights[-1]


@inner
def dot(rows: Floats, i: int, j: int) -> float:
    """Return the inner product of two rows that are too short to be worth a call to BLAS."""
    total = 0.0
    for k in range(rows.shape[1]):
        total += rows[i, k] * rows[j, k]
    return total


@inner
def run_in(
    capacity: Floats, lag: Floats, given_eir: Floats, max_years: int, leaps: bool, p: Rates
) -> tuple[Floats, float]:
    """Repeat one year until it is stable, and return its start and its last change.

    The start is the state, followed by the bites that fell due after the end of the year before.
    """
    year, size, reach = capacity.size, QUEUE + 2 * p.prepatent, int(lag.max()) + 2
    history, eir = np.empty((year + 1, QUEUE)), np.empty(year + reach)
    years = np.zeros((YEARS_PER_LEAP + 1, size + reach))
    years[0, X1], years[0, Y1] = 0.9, 0.1  # any start with some infection would do
    row, change = 0, np.inf
    for _ in range(max_years):
        if row == YEARS_PER_LEAP:
            if leaps:
                leap(years)
            copy(years[row], years[0])
            row = 0
        row += 1
        copy(years[row - 1], years[row])
        due(given_eir, years[row, size:], eir)
        run(years[row, :size], capacity, lag, eir, p, history)
        copy(eir[year:], years[row, size:])
        change = 0.0
        for i in range(QUEUE):
            change = max(abs(history[year, i] - history[0, i]), change)
        if change < TOLERANCE:
            break
    return years[row], change


@inner
def copy(source: Floats, target: Floats) -> None:
    """Do ``target[:] = source``, which numba is slow both to compile and to run."""
    for i in range(len(source)):
        target[i] = source[i]


@inner
def due(given: Floats, carried: Floats, eir: Floats) -> None:
    """Set ``eir`` to the bites that are known before a run starts."""
    eir[:] = 0.0
    copy(given, eir)
    for t in range(len(carried)):
        eir[t] += carried[t]


@inlined
def scenario(
    capacity: Floats, lag: Floats, given_eir: Floats, year: int, max_years: int, p: Rates
) -> tuple[Floats, Floats, float]:
    """Repeat the first ``year`` steps until they are stable, then run through all steps.

    The EIR is ``given_eir`` plus what ``capacity`` generates; callers zero one of them.
    Returns the compartments at the start of each step and after the last, the EIR in
    each step, and the change over the last year of the run-in.
    """
    for leaps, years in ((True, min(max_years, MOST_LEAPING_YEARS)), (False, max_years)):
        start, change = run_in(capacity[:year], lag[:year], given_eir[:year], years, leaps, p)
        # A leap could land on the cycle with no infection even where that is unstable.
        if change < TOLERANCE and start[Y1] > ENDEMIC:
            break
    state, carried = start[: QUEUE + 2 * p.prepatent], start[QUEUE + 2 * p.prepatent :]

    # What is left of a dying infection depends on TOLERANCE, and must not seed later years.
    if state[Y1] < EXTINCT and not given_eir[:year].any():
        state, carried = newborns(p), carried[:0]

    steps = capacity.size
    history, eir = np.empty((steps + 1, QUEUE)), np.empty(steps + int(lag.max()) + 2)
    due(given_eir, carried, eir)
    run(state, capacity, lag, eir, p, history)
    return history, eir[:steps], change


@inner
def report(history: Floats, eir: Floats, p: Rates, out: Floats) -> None:
    """Write rows of days: prevalence, the EIR, the force of infection, and the compartments."""
    width, state = int(p.step_days), np.empty(QUEUE)
    for step in range(len(eir)):
        force = infection(eir[step], p) / width
        for day in range(step * width, min((step + 1) * width, out.shape[1])):
            part = (day - step * width) / width
            for i in range(QUEUE):
                state[i] = history[step, i] + (history[step + 1, i] - history[step, i]) * part
                out[3 + i, day] = state[i]
            out[0, day], out[1, day], out[2, day] = detected(state, p), eir[step], force


@kernel
def simulate(
    capacity: Floats, lag: Floats, eir: Floats, max_years: int, p: Rates, out: Floats, first: int
) -> Floats:
    """Write the scenario in each row to ``out``, from ``first`` on; return their last changes."""
    changes, year = np.empty(len(capacity)), int(DAYS_PER_YEAR // p.step_days)
    for i in range(len(capacity)):
        history, bites, changes[i] = scenario(capacity[i], lag[i], eir[i], year, max_years, p)
        report(history, bites, p, out[:, first + i])
    return changes


@kernel
def band_means(eir: Floats, first: Floats, last: Floats, p: Rates) -> Floats:
    """Average a cohort's prevalence between two ages, for each constant ``eir``.

    Each step of age counts by the share of births that survive to it, and by how much of
    it lies in the band. Neighbouring entries with the same EIR share one cohort.
    """
    means = np.empty(eir.size)
    ages = int(last.max()) + 1
    alive = np.exp(-p.delta * np.arange(ages))
    curve = np.empty(ages)
    for i in range(eir.size):
        if i == 0 or eir[i] != eir[i - 1]:
            state, reached = newborns(p), 0
            h, R1, R2 = exposure(eir[i], p)
        while reached < last[i]:
            curve[reached] = detected(state, p)
            advance(state, h, R1, R2, 0.0, p)
            reached += 1
        positive = people = 0.0
        for age in range(int(first[i]), math.ceil(last[i])):
            weight = alive[age] * (min(last[i], age + 1) - max(first[i], age))
            positive += weight * curve[age]
            people += weight
        means[i] = positive / people
    return means


@inner
def follow(
    state: Floats, age: int, start: int, forcing: Floats, weights: Floats, p: Rates, out: Floats
) -> None:
    """Follow one cohort from step ``start``, adding its share to each band of ``out``."""
    for t in range(start, min(len(out), start + len(weights) - age)):
        positive = detected(state, p)
        for band in range(out.shape[1]):
            out[t, band] += weights[age, band] * positive
        if t < len(forcing):
            advance(state, forcing[t, 0], forcing[t, 1], forcing[t, 2], 0.0, p)
        age += 1


@kernel
def cohorts(eir: Floats, year: int, weights: Floats, p: Rates) -> Floats:
    """Return prevalence by step and band, with the first ``year`` steps as all the past.

    ``weights[age, band]`` is the share of the band's people who are ``age`` steps old.
    """
    forcing = exposures(eir, p)
    out = np.zeros((eir.size + 1, weights.shape[1]))

    # Because the past repeats, one life stands for everyone who shares its birthday: at
    # each new year it is in the state in which people of that age enter the series.
    for birthday in range(year):
        state = newborns(p)
        for age in range(len(weights)):
            t = (birthday + age) % year
            if t == 0:
                follow(state.copy(), age, 0, forcing, weights, p, out)
            advance(state, forcing[t, 0], forcing[t, 1], forcing[t, 2], 0.0, p)

    for birth in range(1, len(out)):
        follow(newborns(p), 0, birth, forcing, weights, p, out)
    return out


@kernel
def age_curves(eir: Floats, ages: int, p: Rates) -> Floats:
    """Return prevalence by step of the year and step of age, if ``eir`` repeats for ever."""
    forcing = exposures(eir, p)
    out = np.empty((eir.size, ages))
    for birthday in range(eir.size):
        state = newborns(p)
        for age in range(ages):
            t = (birthday + age) % eir.size
            out[t, age] = detected(state, p)
            advance(state, forcing[t, 0], forcing[t, 1], forcing[t, 2], 0.0, p)
    return out


@kernel
def look_up(table: Floats, start: float, stop: float, x: Floats) -> Floats:
    """Interpolate evenly spaced values, holding the ends. Unlike NumPy, it need not search."""
    out = np.full_like(x, np.nan)
    last = table.size - 1
    for i in range(x.size):
        if not math.isnan(x[i]):
            position = min(max((x[i] - start) * (last / (stop - start)), 0.0), last)
            node = min(int(position), last - 1)
            out[i] = table[node] + (position - node) * (table[node + 1] - table[node])
    return out
