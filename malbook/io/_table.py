"""The one table reader: match the headers to our names, and parse the columns."""

import dataclasses
import datetime
import functools
import re
from collections.abc import Collection, Mapping, Sequence
from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from malbook import _checks
from malbook.io import _dates, _headers, _layout, _numbers
from malbook.io._column import Column, warn
from malbook.io._grid import UNSAVED
from malbook.io._headers import Vocabulary
from malbook.io._layout import Source

DecimalMark = Literal[".", ","]

TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|totaux)\b.*|.* total|sum", re.IGNORECASE)
RECALCULATE = "open the workbook in a spreadsheet, recalculate it and save it"


@dataclasses.dataclass(frozen=True)
class Table:
    """A file's cells under their headers, indexed by line.

    ``names`` maps our names to headers. ``loose`` lists the headers that fit a name only by
    their meaning; one that stands alone there is in ``names`` too, unless a better one is.
    """

    source: str
    cells: pd.DataFrame
    names: dict[str, str]
    loose: dict[str, list[str]]
    spellings: Vocabulary
    delimiter: str | None
    decimal: DecimalMark | None
    day_first: bool | None
    epoch: datetime.date
    labels: pd.Series | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Column:
        self.require([name])
        column = self.under(self.names[name])
        if UNSAVED in column.distinct:
            column.require(column.cells != UNSAVED, f"which is a formula; {RECALCULATE}")
        return column

    def guessed(self, name: str) -> bool:
        """Tell whether a column was found by its meaning alone."""
        return name in self.loose and self.names.get(name) in (None, *self.loose[name])

    def using(self, name: str, header: str) -> "Table":
        """Take another of the file's columns for one of our names."""
        return dataclasses.replace(self, names=self.names | {name: header})

    def under(self, header: str) -> Column:
        """Return a column by the file's name for it, where indexing takes our name."""
        return self._columns[header]

    def headed(self, pattern: str) -> list[Column]:
        """List the columns whose whole header, in snake case, fits a regular expression."""
        return [self.under(h) for h in self.cells if re.fullmatch(pattern, _headers.snake_case(h))]

    @property
    def spare(self) -> list[str]:
        """The headers that none of our names has taken."""
        return [header for header in self.cells if header not in self.names.values()]

    def only(self, rows: ArrayLike) -> "Table":
        """Keep the rows that are marked true."""
        return self if np.all(rows) else dataclasses.replace(self, cells=self.cells[rows])

    def require(self, names: Sequence[str], advice: Mapping[str, str] | None = None) -> None:
        """Raise one error for all the ``names`` without a column, with any ``advice`` on each."""
        if not (absent := [name for name in names if name not in self]):
            return
        unknown = {n: self.spellings.get(n, [n]) for n in absent if n not in self.loose}
        guesses = _headers.likeliest(self.spare, unknown)
        faults, choices = [], []
        for name in absent:
            if name in self.loose:
                fault = f"both {' and '.join(map(repr, self.loose[name]))} could be {name}"
            else:
                fault = f"there is no column for {name}"
            if name in guesses:
                fault += f", for which {guesses[name]!r} is the likeliest"
            faults.append(f"{fault} ({advice[name]})" if advice and name in advice else fault)
            choices.append(f"{name!r}: {repr(guesses[name]) if name in guesses else 'its header'}")
        raise ValueError(
            f"{self.source}: {'; '.join(faults)}. Its headers are {list(self.cells)}. To say "
            f"which is meant, pass columns={{{', '.join(choices)}}}"
        )

    def warn_of_rivals(self, name: str, headers: Sequence[str]) -> None:
        """Point out those of ``headers`` whose values differ from the column that is used."""
        for header in headers:
            if not self.cells[header].equals(self[name].cells):
                warn(
                    f"{self.source}: both {self.names[name]!r} and {header!r} could be {name}. "
                    f"The first is used; pass columns={{{name!r}: the right one}} to settle it"
                )

    def numbers(self, column: Column, *, whole: bool = False) -> pd.Series:
        """Parse a column as floats, with NaN for missing cells."""
        mark = self.decimal or self._decimal_mark(column, whole)
        values = column.spread(_numbers.parse_all(column.distinct, mark))
        column.require(
            values.notna() | column.missing, f"but must be a number (with decimal={mark!r})"
        )
        if whole:
            column.require((values % 1 == 0) | column.missing, "but must be a whole number")
            column.require(~(values.abs() > 1e15), "which is too large")
        return values

    def count(self, column: Column) -> pd.Series:
        """Parse whole numbers of at least 0, with 0 for missing cells."""
        values = self.numbers(column, whole=True).fillna(0).astype(np.int64)
        column.require(values >= 0, "but must be at least 0")
        return values

    def counts(self) -> pd.DataFrame:
        """Parse ``examined`` and ``positive``, which must make sense together."""
        counts = pd.DataFrame({n: self.count(self[n].filled()) for n in ("examined", "positive")})
        possible = counts["positive"] <= counts["examined"]
        self["positive"].require(possible, "but must be no more than the number examined")
        return counts

    def dates(self) -> tuple[Column, pd.Series, bool]:
        """Parse every row's date, from one column or from year, month and day.

        Also returns the column to blame for a date, and whether only months are given.
        """
        if "date" not in self and "year" in self and "month" in self:
            year = self.numbers(self["year"].filled(), whole=True)
            month = _dates.parse_months(self["month"].filled(), self.day_first)
            parts = [year, month]
            if "day" in self:
                parts.append(self.numbers(self["day"].filled(), whole=True))
            self["year"].require(year >= 1000, "but must have four digits")
            spelled = [
                "-".join(f"{part:02.0f}" for part in row) for row in zip(*parts, strict=True)
            ]
            column = Column(self.source, "the date", pd.Series(spelled, self.cells.index))
        else:
            name = next((name for name in ("date", "day", "month") if name in self), "date")
            column = self[name].filled()
        dates = _dates.parse_dates(column, self.day_first)
        lacks_day = _dates.lacks_day(column)
        column.require(lacks_day.all() | ~lacks_day, "which has no day, unlike the other dates")
        return column, dates, bool(lacks_day.all())

    @functools.cached_property
    def _columns(self) -> dict[str, Column]:
        return {
            str(header): Column(self.source, str(header), cells, self.labels, self.epoch)
            for header, cells in self.cells.items()
        }

    @functools.cached_property
    def _marks_in_file(self) -> list[str]:
        columns = self._columns.values()
        return list({mark for each in columns for mark in _numbers.proven_marks(each.distinct)})

    def _decimal_mark(self, column: Column, whole: bool) -> str:
        """Take the mark from the column, or else from the whole file, or else ask."""
        if mark := next(_numbers.proven_marks(column.distinct), None):
            return mark
        ambiguous = column.each(_numbers.is_ambiguous, bool)
        if not ambiguous.any():
            return "."
        if len(self._marks_in_file) == 1:
            return self._marks_in_file[0]
        if self.delimiter == ",":  # points are then decimal, and a count's commas are not
            ambiguous = ambiguous & column.text.str.contains(",") & (not whole)
        column.require(
            ~ambiguous,
            "and nothing shows whether that mark sets off decimals or thousands; "
            "pass decimal='.' or decimal=','",
        )
        return "."


