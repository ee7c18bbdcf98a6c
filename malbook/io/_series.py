"""Read a series of EIR or vectorial capacity, with a value for every day."""

import dataclasses
import re
from collections.abc import Collection, Mapping
from typing import Literal

import numpy as np
import pandas as pd

from malbook import _checks
from malbook.io import _headers
from malbook.io._column import Column, warn
from malbook.io._table import DecimalMark, Source, Table, read_table

KEYS = {**_headers.CALENDAR, **_headers.SITE}
EIR = {"eir": ["daily_eir", "eir_per_day", "monthly_eir", "annual_eir"], **KEYS}
CAPACITY = {"capacity": ["vectorial_capacity", "vc"], **KEYS}
NOT_DAILY = re.compile(r"(?<![a-z])(annual|annum|year|yr|month|week)(ly)?(?![a-z])|^aeir$")
NOT_DAILY_IN_FRENCH = re.compile(r"annuel|mensuel|hebdo|(par.|/)(an|annee|mois|semaine)(?![a-z])")


def read_eir(
    path: Source,
    *,
    per: Literal["day", "month", "year"] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    skip_lines: Collection[int] = (),
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
) -> pd.Series | pd.DataFrame:
    """Read an EIR for `garki.simulate_from_eir` or `struchiner.calibrate`.

    Parameters
    ----------
    path
        A file or table as for `read_surveys`, with a row for every day or every month, in
        any order. The values are in the column ``eir``, perhaps beside a column ``site``.
        If there is no ``eir``, every column but the date is a series.
    per
        The period to which the file's values refer. A daily table is taken to be per day,
        unless its header suggests otherwise. A monthly table needs this argument, and
        every day of a month gets the same value.
    columns, sheet, skip_lines, encoding, decimal, day_first
        As in `read_surveys`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        Infective bites per person per day, indexed by ``date``, or by ``day`` if the file
        only numbers its days. A site column or several series give a DataFrame.
    """
    _checks.choice(per, "per", ["day", "month", "year"], optional=True)
    table = read_table(path, EIR, {}, columns, sheet, skip_lines, encoding, decimal, day_first)
    return _daily(table, "eir", per, "per='day', per='month' or per='year'")


def read_capacity(
    path: Source,
    *,
    per: Literal["day"] | None = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    skip_lines: Collection[int] = (),
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
) -> pd.Series | pd.DataFrame:
    """Read a vectorial capacity for `garki.simulate`.

    Parameters
    ----------
    path
        A file laid out as for `read_eir`, with ``capacity`` in place of ``eir``.
    per
        For a monthly table, pass ``"day"`` to confirm that it holds mean daily capacities.
    columns, sheet, skip_lines, encoding, decimal, day_first
        As in `read_surveys`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        Vectorial capacity per day, shaped as from `read_eir`.
    """
    _checks.choice(per, "per", ["day"], optional=True)
    table = read_table(path, CAPACITY, {}, columns, sheet, skip_lines, encoding, decimal, day_first)
    return _daily(table, "capacity", per, "per='day' if they are daily rates")


def _daily(table: Table, name: str, per: str | None, advice: str) -> pd.Series | pd.DataFrame:
    column, times = _times(table)
    monthly = isinstance(times.dtype, pd.PeriodDtype)
    if monthly and per is None:
        problem = f"and the table is monthly, so the unit of its values is unclear; pass {advice}"
        raise column.error(times.index[0], problem)
    if per == "month" and pd.api.types.is_integer_dtype(times):
        raise column.error(times.index[0], "but per='month' needs dates")
    table = dataclasses.replace(table, labels=times.astype(str))
    values = pd.DataFrame({h: _rates(table, h, per, advice) for h in _value_headers(table, name)})

    if "site" in table:
        sites = table["site"].identifiers()
        for site, own in times.groupby(sites, sort=False):
            _require_consecutive(column, own, times.min(), times.max(), f" for site {site!r}")
        values = values.iloc[:, 0].set_axis([times, sites]).unstack()[sites.unique()]
    else:
        _require_consecutive(column, times, times.min(), times.max(), "")
        values = values.set_axis(times).sort_index()

    values = _on_days(values).rename_axis(columns="site" if "site" in table else None)
    if per == "month":
        values = values.div(values.index.days_in_month.to_numpy(), axis=0)
    elif per == "year":
        values = values / _checks.DAYS_PER_YEAR
    return values if "site" in table or values.shape[1] > 1 else values.iloc[:, 0].rename(name)


def _times(table: Table) -> tuple[Column, pd.Series]:
    """Return each row's time as a day number, a timestamp, or in a monthly table a period."""
    numbered = "day" in table and not any(name in table for name in ("date", "month"))
    if numbered and table["day"].text.str.fullmatch(r"\d{1,4}").iloc[0]:
        return table["day"], table.numbers(table["day"].filled(), whole=True).astype(np.int64)
    column, dates, months_only = table.dates()
    steps = np.diff(np.unique(_checks.day_numbers(pd.DatetimeIndex(dates))))
    monthly = months_only or (len(steps) > 0 and 28 <= steps.min() <= 31)
    return column, dates.dt.to_period("M") if monthly else dates


def _value_headers(table: Table, name: str) -> list[str]:
    if name in table or not table.spare or ("site" in table and len(table.spare) > 1):
        return [table[name].header]  # or the error that asks which column it is
    return table.spare


def _rates(table: Table, header: str, per: str | None, advice: str) -> pd.Series:
    if per is None and NOT_DAILY.search(header.lower()):
        raise ValueError(
            f"{table.source}: the header {header!r} suggests values that are not per day; "
            f"pass {advice}"
        )
    if per is None and NOT_DAILY_IN_FRENCH.search(_headers.plain(header)):
        warn(f"{table.source}: {header!r} is taken as per day; to be sure, pass {advice}")
    column = table.under(header).filled()
    rates = table.numbers(column)
    column.require(np.isfinite(rates) & (rates >= 0), "but must be finite and at least 0")
    return rates


def _require_consecutive(
    column: Column, times: pd.Series, first: object, last: object, whose: str
) -> None:
    """Require each day or month from ``first`` to ``last`` exactly once."""
    times = times.sort_values(kind="stable")
    repeats = times.duplicated()
    if repeats.any():
        line = repeats.idxmax()
        earlier = (times == times[line]).idxmax()
        when = _checks.describe(times[line])
        raise column.error(line, f"but line {earlier} already gives {when}{whose}")

    one = pd.Timedelta(days=1) if isinstance(first, pd.Timestamp) else 1
    expected = [first, *(times + one)]
    for line, time, wanted in zip(times.index, times, expected, strict=False):
        if time != wanted:
            raise column.error(line, f"but {_checks.describe(wanted)} is missing{whose} before it")
    if times.iloc[-1] != last:
        wanted = _checks.describe(expected[-1])
        raise column.error(times.index[-1], f"but {wanted} is missing{whose} after it")


def _on_days(values: pd.DataFrame) -> pd.DataFrame:
    """Name the index, and give each day of a month that month's row."""
    index = values.index
    if isinstance(index, pd.PeriodIndex):
        last_day = index[-1].end_time.normalize()
        days = pd.date_range(index[0].start_time, last_day, name="date", unit="us")
        return values.loc[days.to_period("M")].set_axis(days)
    if isinstance(index, pd.DatetimeIndex):
        return values.asfreq("D").rename_axis("date")
    return values.rename_axis("day")
