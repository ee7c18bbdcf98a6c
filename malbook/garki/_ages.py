"""Prevalence by age, from cohorts followed from birth.

Cohorts run without births or deaths. Within a band, each age then counts by
exp(-δ age), its share of the model's population.
"""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from malbook import _checks
from malbook._broadcast import age_bands, labelled
from malbook._checks import DAYS_PER_YEAR, Floats
from malbook.garki import _kernels, _steps
from malbook.garki._dynamics import simulate
from malbook.garki._parameters import DEFAULTS, Parameters, per_step

# The model's people die at a constant rate, so an open-ended band has a long, thin tail.
# Past this age lie 2 in 100,000 of them.
OLDEST = 300.0


def age_prevalence(
    eir: ArrayLike,
    age_from: ArrayLike,
    age_to: ArrayLike,
    *,
    step_days: int = 5,
    parameters: Parameters = DEFAULTS,
) -> Any:
    """Give the prevalence in an age band under constant transmission.

    Parameters
    ----------
    eir
        Infective bites per person per year, or per day in a series of consecutive dates.
        The ``eir`` from `simulate` is per day, so multiply its *mean* by 365.
    age_from, age_to
        The band in years, without its upper end: "2-9" is ``2, 10``. Use ``numpy.inf``
        for a band such as "15+".
    step_days, parameters
        As in `simulate`.

    Returns
    -------
    float, numpy.ndarray, pandas or xarray object
        The share with a positive blood film. The three arguments broadcast, and their
        labels are kept.

    Examples
    --------
    >>> round(age_prevalence(10, 2, 10), 3)
    0.675
    """
    rates = per_step(parameters, step_days)
    eir = _checks.yearly_eir(eir)
    age_bands(age_from, age_to)

    def on_arrays(eir: Floats, age_from: Floats, age_to: Floats) -> Floats:
        first, last = in_steps(age_from, age_to, step_days)
        order = np.argsort(eir)
        means = np.empty_like(eir)
        if eir.size:
            per_day = eir[order] / DAYS_PER_YEAR
            means[order] = _kernels.band_means(per_day, first[order], last[order], rates)
        return means

    return labelled(on_arrays, eir=eir, age_from=age_from, age_to=age_to)


def cohort_prevalence(
    eir: pd.Series | pd.DataFrame | ArrayLike,
    age_from: ArrayLike,
    age_to: ArrayLike,
    *,
    step_days: int = 5,
    parameters: Parameters = DEFAULTS,
) -> pd.Series | pd.DataFrame:
    """Follow the prevalence in age bands through time, also during an intervention.

    Every year before the series is taken to have been like its first 365 days.

    Parameters
    ----------
    eir
        Infective bites per person per day, for at least 365 consecutive days: measured,
        or the ``eir`` from `simulate`. A DataFrame holds one scenario in each column.
    age_from, age_to
        One band, or sequences of bands, as in `age_prevalence`.
    step_days, parameters
        As in `simulate`. Give the same ones as to the run that made ``eir``.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        One row per day. Sequences of ages give one column per band, labelled by its
        interval, and scenarios give one column (or one set of bands) each.
    """
    rates = per_step(parameters, step_days)
    series = _checks.daily_eir(eir)
    _steps.require_a_year(series, "eir")
    lower, upper = age_bands(age_from, age_to)
    if lower.ndim > 1 or lower.size == 0:
        raise ValueError("age_from and age_to must be numbers, or flat sequences of them")

    first, last = in_steps(lower.ravel(), upper.ravel(), step_days)
    age = np.arange(np.ceil(last.max()))[:, None]
    overlap = (np.minimum(last, age + 1) - np.maximum(first, age)).clip(min=0)
    weights = overlap * np.exp(-rates.delta * age)
    weights /= weights.sum(axis=0)
    bands = pd.IntervalIndex.from_arrays(lower.ravel(), upper.ravel(), closed="left", name="age")

    def one_scenario(by_day: pd.Series) -> pd.Series | pd.DataFrame:
        bites = _steps.step_means(by_day.to_numpy(), step_days)
        by_step = _kernels.cohorts(bites, int(DAYS_PER_YEAR // step_days), weights, rates)
        values = _steps.interpolate_days(by_step, step_days, len(by_day))
        table = pd.DataFrame(values, index=by_day.index, columns=bands)
        return table if lower.ndim else table.iloc[:, 0].rename("prevalence")

    if isinstance(series, pd.Series):
        return one_scenario(series)
    return pd.concat([one_scenario(v) for _, v in series.items()], axis=1, keys=series.columns)


def seasonal_age_prevalence(
    capacity: pd.Series | pd.DataFrame | ArrayLike,
    age_from: ArrayLike,
    age_to: ArrayLike,
    *,
    sporogony_days: float | pd.Series | ArrayLike = 10,
    step_days: int = 5,
    parameters: Parameters = DEFAULTS,
) -> pd.Series | pd.DataFrame:
    """Give the prevalence in age bands over a year that repeats for ever.

    Parameters
    ----------
    capacity
        Vectorial capacity on each of 365 days.
    age_from, age_to
        One band, or sequences of bands, as in `age_prevalence`.
    sporogony_days, step_days, parameters
        As in `simulate`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        365 rows, laid out as from `cohort_prevalence`.
    """
    series = _checks.daily(capacity, "capacity")
    if len(series) != DAYS_PER_YEAR:
        advice = (
            "for a longer series, pass the eir from simulate to cohort_prevalence"
            if len(series) > DAYS_PER_YEAR
            else "daily_from_months and daily_from_seasons turn tables into days"
        )
        raise ValueError(
            f"capacity covers {len(series)} days, but must cover exactly {DAYS_PER_YEAR}; {advice}"
        )
    run = simulate(
        series, sporogony_days=sporogony_days, step_days=step_days, parameters=parameters
    )
    return cohort_prevalence(
        run["eir"], age_from, age_to, step_days=step_days, parameters=parameters
    )


def in_steps(age_from: Floats, age_to: Floats, step_days: int) -> tuple[Floats, Floats]:
    """Convert bands from years to steps, closing any that are open-ended."""
    per_year = DAYS_PER_YEAR / step_days
    return age_from * per_year, np.minimum(age_to, OLDEST) * per_year
