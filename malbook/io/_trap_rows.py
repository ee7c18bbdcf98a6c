"""Tell the rows of several traps from the rows of one catch, and add up the latter.

A column that varies within a visit either tells traps apart, as indoors and outdoors do, or
splits one trap's catch, as sex and feeding status do. A wrong guess changes the trap-nights,
and so the EIR, by a whole factor. So a column of neither known kind is always pointed out.
"""

import re
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

from malbook.io import _headers
from malbook.io._column import Column, warn
from malbook.io._grid import cell
from malbook.io._table import TOTAL, Table
from malbook.io._trap_counts import POOL_RESULTS

# Patterns for whole headers and values, in snake case.
TRAP_HEADER = (
    r"((id|no|n|num|numero|code|type)_)?(d[eu]_)?"
    r"(trap|piege|room|chambre|collector|captureur|volunteer|poste)"
    r"(_?(id|no|num|number|code|name|type|location|position))?"
    r"|(collection_|trapping_)?(method|location|position)|methode(_de_capture)?|emplacement"
    r"|indoors?|outdoors?|in(doors?)?_(or_)?out(doors?)?|int(erieur)?_ext(erieur)?|replicate"
)
TRAP_VALUE = r"(in|out)(doors?|side)?|(int|ext)(erieure?|erior)?|dedans|dehors"
SEX_HEADER = r"(mosquito_)?(sexe?|gender)(_(du_|des_)?moustiques?|_of_mosquitoes|_[mf]_[mf])?"
STATUS_HEADER = (
    r".*(abdom|gonotroph|physiolog|repletion|gorgement|sella).*"
    r"|(blood_?)?(feeding|fed|meal|feed|gravidity|parity)_(status|state|stage|condition)"
)
YES_NO_HEADER = r"(blood_?)?(fed|meal|feeding)|gravide?|gorgee?|parous|parity"
PERSON_HEADER = r".*(head|chef|collector|captureur|volunteer|sleeper|respondent|owner).*"
STATUS_VALUE = r"(.*_)?((un|blood|half|semi)?(fed|gravide?s?)|(en)?gorge[ed]?s?|jeun)(_.*)?"
MALE = r"m|(.*_)?males?(_.*)?|♂"
FEMALE = r"f|(.*_)?(females?|femelles?)(_.*)?|♀"
UNSEXED = r"|u|nd|unknown|undetermined|unsexed|none|inconnu|indetermine"
CODE = rf"{MALE}|{FEMALE}|u|uf|bf|ff|g|gr|hg|sg"
STAGE_HEADER = (
    r"((n|no|nb)_)?((un|blood|half|semi|freshly)?_?(fed|gravide?s?)|gorgee?s?|a_jeun)(_females?)?"
)
SEXED_SPECIES = r"(?i)^(?P<name>.+?)[ _,(-]+(?P<sex>(?:fe)?m[aâ]les?|femelles?|[♂♀])\)?$"
SUMMED = ["caught", "tested", "positive"]


class Roles(NamedTuple):
    """The headers that tell traps apart, those that split a catch, and the others."""

    traps: list[str]
    parts: list[str]
    unknown: list[str]


def with_plain_catch(table: Table) -> Table:
    """Find a sex that is part of the species' name, and add up columns for each status."""
    cells, names = table.cells, table.names
    if "species" in table:
        parts = table["species"].text.str.extract(SEXED_SPECIES)
        if parts["sex"].str.fullmatch("m.*|♂", case=False).any():
            species = parts["name"].fillna(table["species"].text)
            added = {names["species"]: species, "sex of mosquitoes": parts["sex"].fillna("")}
            cells = cells.assign(**{header: text.astype(object) for header, text in added.items()})
    stages = table.headed(STAGE_HEADER)
    if "caught" not in table and len(stages) > 1:
        counts = pd.concat([table.numbers(stage, whole=True) for stage in stages], axis=1)
        for stage, count in zip(stages, counts, strict=True):
            stage.require(~(counts[count] < 0), "but must be at least 0")
        header = " + ".join(stage.header for stage in stages)
        warn(f"{table.source} has no column for caught, so the catch is taken to be {header}")
        cells = cells.assign(**{header: counts.sum(axis=1, min_count=1).map(cell).astype(object)})
        names = names | {"caught": header}
    return replace(table, cells=cells, names=names)


