"""Find what each survey measured: counts, a prevalence, or each person's result."""

import dataclasses
import re
from collections.abc import Mapping
from decimal import Decimal

import numpy as np
import pandas as pd

from malbook.io import _ages, _common, _headers, _numbers
from malbook.io._column import Column, warn
from malbook.io._grid import Cell
from malbook.io._table import Table

METHODS = {"rdt": "RDT", "microscopy": "Microscopy", "pcr": "PCR"}
OTHER_SPECIES = {"pv", "pm", "po", "pk", "malariae", "ovale", "knowlesi"}
SHARES = ["prevalence", "parasite rate", "parasite prevalence", "positivity rate"]
SHARES += ["taux prevalence", "prevalence parasitaire", "indice plasmodique", "proportion positive"]
PHRASES: _headers.Vocabulary = {
    "falciparum": [f"pf {test} {word}" for test in ("", *METHODS) for word in ("", "positive")],
    "vivax": [f"pv {test} {word}" for test in ("", *METHODS) for word in ("", "positive")],
    "prevalence": [
        *(f"{of} {share} {unit}" for of in ("", "pf") for share in SHARES for unit in ("", "%")),
        *("positive %", "pf positive %", "pf %", "prevalence pct", "pct positive"),
    ],
    "result": [
        *("result", "test result", "infection", "infection status", "pf result"),
        *(f"{test} {word}" for test in METHODS for word in ("", "result")),
    ],
}
VAGUE = r"(malaria_?)?test|malaria|palu(disme)?|parasit(a?emia|emie)"
PERCENT = re.compile(r"%|percent|pourcent|pct", re.IGNORECASE)


def choose(table: Table, chosen: Mapping[str, str]) -> tuple[Table, list[str]]:
    """Name the columns that give the outcome, and settle which holds the positives."""
    table = _with_falciparum(table, chosen)
    if "result" in chosen:
        return table, ["result"]
    if people := _as_people(table, chosen):
        return people, ["result"]
    found = table.names.keys() | table.loose.keys()
    by_share = "prevalence" in chosen or ("prevalence" in found and "positive" not in found)
    outcome = ["examined", "prevalence" if by_share else "positive"]
    for name in outcome:
        if name in table and name not in chosen:
            _warn_of_rivals(table, name)
    _warn_of_unlike_counts(table, outcome, chosen)
    return table, outcome


def _as_people(table: Table, chosen: Mapping[str, str]) -> Table | None:
    """Name the column of results, if each row is a person."""
    names, loose = dict(table.names), dict(table.loose)
    if "examined" in table and "examined" not in chosen and not _may_count(table["examined"]):
        del names["examined"]
        loose.pop("examined", None)
    table = dataclasses.replace(table, names=names, loose=loose)
    found = names.keys() | loose.keys()
    if found & {"examined", "prevalence"}:
        return None
    if "positive" in table and _holds_results(table):
        if "result" not in found or "positive" in chosen:
            return table.using("result", names["positive"])
        rivals = [names["positive"], *loose["result"]]
    elif "positive" in found:
        return None
    elif "result" in found:
        return table
    else:  # these headers say too little, unless results are under them
        vague = table.headed(VAGUE)
        rivals = [c.header for c in vague if c.each(_common.result).notna().mean() > 0.5]
        if not rivals or not _holds_results(table.using("positive", rivals[0])):
            return None
    names = {name: h for name, h in names.items() if name != "result" and h not in rivals}
    loose = {name: fitting for name, fitting in loose.items() if fitting[0] not in rivals}
    table = dataclasses.replace(table, names=names, loose=loose | {"result": rivals})
    return table if rivals[1:] else table.using("result", rivals[0])


def _may_count(column: Column) -> bool:
    """Tell a number examined from "N°", which numbers the rows, and from a yes or no."""
    cells = column.text[~column.missing]
    if len(cells) > 2 and _headers.snake_case(column.header) in ("n", "no"):
        return cells.tolist() != [str(i + 1) for i in range(len(cells))]
    return cells.empty or any(map(_numbers.is_number, column.distinct))


