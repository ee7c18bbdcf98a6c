"""Turn tables of seasonal or monthly means into daily series."""

import numpy as np
import pandas as pd

from malbook import _checks
from malbook._checks import Floats


def daily_from_seasons(
    seasons: pd.DataFrame, column: str | list[str], *, triangular: bool = True, base: float = 0.0
) -> pd.Series | pd.DataFrame:
    """Spread each season's mean over its days, as Molineaux et al. (1978) did.

    A dry season is flat. A wet season rises in a straight line to its middle and falls
    again, and keeps its mean.

    Parameters
    ----------
    seasons
        One row per season, in order and with no gaps: ``start`` and ``end`` (dates, both
        included), ``wet`` (true or false; needed only for triangles) and the means.
    column
        The column of means, or a list of such columns.
    triangular
        If false, wet seasons are flat too. Use that for the length of sporogony.
    base
        The height of a triangle's ends as a fraction of its mean, from 0 to 1. The paper
        does not state it.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        One row per day, in the units of the table. A list of columns gives a DataFrame.
    """
    several = pd.api.types.is_list_like(column)
    names = list(column) if several else [column]
    _checks.columns(seasons, ["start", "end", *(["wet"] if triangular else []), *names], "seasons")
    _checks.numbers(base, "base", maximum=1)
    starts, ends = (_checks.dates(seasons[name], name) for name in ("start", "end"))
    _checks.require(ends >= starts, seasons["end"], "end", "no earlier than start")
    means = _checks.numbers(seasons[names].set_axis(starts), "the season's mean")
    wet = np.zeros(len(seasons), dtype=bool)
    if triangular:
        _checks.require(seasons["wet"].isin([True, False]), seasons["wet"], "wet", "true or false")
        wet = seasons["wet"].to_numpy(dtype=bool)

    pieces = []
    for start, end, is_wet, mean in zip(starts, ends, wet, means, strict=True):
        days = pd.date_range(start, end, name="date")
        shape = base + (1 - base) * _triangle(len(days)) if is_wet else np.ones(len(days))
        pieces.append(pd.DataFrame(np.outer(shape, mean), index=days, columns=names))
    table = pd.concat(pieces)
    _checks.consecutive(_checks.day_numbers(table.index), table.index, "seasons", "day")
    return table[names if several else column].asfreq("D")


def _triangle(days: int) -> Floats:
    """Return a triangle with a mean of one, taken at the middle of each day."""
    height = 1 - np.abs(2 * (np.arange(days) + 0.5) / days - 1)
    return height / height.mean()


def daily_from_months(monthly: pd.Series | pd.DataFrame) -> pd.Series | pd.DataFrame:
    """Give each day its month's value.

    Parameters
    ----------
    monthly
        Rates per day, indexed by consecutive months: periods, any date in the month, or
        text such as ``"1972-03"``. Divide monthly totals by the month's length first.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        One row for each day of those months.
    """
    if not isinstance(monthly, pd.Series | pd.DataFrame):
        raise TypeError("monthly must be a Series or DataFrame indexed by month, such as '1972-03'")
    if monthly.empty:
        raise ValueError("monthly is empty")
    index = monthly.index
    starts = index.to_timestamp() if isinstance(index, pd.PeriodIndex) else index
    months = _checks.dates(pd.Series(starts), "the month", shortest="1972-03").to_period("M")
    _checks.consecutive(months.asi8, months, "monthly", "month")
    _checks.numbers(monthly.set_axis(months), "monthly", allow_infinite=True)  # cold sporogony
    days = pd.date_range(months[0].start_time, months[-1].end_time, name="date")
    rows = np.repeat(np.arange(len(months)), months.days_in_month)
    return monthly.iloc[rows].set_axis(days).astype(float)
