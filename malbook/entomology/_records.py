"""Check trap records, and collapse visits to household-months."""

from collections.abc import Sequence

import numpy as np
import pandas as pd

from malbook import _checks
from malbook.entomology import _pools

COUNTS = ["nights", "caught", "tested", "positive"]
POSITION = ["longitude", "latitude"]


def months_of(records: pd.DataFrame) -> pd.DatetimeIndex:
    """Return the first day of each row's month, from the column ``month`` or ``date``."""
    name = "date" if "date" in records else "month"
    _checks.columns(records, [name], "records")
    values = records[name]
    if isinstance(values.dtype, pd.PeriodDtype):
        values = values.dt.to_timestamp()
    dates = _checks.dates(values, name, shortest="2001-10")
    return dates.to_period("M").to_timestamp().rename("month")


def month_numbers(months: pd.DatetimeIndex) -> np.ndarray:
    """Count months from January 1970."""
    return months.to_numpy().astype("datetime64[M]").astype(np.int64)


def require_every_month(months: pd.DatetimeIndex, name: str) -> None:
    """Require months that follow one another."""
    steps = np.diff(month_numbers(months))
    if (steps != 1).any():
        before, after = months[np.argmax(steps != 1) :][:2]
        raise ValueError(
            f"{name} goes from {before:%Y-%m} to {after:%Y-%m}, but must have each month once, "
            "in order"
        )


def checked_counts(records: pd.DataFrame, needed: Sequence[str]) -> pd.DataFrame:
    """Return whichever of the four counts are there, which must make sense together."""
    _checks.columns(records, list(needed), "records")
    found = pd.DataFrame(index=records.index)
    for name in filter(records.__contains__, COUNTS):
        check = _checks.numbers if name == "nights" else _checks.whole_numbers
        found[name] = check(records[name], name)
    for small, large in [("positive", "tested"), ("tested", "caught")]:
        if small in found and large in found:
            _checks.require(
                found[small] <= found[large], found[small], small, f"no more than {large}"
            )
    if "nights" in found and "caught" in found:
        possible = (found["nights"] > 0) | (found["caught"] == 0)
        _checks.require(possible, found["caught"], "caught", "0 where nights is 0")
    return found


def labels(records: pd.DataFrame, name: str) -> pd.Series:
    """Return a column of names, none of which may be missing."""
    _checks.columns(records, [name], "records")
    _checks.require(records[name].notna(), records[name], name, "a name or a number")
    return records[name]


def require_one_species(records: pd.DataFrame) -> None:
    """Require rows that one model can describe."""
    if "species" in records and records["species"].nunique() > 1:
        raise ValueError(
            f"records holds the species {list(records['species'].unique())}; take one at a time"
        )


def require_one_position(records: pd.DataFrame) -> None:
    """Require each household to stay in one place."""
    households = labels(records, "household").to_numpy()
    for axis in POSITION:
        first = records[axis].groupby(households).transform("first")
        rule = "the same in all of a household's rows; if it moved, give it a new name"
        same = np.isclose(records[axis].astype(float), first.astype(float), 0, 1e-6, equal_nan=True)
        _checks.require(same, records[axis], axis, rule)


def household_months(visits: pd.DataFrame) -> pd.DataFrame:
    """Collapse all visits to a household in one calendar month into one row.

    Parameters
    ----------
    visits
        As from `io.read_traps`: ``household``, ``date``, ``nights`` and ``caught``, and
        perhaps ``species``, ``tested``, ``positive`` and covariates.

    Returns
    -------
    pandas.DataFrame
        One row for each household, ``month`` (its first day) and species. The counts and
        the trap-nights are summed, and ``pool_results`` lists all the pools. Other numbers
        are averaged over the trap-nights, and text that varies within a row is joined with
        ``" | "``. A month in which no trap was set keeps its row, with 0 nights.

    Examples
    --------
    >>> visits = pd.DataFrame({"household": "A", "date": ["2002-04-03", "2002-04-17"],
    ...                        "nights": 2, "caught": [0, 7]})
    >>> household_months(visits)
      household      month  nights  caught
    0         A 2002-04-01     4.0       7
    """
    counts = checked_counts(visits, ["household", "nights", "caught"])
    if set(POSITION) <= set(visits):
        require_one_position(visits)
    keys = {"household": labels(visits, "household"), "month": months_of(visits)}
    if "species" in visits:
        keys["species"] = labels(visits, "species")
    by = [pd.Index(values, name=name) for name, values in keys.items()]
    table = counts.groupby(by).sum()

    weights = counts["nights"] + 1e-12  # so that a month with no nights has a plain mean
    for name in visits.columns.difference([*keys, *counts, "date"], sort=False):
        column = visits[name]
        if name == _pools.COLUMN:
            table[name] = _pools.listed(visits).groupby(by).agg(lambda x: " ".join(x[x != ""]))
        elif (column.groupby(by).nunique(dropna=False) == 1).all():
            table[name] = column.groupby(by).first()
        elif pd.api.types.is_numeric_dtype(column):
            known = weights.where(column.notna()).groupby(by).sum()
            table[name] = (column * weights).groupby(by).sum(min_count=1) / known
        else:
            table[name] = column.groupby(by).agg(
                lambda x: " | ".join(map(str, x.dropna().unique()))
            )
    table = table.reset_index()
    table.attrs = dict(visits.attrs)
    return table
