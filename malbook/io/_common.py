"""What surveys and trap records share: test results, and the user's own columns."""

import dataclasses
import re

import numpy as np
import pandas as pd

from malbook.io import _headers, _numbers
from malbook.io._column import Column
from malbook.io._grid import UNSAVED, Cell
from malbook.io._table import RECALCULATE, Table

RESULTS = {
    1.0: r"1([.,]0+)?|\+(ve)?|pos(iti(ve|f))?|p|y(es)?|o(ui)?|t(rue)?|vrai|present|infecte[de]?"
    r"|detected|reactive|(pf|p ?falciparum|falciparum) ?(\+|pos(iti(ve|f))?)?",
    0.0: r"0([.,]0+)?|-ve|neg(ati(ve|f))?|n(on?)?|f(alse)?|faux|absent"
    r"|(un|not |non[ -]?)(infecte[de]?|detected|reactive)",
}
NO_RESULT = re.compile(
    r"not (tested|done|read|available)|untested|nd|missing|unknown|invalide?|refus(ed|al|e)?"
    r"|indetermin(ate|e)|inconclusive|non (teste|fait|realise)e?|manquant|inconnu"
)
NUMBERED = re.compile(r"^\[?\d+[.\]=:] *(?=[a-z])")  # as in Stata's label "1. Positive"
CODE = re.compile(r"^(0\d+|\d{16,})$", re.MULTILINE)


def result(cell: Cell) -> float:
    """Read a test's result, in English, French or as 0 or 1. Anything else gives NaN."""
    word = NUMBERED.sub("", _headers.plain(str(cell)))
    word = re.sub(r"\.(?!\d)", "", word)
    return next((value for value, rule in RESULTS.items() if re.fullmatch(rule, word)), np.nan)


def results(column: Column) -> pd.Series:
    """Return 1 for a positive test, 0 for a negative one, and NaN for none."""
    values = column.each(result)
    if "+" in column.distinct:  # beside which a dash is no gap
        values = values.mask(column.cells.isin(["-", "–", "−"]), 0.0)
    column.require(
        values.notna() | column.missing | column.each(_is_no_result, bool),
        "but must be a result such as 1 or 0, positive or negative; empty it if there is none",
    )
    return values


def _is_no_result(cell: Cell) -> bool:
    return NO_RESULT.fullmatch(NUMBERED.sub("", _headers.plain(str(cell)))) is not None


def with_other_columns(parsed: pd.DataFrame, table: Table, used: list[str]) -> pd.DataFrame:
    """Add the columns whose headers are not ``used``, under names in snake case."""
    parsed = parsed.copy()
    for header in table.cells.columns.drop(used):
        name = _headers.snake_case(header)
        while name in parsed:
            name += "_in_file"
        parsed[name] = _covariate(table, table.under(header))
    return parsed


def _covariate(table: Table, column: Column) -> pd.Series:
    """Return numbers if every value is one. Codes such as 007, or of 16 digits, stay text."""
    if UNSAVED in column.distinct:
        column.expect(column.cells != UNSAVED, f"which is read as missing; {RECALCULATE}")
        column = dataclasses.replace(column, cells=column.cells.replace(UNSAVED, ""))
    words = [cell for cell in column.cells[~column.missing].unique() if isinstance(cell, str)]
    if not _numbers.are_numbers(words) or CODE.search("\n".join(words)):
        return column.text.mask(column.missing)
    return integers_if_whole(table.numbers(column))


def integers_if_whole(values: pd.Series) -> pd.Series:
    """Make a column of floats into integers, if that loses nothing."""
    return values.astype(np.int64) if ((values % 1 == 0) & (values.abs() < 1e15)).all() else values
