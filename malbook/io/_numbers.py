"""Read numbers with either decimal mark, and with or without thousands separators."""

import re
from collections.abc import Iterable

import numpy as np

from malbook.io._files import Cell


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


def is_ambiguous(cell: Cell) -> bool:
    """Tell whether the cell, like 1.234, is a different number under each decimal mark."""
    return isinstance(cell, str) and TWO_READINGS.fullmatch(cell) is not None


def proven_marks(cells: Iterable[Cell]) -> list[str]:
    """List the decimal marks that some cell, like 0,5, cannot do without; the first seen first."""
    proven = {}
    for cell in cells:
        if isinstance(cell, str) and ("." in cell or "," in cell):
            fitting = [mark for mark, rule in GRAMMARS.items() if rule.fullmatch(cell)]
            if len(fitting) == 1:
                proven[fitting[0]] = True
    return list(proven)
