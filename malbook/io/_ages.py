"""Turn age groups, as text or as two columns, into half-open bands in years."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from malbook.io._column import Column
from malbook.io._dates import MONTHS
from malbook.io._headers import plain
from malbook.io._table import Table

OLDEST = 150
UNITS = {
    1: "y yr yrs year years an ans",
    12: "m mo mos mth mths month months mois",
    365 / 7: "w wk wks week weeks",
    365: "d day days",
}
PER_YEAR = {unit: count for count, units in UNITS.items() for unit in units.split()}
SYNONYMS = {
    r"[‐-―−]|\bto\b|\ba\b": "-",
    r"≤": "<=",
    r"≥": ">=",
    r"(and|or|&) (over|above|older|more)|et plus|plus": "+",
    r"under|below|less than|moins de|^u(?=\d)": "<",
    r"over|above|more than": ">",
    r"^all( ages)?$": "0+",
    r"\bold\b|\s": "",
    r"\+([a-z]+)$": r"\1+",
    r"^\[([\d.]+),([\d.]+)\)$": r"\1-<\2",
}
AGE = rf"(\d+(?:[.,]\d+)?)({'|'.join(PER_YEAR)})?"
RANGE = re.compile(rf"{AGE}-(<)?{AGE}")
ONE_AGE = re.compile(rf"(<=|>=|<|>)?{AGE}(\+)?")
DATE = re.compile(rf"\d+([-/.])\d+\1\d+|\d+/\d+|\b({'|'.join(MONTHS)})\b|^\d{{5}}$")


def age_columns(table: Table) -> list[str]:
    """Say which columns hold the ages: two bounds if the file has them, or else the text."""
    bounds = ["age_from" in table, "age_to" in table]
    return (
        ["age_from", "age_to"] if all(bounds) or (any(bounds) and "age" not in table) else ["age"]
    )


def read_ages(table: Table, upper_age: str | None, labels: Mapping[str, str]) -> pd.DataFrame:
    """Return ``age_from`` and ``age_to`` for every row."""
    if age_columns(table) == ["age"]:
        column = table["age"]
        bands = _from_text(column, upper_age != "exclusive", labels)
    else:
        column = table["age_to"]
        # An upper or maximum age is that of the oldest person, in completed years.
        by_header = re.search("upper|max", plain(column.header)) is not None
        bands = _from_bounds(table, upper_age == "inclusive" if upper_age else by_header)
    age_from, age_to = bands["age_from"], bands["age_to"]
    column.require(
        (age_from <= OLDEST) & ((age_to <= OLDEST + 1) | np.isinf(age_to)),
        f"so the group goes beyond {OLDEST} years; if ages are in months, say so in the header",
    )
    column.require(age_to >= age_from, "so the group ends before it starts")
    column.require(age_to > age_from, "so the group is empty unless upper_age='inclusive'")
    return bands


def _unit(column: Column) -> float:
    """Return how many of the header's unit make a year: 12 for ``Age (months)``."""
    words = re.findall(r"[a-z'’]+", plain(column.header))
    return next((PER_YEAR[word] for word in words if word in PER_YEAR), 1)


def _after(age: float) -> float:
    """Return the end of a completed age: 9 lasts until 10, but 4.5 is already exact."""
    return age + 1 if age.is_integer() else age


def _from_bounds(table: Table, inclusive: bool) -> pd.DataFrame:
    lower, upper = table["age_from"], table["age_to"]
    age_from, age_to = table.numbers(lower), table.numbers(upper)
    lower.require(age_from >= 0, "but must be at least 0")
    if inclusive:
        upper.require(age_to / _unit(upper) >= age_from // _unit(lower), "below the lower age")
        age_to = age_to.map(_after)
    return pd.DataFrame({"age_from": age_from / _unit(lower), "age_to": age_to / _unit(upper)})


def _from_text(column: Column, inclusive: bool, labels: Mapping[str, str]) -> pd.DataFrame:
    bands = {}
    for line, cell in column.text.drop_duplicates().items():
        text = plain(labels.get(cell, cell))
        bands[cell] = None if DATE.search(text) else _band(text, inclusive, _unit(column))
        if bands[cell] is None:
            cause = "but must be an age group such as 2-9, <5, 15+ or 6-59 months"
            if DATE.search(text):
                cause = "which looks like an age group that a spreadsheet turned into a date"
            advice = f"retype it as text, or pass age_labels={{{cell!r}: the group}}"
            raise column.error(line, f"{cause}; {advice}")
    rows = [bands[cell] for cell in column.text]
    return pd.DataFrame(rows, column.cells.index, ["age_from", "age_to"], dtype=float)


def _band(text: str, inclusive: bool, per_year: float) -> tuple[float, float] | None:
    for pattern, symbol in SYNONYMS.items():
        text = re.sub(pattern, symbol, text)
    text = text.replace(",", ".")

    if found := RANGE.fullmatch(text):
        low, low_unit, below, high, high_unit = found.groups()
        start = float(low) / PER_YEAR.get(low_unit or high_unit, per_year)
        end = _after(float(high)) if inclusive and not below else float(high)
        return start, end / PER_YEAR.get(high_unit, per_year)

    if not (found := ONE_AGE.fullmatch(text)):
        return None
    sign, number, unit, plus = found.groups()
    age, after = (x / PER_YEAR.get(unit, per_year) for x in (float(number), _after(float(number))))
    bands = {
        "": (age, after) if after > age else None,
        "<": (0, age),
        "<=": (0, after if inclusive else age),
        ">": (after if inclusive else age, np.inf),
        ">=": (age, np.inf),
        "+": (age, np.inf),
    }
    return bands.get((sign or "") + (plus or ""))