def roles(table: Table, visits: pd.DataFrame, traps_by: list[str], split_by: list[str]) -> Roles:
    """Sort the columns that have no other use, by the user's word, their header or values."""
    spare = table.spare
    by_name = {_headers.snake_case(header): header for header in spare}
    given = [_headers.snake_case(name) for name in [*traps_by, *split_by]]
    if not set(given) <= set(by_name) or len(set(given)) < len(given):
        raise ValueError(
            f"{table.source}: traps_by is {traps_by} and split_by is {split_by}, but they must "
            f"name different columns from {spare}"
        )
    told = [by_name[name] for name in given]
    found = Roles(told[: len(traps_by)], told[len(traps_by) :], [])
    visit = visits.groupby(["household", "date"]).ngroup()
    for header in (header for header in spare if header not in told):
        name, words = _headers.snake_case(header), _words(table.under(header))
        values = pd.Series(words[words != ""].unique(), dtype=str)
        if re.fullmatch(TRAP_HEADER, name) or _all(values, TRAP_VALUE):
            found.traps.append(header)
        elif _splits(name, values, varies=(words.groupby(visit).nunique() > 1).any()):
            found.parts.append(header)
        else:
            found.unknown.append(header)
    return found


def labels(table: Table, headers: list[str]) -> list[pd.Series]:
    """Return columns in a spelling that overlooks case, accents and punctuation."""
    return [_words(table.under(header)) for header in headers]


def _words(column: Column) -> pd.Series:
    text = column.text.mask(column.missing, "")
    return text.map({each: _headers.snake_case(each) for each in text.unique()})


def _all(values: pd.Series, pattern: str) -> bool:
    return len(values) > 0 and bool(values.str.fullmatch(pattern).all())


def _splits(name: str, values: pd.Series, *, varies: bool) -> bool:
    """Recognise a column of sex or feeding status, but not one that counts the fed."""
    if re.fullmatch(f"{SEX_HEADER}|{STATUS_HEADER}", name):
        return True
    if re.fullmatch(YES_NO_HEADER, name):
        return _all(values, r"\D+|[01]")
    if re.fullmatch(PERSON_HEADER, name):
        return False
    return values.str.fullmatch(STATUS_VALUE).sum() > len(values) / 4 or (
        varies and _all(values, CODE)
    )


def one_row_a_trap(table: Table, rows: pd.DataFrame, found: Roles, *, pooled: bool) -> pd.DataFrame:
    """Add up the rows of each catch, without its males. ``rows`` is indexed by line."""

    def groups(*headers: str) -> np.ndarray:
        keys = [rows[name].to_numpy() for name in ("household", "date", "species") if name in rows]
        keys += [words[rows.index].to_numpy() for words in labels(table, list(headers))]
        return rows.groupby(keys, dropna=False, sort=False).ngroup().to_numpy()

    for column in map(table.under, found.parts):
        totals = _words(column).str.fullmatch(f"{TOTAL.pattern}|total_.*|all|tous|both")
        advice = f"pass skip_lines={totals.index[totals].tolist()} to leave such rows out"
        column.require(~totals, f"so the row looks like a total; {advice}")
    trap, part = groups(*found.traps), groups(*found.traps, *found.parts)
    repeats = pd.Series(part).duplicated().to_numpy()
    is_split = pooled or part.max() > trap.max()
    unclear = [h for h in found.unknown if groups(*found.traps, h).max() > trap.max()]
    remedy = (
        "Pass traps_by=its header if a column tells traps apart, or split_by=its header if it "
        "divides one trap's catch"
    )
    if is_split and not pooled and repeats.any():
        problem = (
            f"and an earlier row of this visit has the same {' and '.join(found.parts)}, so the "
            f"traps cannot be counted; the other columns that vary are {unclear}. {remedy}"
        )
        raise table["household"].error(rows.index[repeats.argmax()], problem)
    if unclear:
        differs = ~pd.Series(groups(*found.traps, unclear[0])).duplicated()
        line = rows.index[(differs & pd.Series(trap).duplicated()).argmax()]
        taken = "one trap's, and added up" if is_split else "several traps"
        problem = (
            f"unlike an earlier row of the same visit. Rows that differ in {unclear} are taken as "
            f"{taken}. {remedy}"
        )
        warn(table.under(unclear[0]).error(line, problem))

    if "pool_id" in table:
        again = pd.Series(groups(*found.traps, *found.parts, table.names["pool_id"])).duplicated()
        rule = "as in an earlier row of this catch; give each pool one row, with its size"
        table["pool_id"].require(~again.to_numpy() | table["pool_id"].missing, rule)
    if pooled:
        rows = _each_catch_once(table, rows, trap, part)
    rows = _without_males(table, rows, found.parts, trap if is_split else np.arange(len(rows)))
    if not is_split:
        return rows
    rows = _added_up(table, rows, trap)
    return rows.drop(columns=[_headers.snake_case(h) for h in found.parts], errors="ignore")