def _warn_of_unlike_counts(table: Table, outcome: list[str], chosen: Mapping[str, str]) -> None:
    """Point out headers of two different tests, and one that may have lost its % sign in R."""
    headers = [table.names[name] for name in outcome if name in table and name not in chosen]
    tests = [_headers.meaning(header) & METHODS.keys() for header in headers]
    if len(tests) == 2 and all(tests) and tests[0] != tests[1]:
        warn(
            f"{table.source}: {headers[0]!r} and {headers[1]!r} seem to be of different tests; "
            "name the right pair with columns="
        )
    if (header := table.names.get("positive", "")) in headers and header.endswith("...."):
        warn(
            f"{table.source}: {header!r} is taken as a count, but is how R spells a header "
            f"that ends in (%). If it is one, pass columns={{'prevalence': {header!r}}}"
        )


def _with_falciparum(table: Table, chosen: Mapping[str, str]) -> Table:
    if "positive" in chosen or "falciparum" not in [*table.loose, *chosen]:
        return table
    own = table.loose.get("falciparum") or [table.names["falciparum"]]
    others = [*table.loose.get("positive", [])]
    exact = "positive" in table and not table.guessed("positive")
    if "vivax" in table.loose:
        warn(
            f"{table.source} counts falciparum in {own[0]!r} and vivax in "
            f"{table.loose['vivax'][0]!r}. The positives are those of falciparum"
        )
        others, exact = [], False
    names = {name: header for name, header in table.names.items() if exact or name != "positive"}
    if len(own + others) == 1:
        names.setdefault("positive", own[0])
    return dataclasses.replace(table, names=names, loose={**table.loose, "positive": own + others})


def _holds_results(table: Table) -> bool:
    """Tell people's results from small counts whose number examined was not recognised."""
    column = table["positive"]
    words = column.text[~column.missing].str.match(r"[^\W\d]|\+")
    if words.any():
        return bool(words.mean() > 0.5)
    return _ages.are_single(table) and bool(table.numbers(column).max() <= 1)


def _warn_of_rivals(table: Table, name: str) -> None:
    """Point out a column that says the same as the one that is used, with other values."""
    spellings = [] if name == "prevalence" else [s for s in table.spellings[name] if s != "n"]
    alike = _headers.loose_matches(table.spare, {name: spellings})
    table.warn_of_rivals(name, table.loose.get(name) or alike.get(name, []))


def falciparum_rows(table: Table) -> Table:
    """Keep only falciparum, if a survey has a row for it and another for a second species."""
    if (species := _species(table)) is None:
        return table
    wanted = species.each(lambda cell: _headers.meaning(str(cell)) == {"pf"}, bool)
    other = ~wanted & ~species.missing
    if not (wanted.any() and other.any()):
        return table
    names = ["survey", "longitude", "latitude", "age", "age_from", "age_to", "examined"]
    names += ["date", "year", "year_start", "month", "month_start"]
    survey = table.cells.groupby([table.names[n] for n in names if n in table], sort=False).ngroup()
    if not survey[other].isin(survey[wanted]).any():
        return table
    warn(
        f"{table.source} mixes the species {species.text[~species.missing].unique().tolist()}. "
        f"Only falciparum is taken, and {other.sum()} rows are left out"
    )
    return table.only(~other)


def falciparum_people(table: Table) -> Table:
    """Count as negative those with another species, where it is named for the infected only."""
    if (species := _species(table)) is None:
        return table
    results = _common.results(table["result"])
    kinds = species.each(lambda cell: _headers.meaning(str(cell)), object)
    falciparum = kinds.map(lambda kind: "pf" in kind)
    other = ~falciparum & kinds.map(lambda kind: bool(kind & OTHER_SPECIES))
    if (results[falciparum | other] == 0).any():  # it is the species that was looked for
        return falciparum_rows(table)
    cells = table.cells.rename(columns={species.header: "species_found"})
    if (other := other & (results == 1)).any() and falciparum.any():
        warn(
            f"{table.source}: the positives are those of falciparum, so {other.sum()} people "
            f"with {species.text[other].unique().tolist()} count as negative"
        )
        header = table.names["result"]
        cells[header] = cells[header].mask(other, "0")
    return dataclasses.replace(table, cells=cells)


