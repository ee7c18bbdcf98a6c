"""What every format is turned into: numbered rows of cells."""

import datetime
import re
import unicodedata
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

MAX_MEGABYTES = 50
INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")
# The day from which a spreadsheet counts, unless it says otherwise.
EXCEL_EPOCH = datetime.date(1899, 12, 30)
# Stands in for a formula whose result is not in the file.
UNSAVED = "=(no saved result)"

# Fractions that were stored as numbers stay floats, since their decimal mark is not in doubt.
Cell = str | float
# A line's number, and the values that start on it, not yet tidied by `cell`.
Row = tuple[int, Sequence[Any]]


class Grid(NamedTuple):
    """One way to see a file: a sheet, a data frame, or the text split at one delimiter."""

    source: str
    rows: Iterator[Row]
    delimiter: str | None = None
    quoted: bool = False  # whether the text starts with a quotation mark, as R's does
    unit: str = "line"  # what the rows' numbers are called
    epoch: datetime.date = EXCEL_EPOCH

    def place(self, line: int) -> str:
        """Name a line. The header of a data frame has no number."""
        return self.source if line < 0 else f"{self.source}, {self.unit} {line}"


def cell(value: Any) -> Cell:
    """Spell a stored value as a text file would, without stray spaces."""
    if isinstance(value, str):
        if not value.isascii() or "\x1a" in value:
            value = unicodedata.normalize("NFC", INVISIBLE.sub("", value))
        return " ".join(value.split())
    if isinstance(value, float):
        if value.is_integer():
            return str(int(value))
        return "" if value != value else float(value)
    if value is None or value is pd.NA or value is pd.NaT:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    return str(value).upper() if isinstance(value, bool | np.bool_) else str(value)


def require_small(name: str, size: int, state: str = "") -> None:
    """Refuse a file before it can fill the memory."""
    if size > MAX_MEGABYTES * 1e6:
        raise ValueError(
            f"{name} holds {size / 1e6:,.1f} MB{state}, but the limit is {MAX_MEGABYTES} MB; save "
            "only the rows and columns that you need, or read it with pandas and pass the table"
        )


def chosen_sheets(name: str, titles: list[str], sheet: str | int | None, kind: str) -> list[str]:
    """Pick a sheet, or a table of a workspace, by its title or position."""
    if chosen := [title for position, title in enumerate(titles) if sheet in (position, title)]:
        return chosen
    raise ValueError(f"sheet is {sheet!r}, but {name} has the {kind} {titles}")
