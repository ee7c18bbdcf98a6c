"""Group rows of single people into surveys and age bands."""

import pandas as pd

from malbook.io import _repeats
from malbook.io._column import warn
from malbook.io._table import Table

POSITION = ["longitude", "latitude"]
COUNTS = ["examined", "positive"]


def grouped(table: Table, people: pd.DataFrame, has_ids: bool) -> pd.DataFrame:
    """Give one row for each age band of a survey, which is a place at one time unless it has ids.

    Where the people of a row differ in another column, numbers are averaged and the rest is
    joined with " | ", as `entomology.household_months` does.
    """
    occasion = list(people.columns.intersection([*_repeats.OCCASION, *_repeats.ASSAY]))
    if has_ids:
        people = _at_middle(table, people)
    else:
        place = [*POSITION, *(name for name in occasion if name != "date" or "month" not in people)]
        numbers = people.groupby(place, dropna=False, sort=False).ngroup() + 1
        people = people.assign(survey=numbers.astype(str))
    order = pd.factorize(people["survey"])[0]
    keys = [people[name] for name in [*occasion, "age_from", "age_to"]]
    row = people.groupby([order, *keys], dropna=False).ngroup()

    groups = people.groupby(row)
    surveys = groups.first()
    surveys[COUNTS] = groups[COUNTS].sum()
    for name in people.columns[groups.nunique().max() > 1].drop(COUNTS, errors="ignore"):
        column = people[name].dropna()
        is_id = pd.api.types.is_integer_dtype(column) and column.is_unique
        if pd.api.types.is_numeric_dtype(column) and not is_id:
            surveys[name] = groups[name].mean()
        else:
            pairs = pd.DataFrame({"row": row[column.index], "text": column.astype(str)})
            pairs = pairs.drop_duplicates().sort_values("text")
            joined = (pairs["text"].astype(object) + " | ").groupby(pairs["row"]).sum()
            surveys[name] = joined.str[:-3].astype(str)
    return surveys


def _at_middle(table: Table, people: pd.DataFrame) -> pd.DataFrame:
    """Move the people of each survey to their mean position."""
    places = people.groupby("survey")[POSITION]
    first = places.transform("first")
    offsets = (people[POSITION] - first + 180) % 360 - 180
    if not (people[POSITION] != first).any(axis=None):
        return people
    warn(
        f"{table.source}: the people of one {table.names['survey']} are up to "
        f"{offsets.abs().max(axis=None):.3g} degrees apart, and are put at their mean position"
    )
    middle = first + offsets.groupby(people["survey"]).transform("mean")
    return people.assign(**(middle + 180) % 360 - 180)
