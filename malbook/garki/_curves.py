"""Prevalence as a smooth function of log EIR, tabulated once and then interpolated."""

import functools
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray
from scipy.interpolate import CubicSpline

from malbook import _checks
from malbook._broadcast import age_bands, labelled
from malbook._checks import DAYS_PER_YEAR, Floats
from malbook.garki import _kernels, _steps
from malbook.garki._ages import in_steps
from malbook.garki._kernels import Rates
from malbook.garki._parameters import DEFAULTS, Parameters, per_step

STEP_DAYS = 5
# From an annual EIR of one in a million, to where every step's infections are saturated.
LOG_EIR = np.linspace(-14, 10, 241)
MONTH_OF_DAY = pd.date_range("2001", periods=DAYS_PER_YEAR).month.to_numpy()
WHOLE_YEAR = 0  # stands in for a month


def tabulate(
    age_from: Floats,
    age_to: Floats,
    months: NDArray[np.int64],
    seasonality: ArrayLike | None,
    parameters: Parameters,
) -> Floats:
    """Return the prevalence of each band in its month (rows) at each of `LOG_EIR`."""
    season = None if seasonality is None else tuple(_by_day(seasonality))
    return _tabulate(
        *map(tuple, (age_from, age_to, months)), season, per_step(parameters, STEP_DAYS)
    ).copy()


@functools.lru_cache(8)  # simulated studies ask for the same bands again and again
def _tabulate(
    age_from: tuple, age_to: tuple, months: tuple, season: tuple | None, rates: Rates
) -> Floats:
    pattern, in_month = _year(season)
    first, last = in_steps(np.array(age_from), np.array(age_to), STEP_DAYS)
    ages = int(last.max()) + 1
    used, month = np.unique(months, return_inverse=True)

    def between(per_age: Floats, row: Any) -> Floats:
        """Add up ``per_age[row]`` over each band, with parts of steps at its ends."""
        total = np.cumsum(per_age, axis=1)
        low, high = (
            total[row, age.astype(int)] - (1 - age % 1) * per_age[row, age.astype(int)]
            for age in (first, last)
        )
        return high - low

    alive = np.exp(-rates.delta * np.arange(ages))[None]
    people = between(alive, 0)

    def column(log_eir: float) -> Floats:
        by_step = _kernels.age_curves(pattern * np.exp(log_eir) / DAYS_PER_YEAR, ages, rates)
        return between(np.einsum("mt,ta->ma", in_month[used], by_step) * alive, month) / people

    with ThreadPoolExecutor(2) as pool:
        return np.column_stack(list(pool.map(column, LOG_EIR)))


def _by_day(seasonality: ArrayLike) -> Floats:
    """Check a seasonality, and give it for each day from 1 January."""
    if isinstance(seasonality, pd.Series) and set(seasonality.index) == set(range(1, 13)):
        seasonality = seasonality.sort_index()
    elif isinstance(seasonality, pd.Series) and isinstance(seasonality.index, pd.DatetimeIndex):
        seasonality = seasonality.iloc[np.argsort(seasonality.index.strftime("%m-%d"))]
    by_day = _checks.numbers(seasonality, "seasonality")
    if by_day.shape == (12,):
        by_day = by_day[MONTH_OF_DAY - 1]
    if by_day.shape != (DAYS_PER_YEAR,) or not by_day.any():
        raise ValueError("seasonality must hold 12 or 365 numbers from January on, not all zero")
    return by_day


def _year(season: tuple | None) -> tuple[Floats, Floats]:
    """Return the EIR in each step relative to its mean, and each month's weights on the steps."""
    if season is None:
        return np.ones(1), np.ones((13, 1))
    by_day = np.array(season)
    days = np.array([np.ones(DAYS_PER_YEAR), *(m == MONTH_OF_DAY for m in range(1, 13))])
    # A day's prevalence lies between those at the start of its step and of the next.
    ahead = np.arange(DAYS_PER_YEAR) % STEP_DAYS / STEP_DAYS
    weights = _steps.step_means((days * (1 - ahead)).T, STEP_DAYS).T
    weights += np.roll(_steps.step_means((days * ahead).T, STEP_DAYS).T, 1, axis=1)
    pattern = _steps.step_means(by_day / by_day.mean(), STEP_DAYS)
    return pattern, weights / weights.sum(axis=1, keepdims=True)


def prevalence_curve(
    age_from: float,
    age_to: float,
    *,
    seasonality: ArrayLike | None = None,
    month: int | None = None,
    parameters: Parameters = DEFAULTS,
) -> Callable[[Any], Any]:
    """Make a fast function from the natural log of the annual EIR to a band's prevalence.

    It interpolates the model to within 0.00001, and suits the ``transform`` of
    `geostat.predict`, which calls it on millions of values.

    Parameters
    ----------
    age_from, age_to
        One band, as in `age_prevalence`.
    seasonality, parameters
        As in `fit_eir`.
    month
        With a seasonality, the month (1 to 12) to report. By default, the year's mean.

    Examples
    --------
    >>> round(prevalence_curve(2, 10)(np.log(10)), 3)
    0.675
    """
    lower, upper = age_bands(age_from, age_to)
    if lower.ndim:
        raise ValueError("age_from and age_to must be single numbers")
    if month is not None and (seasonality is None or month not in range(1, 13)):
        raise ValueError(f"month is {month!r}, but must be 1 to 12, and needs a seasonality")
    months = np.array([month or WHOLE_YEAR], dtype=np.int64)
    (table,) = tabulate(lower[None], upper[None], months, seasonality, parameters)
    fine = CubicSpline(LOG_EIR, table)(np.linspace(LOG_EIR[0], LOG_EIR[-1], 4801))

    def curve(log_eir: Any) -> Any:
        start, stop = LOG_EIR[[0, -1]]
        return labelled(lambda x: _kernels.look_up(fine, start, stop, x), log_eir=log_eir)

    return curve