def _species(table: Table) -> Column | None:
    return next(iter(table.headed("species|espece")), None)


def absent(table: Table, outcome: list[str]) -> np.ndarray:
    """Mark the rows that have no outcome at all, or only one for vivax."""
    if outcome == ["result"]:
        return _common.results(table["result"]).isna().to_numpy()
    no_size, no_positives = (table[name].missing for name in outcome)
    if "vivax" in table:
        no_size = no_size | ~table["vivax"].missing
    return no_size & no_positives


def counts(table: Table, outcome: list[str], percent: bool | None) -> pd.DataFrame:
    """Return ``examined`` and ``positive`` for every row."""
    if outcome == ["result"]:
        positive = _common.results(table["result"]).astype(np.int64)
        return pd.DataFrame({"examined": 1, "positive": positive})
    if "prevalence" not in outcome:
        return table.counts()
    examined = table.count(table["examined"].filled())
    return pd.DataFrame({"examined": examined, "positive": _from_shares(table, examined, percent)})


def method(table: Table) -> pd.Series | str | None:
    """Return the diagnostic method, from its own column or from the header of the results."""
    if "method" in table.loose and "method" not in table:
        if "method" not in map(_headers.snake_case, table.loose["method"]):
            rivals = " and ".join(map(repr, table.loose["method"]))
            warn(f"{table.source}: both {rivals} could be method; choose one with columns=")
    elif "method" in table:
        return table["method"].text.mask(table["method"].missing)
    header = table.names.get("positive") or table.names.get("result", "")
    return next((METHODS[word] for word in METHODS if word in _headers.meaning(header)), None)


def _from_shares(table: Table, examined: pd.Series, percent: bool | None) -> pd.Series:
    """Find the count that gives each prevalence, as closely as that is written."""
    column = table["prevalence"]
    bare = column.each(lambda x: x.removesuffix("%").strip() if isinstance(x, str) else x, object)
    written = dataclasses.replace(column, cells=bare)
    shares = table.numbers(written)
    column.require(np.isfinite(shares), "but must be a number")
    rounding = written.each(_half_of_last_digit) + 1e-7 * shares

    def nearest(whole: float) -> tuple[pd.Series, pd.Series]:
        count = (shares / whole * examined).round()
        close = (count - shares / whole * examined).abs() <= (rounding / whole + 1e-12) * examined
        return count.astype(np.int64), close & (shares >= 0) & (shares <= whole)

    if percent is None:
        marked = PERCENT.search(column.header) or (bare != column.cells).any()
        percent = bool(marked or shares.max() > 1)
        if not percent and nearest(100)[1].all() and (percent := bool(shares.any())):
            column.require(
                (shares == 0) | ~nearest(1)[1].all(),
                "which could be a fraction or a percentage; pass percent=False or percent=True",
            )
    whole = 100 if percent else 1
    count, explained = nearest(whole)
    column.require(
        explained,
        f"a {'percentage' if percent else 'fraction'} that no count of those examined gives; check "
        "that it is not weighted or adjusted for age, and say which it is with percent=",
    )
    exact = np.isclose(count, shares / whole * examined, rtol=1e-9)
    column.expect(
        exact | (rounding / whole * examined <= 0.5),
        "which is too coarse to fix the number of positives; the nearest is taken",
    )
    return count


def _half_of_last_digit(cell: Cell) -> float:
    digits = re.sub(r"[^\d.eE+-]", "", str(cell).replace(",", ".").replace("−", "-"))
    return 0.5 * 10.0 ** int(Decimal(digits).as_tuple().exponent)
