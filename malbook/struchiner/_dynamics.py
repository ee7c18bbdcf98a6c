"""Run the Struchiner model forward, for one set of parameters or for many."""

from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from malbook import _checks
from malbook._broadcast import rows_like
from malbook._checks import DAYS_PER_YEAR, Floats
from malbook.struchiner import _kernels
from malbook.struchiner._parameters import (
    FITTED,
    MEDIANS,
    LapseRule,
    Parameters,
    as_array,
    is_printed,
)

COLUMNS = (*_kernels.OUTPUTS, "Y1")


def with_run_in(eir: pd.Series | pd.DataFrame, *, days: int = 922) -> pd.Series | pd.DataFrame:
    """Put average years in front of a measured EIR, so that the model forgets its start.

    Each added day takes the mean of all measured days in the same week of the year. The
    first measured date is kept in ``attrs``, so that `calibrate` refuses earlier smears.

    Parameters
    ----------
    eir
        Infective bites per person per day, on at least 365 consecutive dates. A DataFrame
        holds one site in each column.
    days
        How many to add. The default reaches from 1 July 1993 back to the paper's start,
        22 December 1990.
    """
    series = _checks.daily_eir(eir)
    _checks.whole_numbers(days, "days")
    if not isinstance(series.index, pd.DatetimeIndex) or len(series) < DAYS_PER_YEAR:
        raise ValueError(f"eir must cover {DAYS_PER_YEAR} dates or more to give an average year")

    series = series.set_axis(_checks.calendar_days(series.index))

    def week(dates: pd.DatetimeIndex) -> Any:
        return np.minimum((dates.day_of_year - 1) // 7, 51)

    before = pd.date_range(end=series.index[0], periods=days + 1, name=series.index.name)[:-1]
    average = series.groupby(week(series.index)).mean()
    longer = pd.concat([average.loc[week(before)].set_axis(before), series]).asfreq("D")
    longer.attrs["measured_from"] = eir.attrs.get("measured_from", f"{series.index[0]:%Y-%m-%d}")
    return longer


def simulate(
    eir: pd.Series | ArrayLike,
    *,
    parameters: Parameters = MEDIANS,
    lapse: LapseRule = "balanced",
    steps_per_day: int = 8,
) -> pd.DataFrame:
    """Run the model on a daily EIR.

    It starts on the first day of ``eir`` in the state that ``parameters`` give, with no
    earlier bites, and nobody loses immunity in the first τ days. Use `with_run_in` to
    leave those choices well behind.

    Parameters
    ----------
    eir
        Infective bites per person per day, on consecutive days.
    parameters
        The model's parameters.
    lapse
        Which bites stop immunity from lapsing. With ``"balanced"`` it is all that boost
        (f), and the flows add up. With ``"printed"`` it is only those that infect (b2),
        as in our copy of the paper; the loss is then capped at the people in X3.
    steps_per_day
        Doubling this divides the solver's error by about four.

    Returns
    -------
    pandas.DataFrame
        One row per day. At the day's start: ``prevalence``; the shares ``X1`` and ``X3``
        (negative: nonimmune, immune), ``Y2`` and ``Y3`` (positive: nonimmune, immune) and
        ``Y1`` (the infectious part of Y2); and the mean broods ``z1``, ``z2`` and ``z3``.
        During the day, per person in the whole population: ``incidence_nonimmune``,
        ``incidence_immune`` and ``immunity_loss``.
    """
    series = _one_site(eir)
    (values,) = _solve(series, as_array(parameters)[None], lapse, steps_per_day)
    return pd.DataFrame(values, index=series.index, columns=COLUMNS)


def predict(
    fit: Any, eir: pd.Series | ArrayLike, *, draws: int = 500, steps_per_day: int = 2
) -> xr.Dataset:
    """Run the model once for each of many draws of the parameters.

    Parameters
    ----------
    fit
        The result of `calibrate`, or a table of draws such as `sample_prior` gives.
    eir
        As in `simulate`, with its run-in. It may be a scenario, or another place.
    draws
        The most draws to use. They are evenly spaced, so two calls use the same ones and
        their results can be compared draw by draw.
    steps_per_day
        As in `simulate`.

    Returns
    -------
    xarray.Dataset
        The columns of `simulate`, each over ``draw`` and ``date``.
    """
    series = _one_site(eir)
    _checks.whole_numbers(draws, "draws", minimum=1)
    table, settings = fit, {}
    if not isinstance(fit, pd.DataFrame):
        if not hasattr(fit, "posterior"):
            raise TypeError("fit must be the result of calibrate, or a DataFrame of parameters")
        table, settings = fit.posterior.to_dataframe(), fit.posterior.attrs
    _checks.columns(table, list(FITTED), "fit")
    rows = np.linspace(0, len(table) - 1, min(draws, len(table))).round().astype(int)
    fixed = {"birth_death_rate": settings.get("birth_death_rate", 0.0)}
    chosen = table.iloc[rows].filter([*FITTED, *fixed])
    _checks.numbers(chosen, "the parameter")
    records = chosen.to_dict("records")
    thetas = np.array([as_array(Parameters(**fixed | record)) for record in records])
    values = _solve(series, thetas, settings.get("lapse", "balanced"), steps_per_day)
    return xr.Dataset(
        {name: (("draw", "date"), values[..., i]) for i, name in enumerate(COLUMNS)},
        coords={"draw": rows, "date": series.index.rename("date")},
    )


def delays(eir: ArrayLike, *, parameters: Parameters = MEDIANS) -> pd.Series | pd.DataFrame:
    """Give the mean waits, in days, under a constant EIR.

    Parameters
    ----------
    eir
        Infective bites per person per year: one number, or a sequence. In a series of
        consecutive dates it is per day.
    parameters
        The model's parameters.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        ``conversion_nonimmune`` and ``conversion_immune``, from negative to positive
        (N1 + 1/λ), and ``immunity``, from positive to immune (1/A1). With no bites they
        are infinite.
    """
    r1, _, alpha1, alpha2, _, N1, _, b1, b2, *_ = as_array(parameters)
    e = np.ravel(_checks.yearly_eir(eir)).astype(float) / DAYS_PER_YEAR
    broods = b1 * e * (1 / alpha1 + 1 / r1)
    with np.errstate(divide="ignore"):
        waits = {
            "conversion_nonimmune": N1 + 1 / (b1 * e),
            "conversion_immune": N1 + 1 / (b2 * e),
            "immunity": 1 / (alpha2 * np.abs(np.expm1(-broods))),
        }
    return rows_like(waits, eir, "eir")


def _one_site(eir: Any) -> pd.Series:
    series = _checks.daily_eir(eir)
    if series.ndim > 1:
        raise TypeError(f"eir must be one series; choose one of the columns {list(series)}")
    return series


def _solve(eir: pd.Series, thetas: Floats, lapse: LapseRule, steps_per_day: int) -> Floats:
    """Return an array of parameter sets by days by `COLUMNS`."""
    _checks.whole_numbers(steps_per_day, "steps_per_day", minimum=1)
    bites, printed = eir.to_numpy(copy=True), is_printed(lapse)
    out = np.empty((len(thetas), len(bites), len(COLUMNS)))
    solved = np.empty((len(bites), len(_kernels.OUTPUTS)))
    Y2, z1, z2 = (solved[:, COLUMNS.index(name)] for name in ("Y2", "z1", "z2"))
    for theta, rows in zip(thetas, out, strict=True):
        _kernels.solve(theta, bites, int(steps_per_day), printed, solved)
        any_brood = np.expm1(-z1 - z2)
        infectious = np.divide(np.expm1(-z1), any_brood, out=0 * z1, where=any_brood < 0)
        rows[:, :-1], rows[:, -1] = solved, Y2 * infectious
    return out
