"""Read numbers with either decimal mark, and with or without thousands separators."""

import contextlib
import re
from collections.abc import Collection, Iterable, Iterator
from typing import cast

import numpy as np

from malbook.io._grid import Cell


def _grammar(decimal: str, thousands: str) -> re.Pattern[str]:
    grouped = rf"[1-9]\d{{0,2}}(?:[{thousands} '’]\d{{3}})+"
    digits = rf"(?:{grouped}|\d+)(?:[{decimal}]\d*)?|[{decimal}]\d+"
    return re.compile(rf"[-+−–]?(?:(?:{digits})(?:e[-+−]?\d+)?|inf|infinity)", re.IGNORECASE)


GRAMMARS = {".": _grammar(".", ","), ",": _grammar(",", ".")}
TO_PYTHON = {
    ".": str.maketrans("−–", "--", ", '’"),
    ",": str.maketrans("−–,", "--.", ". '’"),
}
TWO_READINGS = re.compile(r"[-+−–]?[1-9]\d{0,2}[.,]\d{3}")
NOT_PLAIN = re.compile(r"[^-+.\deE]")


def all_text(cells: Collection[Cell]) -> str:
    """Join the cells that are text, since one search of them all is far quicker than many."""
    try:
        return "".join(cast(Collection[str], cells))
    except TypeError:
        return "".join(cell for cell in cells if isinstance(cell, str))


def _plainly(cells: Collection[Cell]) -> np.ndarray | None:
    """Parse cells all at once, if they have only digits and decimal points, as most do."""
    values = np.array(cells, dtype=object)
    gaps = (values == "") | (values == "NA")
    if not NOT_PLAIN.search(all_text(values[~gaps].tolist())):
        with contextlib.suppress(ValueError):
            values[gaps] = np.nan
            return values.astype(float)
    return None


def parse_all(cells: np.ndarray, decimal: str) -> np.ndarray:
    """Parse many cells as `parse` does."""
    values = _plainly(cells) if decimal == "." else None
    return np.array([parse(cell, decimal) for cell in cells]) if values is None else values


def parse(cell: Cell, decimal: str) -> float:
    """Return the cell's number under that decimal mark, or NaN if it holds none."""
    if isinstance(cell, float):
        return cell
    return (
        float(cell.translate(TO_PYTHON[decimal])) if GRAMMARS[decimal].fullmatch(cell) else np.nan
    )


def is_number(cell: Cell) -> bool:
    """Tell whether the cell is a number under either decimal mark."""
    return isinstance(cell, float) or any(rule.fullmatch(cell) for rule in GRAMMARS.values())


def are_numbers(cells: Collection[Cell]) -> bool:
    """Tell whether `is_number` holds of cells that are not missing."""
    return _plainly(cells) is not None or all(map(is_number, cells))


def is_ambiguous(cell: Cell) -> bool:
    """Tell whether the cell, like 1.234, is a different number under each decimal mark."""
    return isinstance(cell, str) and TWO_READINGS.fullmatch(cell) is not None


def proven_marks(cells: Iterable[Cell]) -> Iterator[str]:
    """Yield the decimal mark of each cell that, like 0,5, cannot do without it."""
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fitting = [mark for mark, rule in GRAMMARS.items() if rule.fullmatch(cell)]
            if len(fitting) == 1:
                yield fitting[0]
