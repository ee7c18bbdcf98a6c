"""Find the table in a file: its format, its header, and the rows under that."""

import contextlib
import itertools
import os
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from malbook.io import _frames, _grid, _text, _workbooks
from malbook.io._grid import Cell, Grid

Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame
Header = tuple[int, list[Cell]]

HEADER_WITHIN = 50  # rows that are not empty


def grids(source: Source, sheet: str | int | None, encoding: str | None) -> list[Grid]:
    """List the grids in which the table may be."""
    if isinstance(source, pd.DataFrame):
        if source.empty:
            raise ValueError(
                f"the table is empty, with {len(source)} rows and the columns {list(source)}; "
                "check the selection that made it"
            )
        name, found = "a DataFrame", [_frames.in_memory(source)]
    else:
        path = Path(source).expanduser()
        _grid.require_small(path.name, path.stat().st_size)
        if path.suffix.lower() in _frames.SUFFIXES:
            return _frames.grids(path, sheet, encoding)
        data = path.read_bytes()
        if data.startswith((_workbooks.ZIP, _workbooks.OLD_EXCEL)):
            return _workbooks.grids(path, data, sheet)
        name, found = path.name, _text.grids(path, data, encoding)
    if sheet is not None:
        raise ValueError(f"sheet is {sheet!r}, but {name} is not a workbook")
    return found


def find_header(
    grids: list[Grid], recognised: Callable[[list[str]], int], wanted: list[str], skip: set[int]
) -> tuple[Grid, Header]:
    """Return the row with the most ``recognised`` headers, and its grid from the next row on."""

    def score(row: Header) -> tuple[int, int]:
        headers = [str(cell) for cell in row[1]]
        return recognised(headers), sum(header[:1].isalpha() for header in headers)

    candidates: list[tuple[Grid, Header]] = []
    faults = []
    for grid in grids:
        if grid.delimiter == " " and any(score(header)[0] for _, header in candidates):
            continue  # any title has spaces, so they are the last resort
        rows = (row for row in grid.rows if row[0] not in skip) if skip else grid.rows
        tidied = ((line, [_grid.cell(value) for value in values]) for line, values in rows)
        try:
            top = list(itertools.islice((row for row in tidied if any(row[1])), HEADER_WITHIN))
        except ValueError as fault:
            if grid.delimiter is None:
                raise
            faults.append(fault)  # perhaps only because this is the wrong delimiter
            continue
        if top:
            header = max(top, key=score)
            below = itertools.chain(top[top.index(header) + 1 :], rows)
            if grid.delimiter != " " or score(header)[0]:
                candidates.append((grid._replace(rows=below), header))
    candidates.sort(key=lambda candidate: score(candidate[1]), reverse=True)
    known = [score(header)[0] for _, header in candidates]
    if faults and not any(known):
        raise faults[0]
    if not candidates:
        raise ValueError(f"{grids[0].source} is empty")
    grid, header = candidates[0]
    if not any(known) and not 1 < score(header)[1] == len(header[1]):
        raise ValueError(
            f"{grid.source} has no header with any of {wanted}; the likeliest row holds "
            f"{header[1][:20]}. Add a header row, or name its columns with columns="
        )
    if grid.delimiter is None and len(known) > 1 and known[1] > known[0] / 2:
        raise ValueError(
            f"both {grid.source} and {candidates[1][0].source} could hold the table; "
            "choose one with sheet="
        )
    return grid, header


def body(grid: Grid, header: Header) -> pd.DataFrame:
    """Lay the rows out under the header, leaving out only what holds no data."""
    line, headers = header
    rows = dict(grid.rows)
    # The header goes through with the rest, so that no column is narrower than it.
    by_column = itertools.zip_longest(headers, *rows.values(), fillvalue="")
    cells = np.array([_tidy(values) for values in by_column]).T
    filled = cells != ""
    counts = filled.sum(axis=1)
    kept = (counts > 0) & (cells != cells[0]).any(axis=1)  # a header repeats where files are joined
    for row in np.flatnonzero((counts == 1) & (len(headers) > 1)):
        kept[row] &= not str(cells[row, filled[row]][0]).startswith("# ")
    if not kept.any():
        raise ValueError(f"{grid.place(line)}: there are no rows under its header")
    cells, filled = cells.T.compress(kept, axis=1).T, filled[kept]  # each column in one piece
    lines = pd.Index(np.array(list(rows))[kept[1:]], name=grid.unit)

    if grid.delimiter:
        widths = np.array([len(values) for values in rows.values()])[kept[1:]]
        wrong = filled[:, len(headers) :].any(axis=1)
        longer = np.mean(widths == len(headers) + 1) > 0.5
        if wrong.any() and longer and _starts_with_row_names(grid, cells[:, 0]):
            headers = ["", *headers]
            wrong = widths != len(headers)
        elif grid.delimiter == " ":  # a gap would move the cells after it
            wrong = widths != len(headers)
        if wrong.any():
            raise ValueError(
                f"{grid.place(lines[wrong][0])}: {widths[wrong][0]} cells are under "
                f"{len(headers)} headers; put quotation marks around any value that contains "
                f"{grid.delimiter!r}, and write NA for one that is missing"
            )

    named: dict[str, np.ndarray] = {}
    for position, (top, below) in enumerate(itertools.zip_longest(headers, cells.T), 1):
        if not top and (not any(below) or (not named and are_row_numbers(below))):
            continue
        name = str(top or f"column_{position}")
        if name in named:
            raise ValueError(f"{grid.place(line)}: two columns are headed {name!r}; rename one")
        named[name] = below
    return pd.DataFrame(named, lines, dtype=object)


def _tidy(values: Sequence[Any]) -> np.ndarray:
    """Make cells of a column's values, working on each distinct one only once."""
    column = np.array(values, dtype=object)
    with contextlib.suppress(TypeError):  # unless all are text, which is mostly tidy already
        text = "|".join(["", *values, ""])
        if text.isascii() and text.isprintable() and not any(x in text for x in ("  ", " |", "| ")):
            return column
    codes, distinct = pd.factorize(column)  # a gap gets the code -1
    return np.array([*map(_grid.cell, distinct), ""], dtype=object)[codes]


def _starts_with_row_names(grid: Grid, first: np.ndarray) -> bool:
    """Recognise the names that R's ``write.table`` puts before each row, with no header."""
    if grid.quoted:
        return pd.Index(first).is_unique
    return grid.delimiter in (" ", "\t") and are_row_numbers(first)


def are_row_numbers(cells: np.ndarray) -> bool:
    """Recognise the index that R and pandas write under an empty header."""
    plain = all(str(cell).isdecimal() and (cell == "0" or cell[0] != "0") for cell in cells)
    return plain and pd.Index(cells).is_unique
