"""Read dates in their usual spellings, without guessing the order of day and month."""

import datetime
import re

import numpy as np
import pandas as pd

from malbook.io._column import Column
from malbook.io._grid import EXCEL_EPOCH
from malbook.io._headers import plain

MONTH_NAMES = (
    "january february march april may june july august september october november december",
    "janvier fevrier mars avril mai juin juillet aout septembre octobre novembre decembre",
)
# Three letters or more of a name, except the "jui" that June and July share in French.
MONTHS = {
    name[:length]: number
    for names in MONTH_NAMES
    for number, name in enumerate(names.split(), 1)
    for length in range(3, len(name) + 1)
    if name[:length] != "jui"
}
WEEKDAY = re.compile(r"^(mon|tue|wed|thu|fri|sat|sun)[a-z]*")
TIME = re.compile(r"[t ]\d{1,2}:\d\d.*$")
ORDINAL = re.compile(r"(?<=\d)(st|nd|rd|th|er)\b")
EXCEL_DAYS = range(20_000, 60_000)  # 1954 to 2064


def parse_dates(column: Column, day_first: bool | None) -> pd.Series:
    """Return timestamps, with NaT for missing cells. A month alone becomes its first day."""
    text, epoch = column.text, column.epoch
    as_day_first, as_month_first = (
        column.spread([_date(str(x), order, epoch) for x in column.distinct], "datetime64[us]")
        for order in (True, False)
    )
    column.require(
        as_day_first.notna() | as_month_first.notna() | column.missing,
        "but must be a date such as 1971-06-21",
    )
    reason = f"day_first is {day_first}"
    if day_first is None:
        proof = text[as_day_first.isna() != as_month_first.isna()]
        if proof.empty:
            column.require(
                (as_day_first == as_month_first) | column.missing,
                "and no date shows whether the day or the month comes first; "
                "pass day_first=True or day_first=False",
            )
            return as_day_first
        day_first = _date(proof.iloc[0], day_first=True) is not None
        reason = f"{column.line(proof.index[0])} has {proof.iloc[0]!r}"
    dates = as_day_first if day_first else as_month_first
    first = "day" if day_first else "month"
    column.require(dates.notna() | column.missing, f"but the {first} must be first, as {reason}")
    return dates


def parse_months(column: Column, day_first: bool | None) -> pd.Series:
    """Return 1 to 12, or NaN for missing cells, from numbers, names or dates."""
    if holds_dates(column):
        return parse_dates(column, day_first).dt.month.astype(float)
    known = MONTHS | {str(number): number for number in range(1, 13)}
    months = column.each(lambda x: known.get(re.sub(r"^0+|[.,]0*$", "", plain(str(x))), np.nan))
    column.require(months.notna() | column.missing, "but must be 1 to 12, or a month's name")
    return months


def holds_dates(column: Column) -> bool:
    """Tell whether the first cell with a value is a date, and not just a part of one."""
    first = column.text[~column.missing].head(1)
    return any(_date(cell, order) for cell in first for order in (True, False))


def lacks_day(column: Column) -> np.ndarray:
    """Tell which cells name a month and a year only."""
    return column.each(lambda cell: len(_fields(str(cell))) == 2, bool).to_numpy()


def is_shown_as(cell: str, label: str, epoch: datetime.date) -> bool:
    """Tell whether a cell holds a date that a spreadsheet shows as, say, 2-Sep or Oct-14."""
    date, shown = _date(cell, True, epoch), sorted(_fields(label))
    if date is None or len(shown) != 2 or not shown[0].isdigit():
        return False
    numbers = [date.day, date.year % 100] if date.day == 1 else [date.day]
    return MONTHS.get(shown[1]) == date.month and int(shown[0]) in numbers


def _fields(cell: str, epoch: datetime.date = EXCEL_EPOCH) -> list[str]:
    """Split a date into its numbers and month name, without weekday or time of day."""
    text = ORDINAL.sub("", TIME.sub("", WEEKDAY.sub("", plain(cell))))
    if compact := re.fullmatch(r"([12]\d{3})(\d\d)(\d\d)", text):
        return list(compact.groups())
    if serial := re.fullmatch(r"(\d{5})([.,]\d+)?", text):
        if int(serial[1]) not in EXCEL_DAYS:
            return []
        text = str(epoch + datetime.timedelta(int(serial[1])))
    return re.findall(r"\d+|[a-z]+", text)


def _date(cell: str, day_first: bool, epoch: datetime.date = EXCEL_EPOCH) -> datetime.date | None:
    match _fields(cell, epoch):
        case [year, month, day] if year.isdigit() and len(year) == 4:
            pass
        case [month, day, year] if month in MONTHS:
            pass
        case [day, month, year] if month in MONTHS or day_first:
            pass
        case [month, day, year]:
            pass
        case [year, month] if year.isdigit() and len(year) == 4:
            day = "1"
        case [month, year] if month in MONTHS or len(year) == 4:
            day = "1"
        case _:
            return None
    if len(year) == 2:  # as Excel reads them
        year = ("20" if year < "30" else "19") + year
    try:
        date = datetime.date(int(year), MONTHS.get(month) or int(month), int(day))
    except (ValueError, OverflowError):
        return None
    return date if 1800 <= date.year <= 2200 else None
