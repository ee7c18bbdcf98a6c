"""A column of cells that knows where it came from, so that errors can point there."""

import warnings
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

MISSING = ["", "-", "–", ".", "na", "n/a", "#n/a", "nan", "nat", "<na>", "null"]


@dataclass(frozen=True)
class Column:
    """Unparsed cells, indexed by line. ``labels`` can add each line's date to its errors."""

    source: str
    header: str
    cells: pd.Series
    labels: pd.Series | None = None

    @property
    def text(self) -> pd.Series:
        """The cells as they are written."""
        return self.cells.astype(str)

    @property
    def missing(self) -> NDArray[np.bool_]:
        """Which cells are empty, or say that they are."""
        return self.text.str.lower().isin(MISSING).to_numpy()

    def error(self, line: int, problem: str) -> ValueError:
        """Describe a cell and its ``problem``, a clause such as "but must be a number"."""
        cell = self.cells.loc[line]
        label = "" if self.labels is None else f" ({self.labels.loc[line]})"
        shown = "empty" if cell == "" else repr(str(cell))
        return ValueError(f"{self.source}, line {line}{label}: {self.header} is {shown}, {problem}")

    def require(self, holds: ArrayLike, problem: str) -> None:
        """Raise an error about the first cell for which ``holds`` is false."""
        faulty = self.cells.index[~np.asarray(holds, dtype=bool)]
        if len(faulty):
            others = f" ({len(faulty)} lines have this fault)" if len(faulty) > 1 else ""
            raise self.error(faulty[0], problem + others)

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
            problem = f"but {names[other]!r} on line {other}; they are kept apart"
            warnings.warn(str(self.error(line, problem)), stacklevel=3)
        return self.text
