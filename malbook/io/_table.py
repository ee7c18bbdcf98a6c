"""The one table reader: find the header, check the rows under it, and parse columns."""

import functools
import itertools
import os
import re
from collections.abc import Collection, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Literal

import numpy as np
import pandas as pd

from malbook.io import _dates, _files, _headers, _numbers
from malbook.io._column import Column
from malbook.io._files import Grid, Row
from malbook.io._headers import Vocabulary

FilePath = str | os.PathLike[str]
DecimalMark = Literal[".", ","]

HEADER_WITHIN = 50  # rows that are not empty
TOTAL = re.compile(r"((grand|sub)[ -]?)?(totals?|totaux)\b.*|.* total|sum", re.IGNORECASE)


@dataclass(frozen=True)
class Table:
    """A file's cells under their headers, indexed by line. ``names`` maps ours to those."""

    source: str
    cells: pd.DataFrame
    names: dict[str, str]
    delimiter: str | None
    decimal: DecimalMark | None
    day_first: bool | None
    labels: pd.Series | None = None

    def __contains__(self, name: str) -> bool:
        return name in self.names

    def __getitem__(self, name: str) -> Column:
        if name not in self.names:
            raise ValueError(
                f"{self.source} has no column for {name}; its headers are {list(self.cells)}. "
                f"If one of them is meant, pass columns={{{name!r}: its header}}"
            )
        return self.under(self.names[name])

    def under(self, header: str) -> Column:
        """Return a column by the file's name for it, where indexing takes our name."""
        return Column(self.source, header, self.cells[header], self.labels)

    def numbers(self, column: Column, *, whole: bool = False) -> pd.Series:
        """Parse a column as floats, with NaN for missing cells."""
        mark = self.decimal or self._decimal_mark(column, whole)
        values = column.cells.map(lambda cell: _numbers.parse(cell, mark)).astype(float)
        column.require(
            values.notna() | column.missing, f"but must be a number (with decimal={mark!r})"
        )
        if whole:
            column.require((values % 1 == 0) | column.missing, "but must be a whole number")
            column.require(~(values.abs() > 1e15), "which is too large")
        return values

    def counts(self) -> pd.DataFrame:
        """Parse ``examined`` and ``positive``, which must make sense together."""
        counts = pd.DataFrame()
        for name in ("examined", "positive"):
            counts[name] = self.numbers(self[name].filled(), whole=True).astype(np.int64)
            self[name].require(counts[name] >= 0, "but must be at least 0")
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
    def _marks_in_file(self) -> list[str]:
        return _numbers.proven_marks(pd.unique(self.cells.to_numpy().ravel()))

    def _decimal_mark(self, column: Column, whole: bool) -> str:
        """Take the mark from the column, or else from the whole file, or else ask."""
        if marks := _numbers.proven_marks(column.cells.unique()):
            return marks[0]
        ambiguous = column.cells.map(_numbers.is_ambiguous).to_numpy(dtype=bool)
        if ambiguous.any() and len(self._marks_in_file) == 1:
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
    path: FilePath,
    vocabulary: Vocabulary,
    *,
    columns: Mapping[str, str] | None,
    sheet: str | int | None,
    skip_lines: Collection[int],
    encoding: str | None,
    decimal: DecimalMark | None,
    day_first: bool | None,
) -> Table:
    """Read the table whose header best fits ``vocabulary``. See `read_surveys` for the rest."""
    require_choice(decimal, "decimal", [".", ","])
    require_choice(day_first, "day_first", [True, False])
    if not pd.api.types.is_list_like(skip_lines):
        raise TypeError(f"skip_lines is {skip_lines!r}, but must list line numbers, such as [12]")
    chosen = dict(columns or {})
    if unknown := [name for name in chosen if name not in vocabulary]:
        raise ValueError(
            f"columns has the keys {unknown}, but must map names from {list(vocabulary)} "
            "to the file's headers"
        )

    grids = _files.grids(Path(path).expanduser(), sheet, encoding)
    grid, header = _find_header(grids, vocabulary, chosen, set(skip_lines))
    cells = _body(grid, header)
    names = {}
    found = _headers.matches(list(cells), vocabulary, chosen)
    place = f"{grid.source}, line {header.line}"
    if absent := [chosen[name] for name in chosen if name not in found]:
        raise ValueError(f"{place}: there is no {absent[0]!r} among the headers {list(cells)}")
    for name, positions in found.items():
        names[name], *rivals = cells.columns[positions]
        if rivals:
            raise ValueError(
                f"{place}: both {names[name]!r} and {rivals[0]!r} could be {name}; "
                f"pass columns={{{name!r}: the right one}}"
            )
    table = Table(grid.source, cells, names, grid.delimiter, decimal, day_first)
    _refuse_totals(table)
    return table


