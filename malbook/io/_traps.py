"""Read the records of mosquito traps."""

import datetime
import re
from collections.abc import Collection, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import pandas as pd

from malbook import _checks
from malbook.io import _common, _coordinates, _headers, _trap_counts, _trap_headers, _trap_rows
from malbook.io._column import Column, warn
from malbook.io._table import DecimalMark, Source, Table, read_table
from malbook.io._trap_counts import POOL_RESULTS
from malbook.io._trap_headers import COUNTS

MOST_DAYS = 20_000  # Larger numbers are Excel's dates.
COUNTED_DAYS = "if the days are numbered, pass day_zero=the date of day 0"


def read_traps(
    path: Source,
    *,
    species: Sequence[str] = (),
    blank: Literal["zero", "not_set"] | None = None,
    traps_by: str | Sequence[str] = (),
    split_by: str | Sequence[str] = (),
    day_zero: str | datetime.date | None = None,
    crs: Any = None,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    skip_lines: Collection[int] = (),
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read how many mosquitoes were caught, tested and infective at each visit.

    A trap that caught nothing has ``caught`` 0. One that was not set keeps its row with
    ``nights`` 0, and so adds nothing to any estimate. In the file it has 0 nights, or
    "not set" or "NA" for its catch.

    Rows that split one catch by sex, feeding status or pool are added up, and males are left
    out. Other rows of one visit are several traps, with a warning if the column in which
    they differ is not known to tell traps apart.

    Parameters
    ----------
    path
        A file or a table, as in `read_surveys`, with a household, a date and the catch. It
        may have coordinates, trap-nights (otherwise 1 a trap), a species, covariates, and
        tests: the numbers tested and positive; or a row for each pool, with ``pool_size``
        and ``result``; or ``pools``, ``pool_size`` and ``positive_pools``.
    species
        For a file with columns for each species, their names. ``"funestus"`` is looked for
        as ``funestus``, and perhaps ``funestus_tested`` and ``funestus_positive``.
    blank
        What is meant by an empty cell or a dash for a catch, and by a trap with no row for
        one of the species. By default the first is taken as not set, with a warning, and
        the second is an error.
    traps_by
        Headers of columns that tell the traps of one visit apart. A trap's number or type,
        and indoors or outdoors, are recognised without it.
    split_by
        Headers of columns that divide one trap's catch, such as the hour.
    day_zero
        For a file that numbers its days, the date of day 0, such as ``"2011-10-01"``.
    crs, columns, sheet, skip_lines, encoding, decimal, day_first
        As in `read_surveys`.

    Returns
    -------
    pandas.DataFrame
        A row for each visit and species: ``household`` (text), ``date``, and as far as the
        file has them ``longitude``, ``latitude`` and ``species``. Then ``nights``,
        ``caught``, ``tested`` and ``positive``, and the other columns as in `read_surveys`.
        With pools, ``tested`` counts mosquitoes, ``positive`` counts pools, and
        ``pool_results`` has the size and result of each, such as ``"10+ 10- 7-"``.
    """
    _checks.choice(blank, "blank", ["zero", "not_set"], optional=True)
    wide = _listed(species)
    vocabulary = _trap_headers.vocabulary(wide)
    table = read_table(
        path, vocabulary, {}, columns, sheet, skip_lines, encoding, decimal, day_first
    )
    if "date" not in table:
        french = _headers.loose_matches(list(table.cells), _trap_headers.FRENCH_CALENDAR)
        table = replace(
            table, names={n: h[0] for n, h in french.items() if len(h) == 1} | table.names
        )
    table = table if wide else _trap_rows.with_plain_catch(table)
    prefixes = [f"{name}_" for name in wide] or [""]
    for prefix in prefixes:
        table = _trap_counts.with_pool_names(table, prefix)
    _require_columns(table, prefixes, dated=day_zero is not None)
    visits = _visits(table, day_zero, crs)
    if "species" in table:
        visits["species"] = _species(table)
    parts = []
    for prefix in prefixes:
        named = {"species": prefix.removesuffix("_")} if prefix else {}
        parts.append(visits.assign(**named, **_trap_counts.counts(table, prefix, blank)))
    _warn_of_unread_columns(table, wide)
    traps = pd.concat(parts).sort_index(kind="stable")
    pooled = POOL_RESULTS in traps
    traps = _common.with_other_columns(traps, table, list(table.names.values()))
    roles = _trap_rows.roles(table, visits, _listed(traps_by), _listed(split_by))
    traps = _trap_rows.one_row_a_trap(table, traps, roles, pooled=pooled)
    if "species" in table:
        kept = table.only(table.cells.index.isin(traps.index))
        traps = _with_every_species(kept, traps, _trap_rows.labels(kept, roles.traps), blank)
    if not pooled and (repeats := table.cells.duplicated()).any():
        problem = "and the whole row repeats an earlier one. Both are kept, as two traps"
        warn(table["household"].error(repeats.idxmax(), problem))
    return traps.reset_index(drop=True)


def _listed(names: str | Sequence[str]) -> list[str]:
    return list(dict.fromkeys([names] if isinstance(names, str) else names))


def _require_columns(table: Table, prefixes: list[str], *, dated: bool) -> None:
    """Report at once all the columns that are needed and missing."""
    needed = ["household"]
    if not any(name in table for name in ("date", "day", "month")):
        needed.append("date")
    pairs = [list(_headers.POSITION)]
    for prefix in prefixes:
        if f"{prefix}positive_pools" not in table:
            needed.append(f"{prefix}caught")
            pairs.append([f"{prefix}tested", f"{prefix}positive"])
        elif f"{prefix}pools" not in table or f"{prefix}tested" not in table:
            needed.append(f"{prefix}pool_size")
    needed += [name for pair in pairs if any(each in table for each in pair) for name in pair]
    try:
        table.require(needed, advice={"caught": "pass species=[their names] if each has a column"})
    except ValueError as missing:
        also = f". Also, {COUNTED_DAYS}" if _counts_days(table) and not dated else ""
        raise ValueError(f"{missing}{also}") from None


def _warn_of_unread_columns(table: Table, wide: list[str]) -> None:
    """Point out a header that looks like a column for which a default is being used."""

    def has_tests(prefix: str) -> bool:
        return f"{prefix}tested" in table or f"{prefix}positive_pools" in table

    untested = [p for p in [f"{name}_" for name in wide] or [""] if not has_tests(p)]
    defaults = {"nights": "each row counts as one night"}
    if not wide:
        defaults["species"] = "each row counts as another trap"
    if untested:
        defaults[f"{untested[0]}tested"] = "none counts as tested"
    for header in table.spare:
        words = _headers.snake_case(header).split("_")
        says = {*words, *["tested"] * (_headers.meaning(header) == {"examined"})}
        for name, default in defaults.items():
            if name not in table and name.split("_")[-1] in says:
                warn(
                    f"{table.source} has no column for {name}, so {default}. If {header!r} is "
                    f"meant, pass columns={{{name!r}: {header!r}}}"
                )
        pooled = any(name.endswith("positive_pools") for name in table.names)
        if {"pool", "pools", "pooled"} & {*words} and not pooled and header != POOL_RESULTS:
            warn(
                f"{table.source} has {header!r}, but no test is read as that of a pool. If "
                f"mosquitoes were pooled, name some of {list(_trap_headers.POOLS)} in columns="
            )
        catch = _headers.snake_case(table.names.get("caught", "females"))
        if words in (["male"], ["males"]) and not re.search("female|femelle", catch):
            warn(
                f"{table.source} has {header!r}, and males do not bite. If {catch!r} includes "
                "them, pass columns={'caught': the header of the females}"
            )


def _visits(table: Table, day_zero: str | datetime.date | None, crs: Any) -> pd.DataFrame:
    """Parse where and when each trap was set."""
    visits = pd.DataFrame({"household": table["household"].identifiers()})
    visits["date"] = _dates(table, day_zero)
    if "longitude" in table:
        for axis in _headers.POSITION:
            table[axis].filled()
        for axis, degrees in _coordinates.coordinates(table, crs).items():
            first = degrees.groupby(visits["household"]).transform("first")
            table[str(axis)].require(
                abs(degrees - first) <= 1e-6,
                "unlike the household's first row; use one reading, or give each place a name",
            )
            visits[axis] = degrees
    return visits


def _counts_days(table: Table) -> bool:
    """Tell whether the only dates are small whole numbers."""
    name = "date" if "date" in table else "day"
    if name not in table or "month" in table:
        return False
    return bool(table[name].text.str.fullmatch(r"\d{1,4}").all())


def _dates(table: Table, day_zero: str | datetime.date | None) -> pd.Series:
    """Parse dates, or days that are counted from ``day_zero``."""
    if day_zero is None and not _counts_days(table):
        return table.dates()[1]
    column = table["date" if "date" in table else "day"]
    if day_zero is None:
        raise column.error(column.cells.index[0], f"which is no date; {COUNTED_DAYS}")
    try:
        start = datetime.datetime.fromisoformat(str(day_zero)).date()
    except ValueError:
        raise ValueError(f"day_zero is {day_zero!r}, but must be like '2011-10-01'") from None
    rule = "but must be a number of days, as day_zero is given"
    column.require(column.filled().text.str.fullmatch(r"-?\d+([.,]0*)?"), rule)
    days = table.numbers(column, whole=True)
    column.require(days.abs() < MOST_DAYS, rule)
    return (pd.Timestamp(start) + pd.to_timedelta(days, unit="D")).astype("datetime64[us]")


def _species(table: Table) -> pd.Series:
    """Return the names, which a visit that caught nothing need not give."""
    column = table["species"]
    given = ~column.missing & (column.text.str.lower() != "none")
    return Column(column.source, column.header, column.cells[given]).identifiers()


def _with_every_species(
    table: Table, traps: pd.DataFrame, labels: list[pd.Series], blank: str | None
) -> pd.DataFrame:
    """Give each trap a row for each species, so that no zero is lost by being left out."""
    names, unnamed = traps["species"].dropna().unique(), traps["species"].isna()
    table["species"].require(~unnamed | (traps["caught"] == 0), "but a catch needs its species")
    if not len(names):
        return traps.drop(columns="species")
    parts = [traps[~unnamed], *(traps[unnamed].assign(species=name) for name in names)]
    nothing = dict.fromkeys(COUNTS, 0) | ({POOL_RESULTS: ""} if POOL_RESULTS in traps else {})
    for name in names:
        lacking = _traps_without(traps[~unnamed], labels, name).reindex(
            traps.index, fill_value=False
        )
        if blank is None:
            table["household"].require(
                ~lacking | (traps["nights"] == 0),
                f"and this trap has no row for {name!r}; pass blank='zero' if none was caught, "
                "or blank='not_set' if it was not counted",
            )
        nights = traps["nights"][lacking] * (blank == "zero")
        parts.append(traps[lacking].assign(species=name, nights=nights, **nothing))
    return pd.concat(parts).sort_index(kind="stable")


def _traps_without(rows: pd.DataFrame, labels: list[pd.Series], name: str) -> pd.Series:
    """Mark a row of each trap that lacks a species.

    Where no ``labels`` tell them apart, a visit had as many traps as its most listed species
    has rows. Of those, the ones marked first are unlike any of this species in other columns.
    """
    visit = rows.groupby(["household", "date", *labels]).ngroup()
    others = list(rows.columns.drop(["species", *COUNTS, POOL_RESULTS], errors="ignore"))
    kind, own = rows.groupby(others, dropna=False).ngroup(), rows["species"] == name
    listed = visit.groupby([visit, rows["species"]]).transform("size")
    fullest = rows["species"][listed.groupby(visit).transform("idxmax")].set_axis(rows.index)
    matched = kind.isin(kind[own])[rows["species"] == fullest].sort_values(kind="stable")
    rank = matched.groupby(visit).cumcount().reindex(rows.index)
    return rank < listed - own.groupby(visit).transform("sum")
