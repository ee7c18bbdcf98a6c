"""Find what each survey measured: counts, a prevalence, or each person's result."""

import dataclasses
import re
from collections.abc import Mapping
from decimal import Decimal

import numpy as np
import pandas as pd

from malbook.io import _ages, _common, _headers
from malbook.io._column import warn
from malbook.io._grid import Cell
from malbook.io._table import Table

METHODS = {"rdt": "RDT", "microscopy": "Microscopy", "pcr": "PCR"}
SHARES = [
    "prevalence",
    "parasite rate",
    "parasite prevalence",
    "positivity rate",
    "taux prevalence",
]
SHARES += ["prevalence parasitaire", "indice plasmodique", "proportion positive"]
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
PERCENT = re.compile(r"%|percent|pourcent|pct", re.IGNORECASE)


def choose(table: Table, chosen: Mapping[str, str]) -> tuple[Table, list[str]]:
    """Name the columns that give the outcome, and settle which holds the positives."""
    table = _with_falciparum(table, chosen)
    found = table.names.keys() | table.loose.keys()
    if "result" in chosen:
        return table, ["result"]
    if "examined" not in found and "prevalence" not in found:
        if "positive" in table and _holds_results(table):
            if "result" not in found or "positive" in chosen:
                return table.using("result", table.names["positive"]), ["result"]
            rivals = [table.names["positive"], *table.loose["result"]]
            names = {name: header for name, header in table.names.items() if name != "result"}
            return dataclasses.replace(table, names=names, loose={"result": rivals}), ["result"]
        if "result" in found and "positive" not in found:
            return table, ["result"]
    by_share = "prevalence" in chosen or ("prevalence" in found and "positive" not in found)
    outcome = ["examined", "prevalence" if by_share else "positive"]
    for name in outcome:
        if name in table and name not in chosen:
            _warn_of_rivals(table, name)
    return table, outcome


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
    column = table[name]
    spellings = {
        name: [] if name == "prevalence" else [s for s in table.spellings[name] if s != "n"]
    }
    unused = [h for h in table.cells if h not in table.names.values()]
    rivals = table.loose.get(name) or _headers.loose_matches(unused, spellings).get(name, [])
    for header in rivals:
        if not table.cells[header].equals(column.cells):
            warn(
                f"{table.source}: both {column.header!r} and {header!r} could be {name}. The "
                f"first is used; pass columns={{{name!r}: the right one}} to settle it"
            )


def falciparum_rows(table: Table) -> Table:
    """Keep only falciparum, if a survey has a row for it and another for a second species."""
    header = next((h for h in table.cells if _headers.snake_case(h) in ("species", "espece")), None)
    if header is None:
        return table
    species = table.under(header)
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
    examined = table.count("examined")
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
    shares = table.numbers(dataclasses.replace(column, cells=bare))
    column.require(np.isfinite(shares), "but must be a number")
    rounding = dataclasses.replace(column, cells=bare).each(_half_of_last_digit) + 1e-7 * shares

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
