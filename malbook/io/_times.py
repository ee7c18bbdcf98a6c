"""Work out when each survey took place, from whichever columns say so."""

import dataclasses

import numpy as np
import pandas as pd

from malbook.io import _common, _dates
from malbook.io._column import warn
from malbook.io._table import Table

NAMES = ["date", "year", "month", "year_start", "month_start", "year_end", "month_end"]


def read(table: Table) -> pd.DataFrame:
    """Return ``month``, ``date`` and ``year``, as far as the file has them.

    No survey needs them, so a column that only seemed to be one of them cannot stop the reading.
    """
    names = dict(table.names)
    for name in filter(table.guessed, NAMES):
        try:
            _parse(table, name)
        except ValueError as fault:
            names.pop(name, None)
            if name != "year" or name not in table.cells.columns.str.lower():  # kept as it is
                warn(f"{fault}. So the {name} is not read")
    table = dataclasses.replace(table, names=names)

    times = pd.DataFrame(index=table.cells.index)
    if "month" in table:
        times["month"] = _parse(table, "month")
    if "date" in table:
        times["date"] = _parse(table, "date")
    elif "month" in table and _dates.holds_dates(table["month"]):
        times["date"] = _dates.parse_dates(table["month"], table.day_first)
    middle = _middle(table)
    if "month" not in times and "date" in times:
        times.insert(0, "month", times["date"].dt.month.astype(float))
    elif "month" not in times and "month" in middle:
        times["month"] = middle["month"]
    if "year" in table:
        times["year"] = _parse(table, "year")
    elif "date" in times:
        times["year"] = times["date"].dt.year.astype(float)
    elif "year" in middle:
        times["year"] = middle["year"]
    for name in times.columns.intersection(["month", "year"]):
        times[name] = _common.integers_if_whole(times[name])
    return times


def _parse(table: Table, name: str) -> pd.Series:
    column = table[name]
    if name == "date":
        return _dates.parse_dates(column, table.day_first)
    if name.startswith("month"):
        return _dates.parse_months(column, table.day_first)
    years = table.numbers(column)
    if column.header.lower() == "yy":  # two digits, as Excel reads them
        years = years + np.select([years < 30, years < 100], [2000, 1900])
    return years


def _middle(table: Table) -> dict[str, pd.Series]:
    """Return the middle month of the field work and its year; of two, the earlier."""
    middle = {}
    years = pd.Series(0.0, table.cells.index)
    if "year_start" in table:
        try:
            first = _parse(table, "year_start")
            years = _parse(table, "year_end") - first if "year_end" in table else years
            middle["year"] = first + years.fillna(0) // 2
        except ValueError as fault:
            warn(f"{fault}. So the year is not read")
    if "month_start" in table:
        start = _parse(table, "month_start")
        span = (
            (_parse(table, "month_end") - start + 12 * years) if "month_end" in table else 0 * start
        )
        elapsed = start - 1 + span.where(span >= 0, span % 12).fillna(0) // 2
        middle["month"] = elapsed % 12 + 1
        if "year" in middle:
            middle["year"] = (first + elapsed // 12).fillna(middle["year"])
    return middle
