"""Turn age groups, as text or as two columns, into half-open bands in years."""

import re
from collections.abc import Mapping

import numpy as np
import pandas as pd

from malbook.io import _numbers
from malbook.io._column import Column
from malbook.io._dates import MONTHS, is_shown_as
from malbook.io._headers import meaning, plain
from malbook.io._table import Table

OLDEST = 150
MONTH = 1 / 12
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
    names = ["age_from", "age_to"]
    bounds = [name in table or name in table.loose for name in names]
    if "age" in table and not table.guessed("age") and any(map(table.guessed, names)):
        return ["age"]
    return names if all(bounds) or (any(bounds) and "age" not in table) else ["age"]


def are_single(table: Table) -> bool:
    """Tell whether each row has one age, as a person does, and not a group."""
    if age_columns(table) != ["age"] or "age" not in table:
        return False
    return _numbers.are_numbers(table["age"].cells[~table["age"].missing].unique())


def of_people(table: Table) -> pd.DataFrame:
    """Put each age in a band of a year, or of a month for an infant whose age is that exact."""
    column = table["age"]
    age, unit = table.numbers(column), _unit(column)
    column.require(
        (age >= 0) & (age / unit <= OLDEST),
        f"but must be from 0 to {OLDEST} years; empty any code for an unknown age, and if ages "
        "are in months, say so in the header",
    )
    per_year = np.where((age < unit) & ((age > 0) | (unit > 1)), 12, 1)
    completed = np.floor(age * per_year / unit + 1e-9)
    return pd.DataFrame({"age_from": completed / per_year, "age_to": (completed + 1) / per_year})


def read_ages(table: Table, upper_age: str | None, labels: Mapping[str, str]) -> pd.DataFrame:
    """Return ``age_from`` and ``age_to`` for every row."""
    if age_columns(table) == ["age"]:
        column = table["age"]
        bands = _from_text(column, upper_age != "exclusive", labels)
    else:
        column = table["age_to"]
        bands = _from_bounds(table, upper_age)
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
    header = re.sub(r"d\W?age", " ", plain(column.header))  # French, and no count of days
    words = re.findall(r"months?|mois|days|weeks", header) + re.findall(r"[a-z'’]+", header)
    return next((PER_YEAR[word] for word in words if word in PER_YEAR), 1)


def _after(age: float) -> float:
    """Return the end of a completed age: 9 lasts until 10, but 4.5 is already exact."""
    return age + 1 if age.is_integer() else age


def _from_bounds(table: Table, upper_age: str | None) -> pd.DataFrame:
    lower, upper = table["age_from"], table["age_to"]
    age_from, age_to = table.numbers(lower), table.numbers(upper)
    lower.require(age_from >= 0, "but must be at least 0")
    whole = np.floor(age_to) == age_to
    # An upper or maximum age is that of the oldest person, in completed years. But where most
    # have fractions they are the ages as seen, and then a whole number is as exact as the rest.
    inclusive = re.search("upper|max", plain(upper.header)) is not None
    as_seen = table.guessed("age_to") and not upper_age and whole.mean() < 0.5
    if table.guessed("age_to"):
        inclusive = "upper" in meaning(upper.header) and not as_seen
    if upper_age == "inclusive" if upper_age else inclusive:
        upper.require(age_to / _unit(upper) >= age_from // _unit(lower), "below the lower age")
        age_to = age_to + whole
    age_from, age_to = age_from / _unit(lower), age_to / _unit(upper)
    one_age = (age_to == age_from) & (~whole | as_seen)
    return pd.DataFrame({"age_from": age_from, "age_to": age_to + MONTH * one_age})


def _from_text(column: Column, inclusive: bool, labels: Mapping[str, str]) -> pd.DataFrame:
    bands = {}
    for line, cell in column.text.drop_duplicates().items():
        shown = (label for label in labels if is_shown_as(cell, label, column.epoch))
        text = plain(labels.get(cell if cell in labels else next(shown, cell), cell))
        bands[cell] = None if DATE.search(text) else _band(text, inclusive, _unit(column))
        if bands[cell] is None:
            cause = "but must be an age group such as 2-9, <5, 15+ or 6-59 months"
            if DATE.search(text):
                cause = "which looks like an age group that a spreadsheet turned into a date"
            advice = f"retype it as text, or pass age_labels={{{cell!r}: the group}}"
            raise column.error(line, f"{cause}; {advice}")
    age_from, age_to = np.array([bands[str(cell)] for cell in column.distinct]).T
    return pd.DataFrame({"age_from": column.spread(age_from), "age_to": column.spread(age_to)})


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
