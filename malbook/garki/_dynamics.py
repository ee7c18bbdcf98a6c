"""Run the whole population through time."""

import warnings
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from malbook import _checks
from malbook._checks import DAYS_PER_YEAR, Floats
from malbook.garki import _kernels, _steps
from malbook.garki._equilibrium import threshold_capacity
from malbook.garki._parameters import DEFAULTS, Parameters, per_step

COLUMNS = ("prevalence", "eir", "force_of_infection", *_kernels.COMPARTMENTS)

# Scenarios go to a thread this many at a time, because one takes less than the handing over.
BATCH = 50
# A few dozen years is usual. Exactly at the threshold, the run-in takes over 100,000.
MAX_YEARS = 200_000


class ConvergenceError(RuntimeError):
    """The run-in did not reach a stable yearly cycle."""


def simulate(
    capacity: pd.Series | pd.DataFrame | ArrayLike,
    *,
    sporogony_days: float | pd.Series | ArrayLike = 10,
    step_days: int = 5,
    parameters: Parameters = DEFAULTS,
    max_years: int = MAX_YEARS,
) -> pd.DataFrame:
    """Run the Garki model on a daily vectorial capacity.

    The first 365 days are repeated until the yearly cycle is stable, and the whole series
    is then run from that state. Nothing imports infections, so if the first year cannot
    sustain transmission, prevalence is zero throughout, with a warning if later years could.

    Parameters
    ----------
    capacity
        Vectorial capacity per day, for at least 365 consecutive days. A DataFrame holds
        one scenario in each column.
    sporogony_days
        n: the days that the parasite needs in the mosquito. One number, or one for each
        day of ``capacity``, which applies to the mosquitoes that feed on that day.
    step_days
        5, as in the original model, or 1. With 5, the input is averaged over each step,
        and the compartments are interpolated back to days.
    parameters
        The model's constants.
    max_years
        The longest run-in to try.

    Returns
    -------
    pandas.DataFrame
        One row per day: ``prevalence`` (all ages, by microscopy), ``eir`` and
        ``force_of_infection`` (both per day), and the compartments ``x1`` to ``x4`` and
        ``y1`` to ``y3``. For scenarios, each of these holds one column per scenario.

    Raises
    ------
    ValueError
        If a value is missing or negative, or a day is skipped. The message has the date.
    ConvergenceError
        If the yearly cycle still changes after ``max_years``.
    """
    series = _checks.daily(capacity, "capacity")
    _steps.require_a_year(series, "capacity")
    values = series.to_numpy().reshape(len(series), -1)
    lag = _lag_days(sporogony_days, series.index, values)
    run = _run(series, values, lag, np.zeros_like(lag), step_days, parameters, max_years)

    extinct = run.to_numpy()[0, : values.shape[1]] == 0  # prevalence comes first
    later = values[DAYS_PER_YEAR:, extinct]
    threshold = threshold_capacity(step_days=step_days, parameters=parameters)
    if later.size and later.mean(axis=0).max() > threshold:
        warnings.warn(
            "malaria dies out in the run-in on the first 365 days, and nothing brings it back, "
            "so prevalence stays zero although the later capacity is above the threshold",
            stacklevel=2,
        )
    return run


def simulate_from_eir(
    eir: pd.Series | pd.DataFrame | ArrayLike,
    *,
    step_days: int = 5,
    parameters: Parameters = DEFAULTS,
    max_years: int = MAX_YEARS,
) -> pd.DataFrame:
    """Run the Garki model on a measured EIR, so that people do not feed back on it.

    Parameters
    ----------
    eir
        Infective bites per person per day, for at least 365 consecutive days. A DataFrame
        holds one scenario in each column.
    step_days, parameters, max_years
        As in `simulate`.

    Returns
    -------
    pandas.DataFrame
        As from `simulate`.
    """
    series = _checks.daily_eir(eir)
    _steps.require_a_year(series, "eir")
    values = series.to_numpy().reshape(len(series), -1)
    none = np.zeros((len(values), 1))
    return _run(series, none, none, values, step_days, parameters, max_years)


def _lag_days(sporogony_days: Any, index: pd.Index, capacity: Floats) -> Floats:
    name = "sporogony_days"
    if isinstance(sporogony_days, pd.Series):
        by_date = sporogony_days.set_axis(_checks.calendar_days(sporogony_days.index))
        sporogony_days = by_date.reindex(_checks.calendar_days(index)).to_numpy()
    elif np.shape(sporogony_days) not in ((), (len(index),)):
        raise ValueError(f"{name} must be one number, or one for each of {len(index)} days")
    by_day = pd.Series(sporogony_days, index=index)
    lag = _checks.numbers(by_day, name, allow_infinite=True)
    # In the cold, sporogony never ends, and the capacity worked out from it is nil.
    plausible = (lag <= DAYS_PER_YEAR) | (capacity.max(axis=1) < 1e-9)
    _checks.require(plausible, by_day, name, "at most 365 on a day with any capacity")
    if lag.min() < 3:
        warnings.warn(
            f"sporogony_days falls to {lag.min():.2g}, which no parasite manages. If it comes "
            "from daily_from_seasons, pass triangular=False there",
            stacklevel=3,
        )
    return np.minimum(lag, DAYS_PER_YEAR)[:, None]


def _run(
    like: pd.Series | pd.DataFrame,
    capacity: Floats,
    lag_days: Floats,
    eir: Floats,
    step_days: int,
    parameters: Parameters,
    max_years: int,
) -> pd.DataFrame:
    """Run arrays of days by scenarios, or of one column for all, and label them like ``like``."""
    rates = per_step(parameters, step_days)
    _checks.numbers(max_years, "max_years", minimum=1)
    days, scenarios = np.broadcast_shapes(capacity.shape, eir.shape)

    def by_step(by_day: Floats) -> Floats:
        means = _steps.step_means(by_day, step_days).T
        return np.broadcast_to(means, (scenarios, means.shape[1])).copy()

    # A step's lag is that of its average bite: cold days without capacity do not count.
    weight = capacity + 1e-30 if np.ptp(lag_days) else np.ones((days, 1))
    lag = by_step(weight * lag_days) / by_step(weight) / step_days
    inputs = by_step(capacity), lag, by_step(eir)
    out = np.empty((len(COLUMNS), scenarios, days))

    def run_batch(first: int) -> None:
        c, n, e = (by_scenario[first : first + BATCH] for by_scenario in inputs)
        changes = _kernels.simulate(c, n, e, int(max_years), rates, out, first)
        for i in first + np.flatnonzero(~(changes < _kernels.TOLERANCE)):
            which = "" if like.ndim == 1 else f" in scenario {_checks.describe(like.columns[i])}"
            raise ConvergenceError(
                f"no stable yearly cycle{which} after {max_years} years: the state still moves "
                f"by {changes[i - first]:.1e} a year. Raise max_years; the run-in is slowest when "
                "the mean capacity is close to threshold_capacity()"
            )

    with ThreadPoolExecutor() as pool:
        list(pool.map(run_batch, range(0, scenarios, BATCH)))

    labels = pd.Index(COLUMNS)
    if isinstance(like, pd.DataFrame):
        labels = pd.concat(dict.fromkeys(COLUMNS, like.iloc[:0]), axis=1).columns
    return pd.DataFrame(out.reshape(-1, days).T, index=like.index, columns=labels, copy=False)