def read_table(
    path: Source,
    vocabulary: Vocabulary,
    phrases: Vocabulary,
    columns: Mapping[str, str] | None,
    sheet: str | int | None,
    skip_lines: Collection[int],
    encoding: str | None,
    decimal: DecimalMark | None,
    day_first: bool | None,
) -> Table:
    """Read the table whose header fits best. See `read_surveys` for the last six arguments.

    ``vocabulary`` has exact spellings, in order of preference. Where none of them is found, a
    header is taken if it is the only one that means the same as one of ``phrases``.
    """
    _checks.choice(decimal, "decimal", [".", ","], optional=True)
    _checks.choice(day_first, "day_first", [True, False], optional=True)
    if not pd.api.types.is_list_like(skip_lines):
        raise TypeError(f"skip_lines is {skip_lines!r}, but must list line numbers, such as [12]")
    chosen = dict(columns or {})
    spellings = {
        n: [n, *vocabulary.get(n, ()), *phrases.get(n, ())] for n in [*vocabulary, *phrases]
    }
    if unknown := [name for name in chosen if name not in spellings]:
        raise ValueError(
            f"columns has the keys {unknown}, but must map names from {list(spellings)} "
            "to the file's headers"
        )

    def recognised(headers: list[str]) -> int:
        exact = _headers.matches(headers, vocabulary, chosen)
        return len(exact.keys() | _headers.loose_matches(headers, phrases).keys())

    grids = _layout.grids(path, sheet, encoding)
    grid, header = _layout.find_header(grids, recognised, list(vocabulary), set(skip_lines))
    cells, place = _layout.body(grid, header), grid.place(header[0])
    names = {}
    headers = list(cells)
    if headers[0] == "X" and "Y" not in headers and "X" not in chosen.values():
        # R gives this name to the row numbers of a file that it has written and read again.
        headers[0] = "" if _layout.are_row_numbers(cells["X"].to_numpy()) else "X"
    found = _headers.matches(headers, vocabulary, chosen)
    if absent := [repr(chosen[name]) for name in chosen if name not in found]:
        raise ValueError(
            f"{place}: there is no {' or '.join(absent)} among the headers {list(cells)}"
        )
    for name, positions in found.items():
        names[name], *rivals = cells.columns[positions]
        if rivals and chosen.get(name) in cells.columns[positions]:
            names[name] = chosen[name]
        elif rivals:
            raise ValueError(
                f"{place}: both {names[name]!r} and {rivals[0]!r} could be {name}; "
                f"pass columns={{{name!r}: the right one}}"
            )
    free = [header for header in cells if header not in names.values()]
    loose = _headers.loose_matches(free, {n: p for n, p in phrases.items() if n not in chosen})
    names = {name: fitting[0] for name, fitting in loose.items() if len(fitting) == 1} | names
    formats = (grid.delimiter, decimal, day_first, grid.epoch)
    table = Table(grid.source, cells, names, loose, spellings, *formats)
    _refuse_totals(table)
    return table


def _refuse_totals(table: Table) -> None:
    """Refuse a row of totals, which would count everyone twice, and a note under the table."""
    first = table.under(table.cells.columns[0])
    for header in dict.fromkeys([first.header, *table.names.values()]):
        column = table.under(header)
        text = _numbers.all_text(column.cells.tolist()).lower()
        if "tota" not in text and "sum" not in text:
            continue
        cells = [cell for cell in column.distinct if isinstance(cell, str)]
        if labels := list(filter(TOTAL.fullmatch, cells)):
            totals = column.cells.index[column.cells.isin(labels)].tolist()
            advice = f"pass skip_lines={totals} to leave such rows out"
            raise column.error(totals[0], f"so the row looks like a total; {advice}")
    if table.cells.shape[1] > 1:
        suspects = table.cells[table.cells.iloc[:, 1] == ""]
        alone = suspects.iloc[:, 0][suspects.iloc[:, 1:].eq("").all(axis=1)].astype(str)
        if notes := alone.index[alone.str.contains(r"[^\W\d]{4}\D")].tolist():
            advice = f"pass skip_lines={notes} to leave such rows out"
            raise first.error(notes[0], f"and the rest of the row is empty; {advice}")
