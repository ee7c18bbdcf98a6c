"""A column of cells that knows where it came from, so that errors can point there."""

import datetime
import functools
import inspect
import warnings
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from malbook.io._grid import EXCEL_EPOCH, Cell

MISSING = {"", "-", "–", ".", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null"}


def warn(message: object) -> None:
    """Give a warning that points at the caller of the reader, however deep it arises."""
    frame, level = inspect.currentframe(), 1
    while frame and frame.f_globals.get("__name__", "").startswith("malbook.io"):
        frame, level = frame.f_back, level + 1
    warnings.warn(str(message), stacklevel=level)


@dataclass(frozen=True)
class Column:
    """Unparsed cells, indexed by line. ``labels`` can add each line's date to its errors."""

    source: str
    header: str
    cells: pd.Series
    labels: pd.Series | None = None
    epoch: datetime.date = EXCEL_EPOCH

    @functools.cached_property
    def _factors(self) -> tuple[np.ndarray, np.ndarray]:
        return pd.factorize(self.cells.to_numpy(dtype=object), use_na_sentinel=False)

    @property
    def distinct(self) -> np.ndarray:
        """Each cell that occurs, in order of appearance."""
        return self._factors[1]

    def spread(self, values: Any, dtype: Any = float) -> pd.Series:
        """Give each line its value, from one for each of the `distinct` cells."""
        return pd.Series(np.asarray(values, dtype)[self._factors[0]], self.cells.index, dtype)

    def each(self, function: Callable[[Cell], Any], dtype: Any = float) -> pd.Series:
        """Apply a function to every cell, calling it only once for cells that are alike."""
        return self.spread([function(cell) for cell in self.distinct], dtype)

    @functools.cached_property
    def text(self) -> pd.Series:
        """The cells as they are written."""
        return self.cells.astype(str)

    @functools.cached_property
    def missing(self) -> NDArray[np.bool_]:
        """Which cells are empty, or say that they are."""
        gaps = [isinstance(x, str) and len(x) < 5 and x.lower() in MISSING for x in self.distinct]
        return self.spread(gaps, bool).to_numpy()

    def line(self, number: float) -> str:
        """Name a line of a file, or a row of a data frame."""
        return f"{self.cells.index.name or 'line'} {number:.0f}"

    def error(self, line: int, problem: str) -> ValueError:
        """Describe a cell and its ``problem``, a clause such as "but must be a number"."""
        cell = self.cells.loc[line]
        place = self.line(line) + ("" if self.labels is None else f" ({self.labels.loc[line]})")
        shown = "empty" if cell == "" else repr(str(cell))
        return ValueError(f"{self.source}, {place}: {self.header} is {shown}, {problem}")

    def fault(self, holds: ArrayLike, problem: str) -> ValueError | None:
        """Describe the first cell for which ``holds`` is false, if there is one."""
        faulty = self.cells.index[~np.asarray(holds, dtype=bool)]
        others = f" ({len(faulty)} {faulty.name or 'line'}s have this fault)" * (len(faulty) > 1)
        return self.error(faulty[0], problem + others) if len(faulty) else None

    def require(self, holds: ArrayLike, problem: str) -> None:
        """Raise an error about the first cell for which ``holds`` is false."""
        if fault := self.fault(holds, problem):
            raise fault

    def expect(self, holds: ArrayLike, problem: str) -> None:
        """Warn of the first cell for which ``holds`` is false."""
        if fault := self.fault(holds, problem):
            warn(fault)

    def filled(self, advice: str = "; fill it in, or leave it out with skip_lines") -> "Column":
        """Return the column, which must have no missing cells."""
        self.require(~self.missing, f"but every row needs a value{advice}")
        return self

    def identifiers(self) -> pd.Series:
        """Return the text, with a warning if one name seems to be spelled in two ways."""
        names = self.filled().text.drop_duplicates()
        keys = names.str.normalize("NFKC").str.casefold().str.rstrip(".")
        if keys.duplicated().any():
            line = keys.duplicated().idxmax()
            other = (keys == keys[line]).idxmax()
            problem = f"but {names[other]!r} on {self.line(other)}; they are kept apart"
            warn(self.error(line, problem))
        return self.text