def _each_catch_once(
    table: Table, rows: pd.DataFrame, trap: np.ndarray, part: np.ndarray
) -> pd.DataFrame:
    """Keep a catch that is repeated beside each of its pools in one row only."""
    caught, tested = rows["caught"], rows["tested"]
    if (caught == tested)[tested > 0].all():  # each row counts the mosquitoes of its own pools
        return rows
    blamed, written = table["household"], caught.where(caught > 0)
    by_part, by_trap = written.groupby(part), written.groupby(trap)
    _require(
        blamed,
        (by_part.transform("nunique") <= 1)
        & (tested.groupby(part).transform("sum") <= caught.groupby(part).transform("max")),
        "and the catch of this visit is unclear. Beside each pool write the trap's whole catch, "
        "which is at least the mosquitoes in its pools; or pass traps_by=the header that tells "
        "several traps apart",
    )
    first = by_part.rank(method="first") == 1
    several = first.groupby(trap).transform("sum") > 1
    if several.any() and (by_trap.transform("nunique") == 1)[several].all():
        problem = (
            "and every part of a visit has the same catch, which may be the trap's total. If so, "
            "write it in one row only, and leave out the column of sex or status"
        )
        warn(blamed.error(rows.index[several.argmax()], problem))
    return rows.assign(caught=caught * first)


def _without_males(
    table: Table, rows: pd.DataFrame, parts: list[str], trap: np.ndarray
) -> pd.DataFrame:
    """Set the counts of males to zero, so that a trap with nothing else still counts."""
    male = np.zeros(len(rows), dtype=bool)
    for header in parts:
        column = table.under(header)
        words = _words(column)
        if re.fullmatch(SEX_HEADER, _headers.snake_case(header)):
            known = words.str.fullmatch(f"{MALE}|{FEMALE}|{UNSEXED}|{STATUS_VALUE}")
            column.require(known, "but must be female or male, or F or M")
            unsexed = words.str.fullmatch(UNSEXED)[rows.index].to_numpy() & (rows["caught"] > 0)
            if unsexed.any():
                problem = f"so these count as females ({rows['caught'][unsexed].sum()} in all)"
                warn(column.error(unsexed.idxmax(), problem))
        found = (words.str.fullmatch(MALE) & ~words.str.fullmatch(FEMALE))[rows.index].to_numpy()
        if found.any():
            total = rows["caught"][found].sum()
            problem = f"and males do not bite, so they are left out ({total} in all)"
            warn(column.error(rows.index[found.argmax()], problem))
        male |= found
    rows = rows.copy()
    rows.loc[male, SUMMED] = 0
    rows.loc[male & ~pd.Series(male).groupby(trap).transform("all").to_numpy(), "nights"] = 0
    if POOL_RESULTS in rows:
        rows.loc[male, POOL_RESULTS] = ""
    return rows


def _added_up(table: Table, rows: pd.DataFrame, trap: np.ndarray) -> pd.DataFrame:
    """Give each trap one row, at its first line. What its rows disagree on becomes missing."""
    grouped, nights = rows.groupby(trap), rows["nights"].where(rows["nights"] > 0).groupby(trap)
    if "nights" in table:
        rule = "unlike another row of the same catch; give each row the nights that the trap ran"
        _require(table["nights"], nights.transform("nunique") <= 1, rule)
    traps = grouped.first().where(grouped.nunique() <= 1)
    traps[SUMMED] = grouped[SUMMED].sum()
    shared_out = (nights.max() < 1) & np.isclose(nights.sum(), 1, atol=0.02)
    traps["nights"] = nights.max().mask(shared_out, 1).fillna(0)
    if POOL_RESULTS in rows:
        listed = (rows[POOL_RESULTS].fillna("") + " ").groupby(trap).sum()
        traps[POOL_RESULTS] = listed.str.split().str.join(" ")
    return traps.set_axis(rows.index[~pd.Series(trap).duplicated()])


def _require(column: Column, holds: pd.Series, problem: str) -> None:
    """Do as `Column.require`, for rows of which several may come from one line."""
    column.require(holds.groupby(level=0).all(), problem)