def require_choice(value: object, name: str, choices: list[object]) -> None:
    """Require an optional argument to be one of ``choices``."""
    if value is not None and value not in choices:
        raise ValueError(f"{name} is {value!r}, but must be {' or '.join(map(repr, choices))}")


def _find_header(
    grids: list[Grid], vocabulary: Vocabulary, chosen: Mapping[str, str], skip: set[int]
) -> tuple[Grid, Row]:
    """Return the row that names the most known columns, and its grid from the next row on."""

    def score(row: Row) -> tuple[int, int]:
        headers = [str(cell) for cell in row.cells]
        words = sum(header[:1].isalpha() for header in headers)
        return len(_headers.matches(headers, vocabulary, chosen)), words

    candidates = []
    faults = []
    for grid in grids:
        rows = (row for row in grid.rows if row.line not in skip)
        try:
            top = list(itertools.islice(rows, HEADER_WITHIN))
        except ValueError as fault:  # perhaps only because this is the wrong delimiter
            faults.append(fault)
            continue
        if top:
            header = max(top, key=score)
            below = itertools.chain(top[top.index(header) + 1 :], rows)
            candidates.append((grid._replace(rows=below), header))
    candidates.sort(key=lambda candidate: score(candidate[1]), reverse=True)
    known = [score(header)[0] for _, header in candidates]
    if faults and not any(known):
        raise faults[0]
    if not candidates:
        raise ValueError(f"{grids[0].source} is empty")
    grid, header = candidates[0]
    if not any(known):
        raise ValueError(
            f"{grid.source} has no header with any of {list(vocabulary)}; line {header.line} "
            f"holds {header.cells[:20]}. Add a header row, or name its columns with columns="
        )
    if grid.delimiter is None and len(known) > 1 and known[1] > known[0] / 2:
        raise ValueError(
            f"both {grid.source} and {candidates[1][0].source} could hold the table; "
            "choose one with sheet="
        )
    return grid, header


def _body(grid: Grid, header: Row) -> pd.DataFrame:
    """Lay the rows out under the header, leaving out only what holds no data."""
    width = len(header.cells)
    rows = {}
    for line, cells in grid.rows:
        if cells == header.cells:  # repeated where two files were joined
            continue
        filled = [cell for cell in cells if cell]
        if len(filled) == 1 and width > 1 and str(filled[0]).startswith("# "):
            continue
        if grid.delimiter and any(cells[width:]):
            raise ValueError(
                f"{grid.source}, line {line}: {len(cells)} cells are under {width} headers; "
                f"put quotation marks around any value that contains {grid.delimiter!r}"
            )
        rows[line] = cells
    if not rows:
        raise ValueError(f"{grid.source} has no rows under its header, on line {header.line}")

    by_column = itertools.zip_longest(header.cells, *rows.values(), fillvalue="")
    lines = pd.Index(rows, name="line")
    named: dict[str, pd.Series] = {}
    for position, (top, *below) in enumerate(by_column, 1):
        name, cells = str(top), pd.Series(below, lines, dtype=object)
        if not name and (not any(below) or (not named and _are_row_numbers(cells))):
            continue
        name = name or f"column_{position}"
        if name in named:
            raise ValueError(
                f"{grid.source}, line {header.line}: two columns are headed {name!r}; rename one"
            )
        named[name] = cells
    return pd.DataFrame(named, dtype=object)


def _are_row_numbers(cells: pd.Series) -> bool:
    """Recognise the index that R and pandas write under an empty header."""
    return bool(cells.astype(str).str.fullmatch(r"0|[1-9]\d*").all()) and cells.is_unique


def _refuse_totals(table: Table) -> None:
    """Refuse a row of totals, which would count everyone twice, and a note under the table."""
    for header in dict.fromkeys([table.cells.columns[0], *table.names.values()]):
        column = table.under(header)
        totals = column.text.index[column.text.str.fullmatch(TOTAL)].tolist()
        if totals:
            advice = f"pass skip_lines={totals} to leave such rows out"
            raise column.error(totals[0], f"so the row looks like a total; {advice}")
    filled = table.cells.ne("")
    if filled.shape[1] > 1:
        first = table.under(table.cells.columns[0])
        alone = filled.iloc[:, 0] & (filled.sum(axis=1) == 1)
        notes = first.text.index[alone & first.text.str.contains(r"[^\W\d]{4}\D")].tolist()
        if notes:
            advice = f"pass skip_lines={notes} to leave such rows out"
            raise first.error(notes[0], f"and the rest of the row is empty; {advice}")
