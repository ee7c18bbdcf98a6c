"""Parse one species' counts in each row of trap records: the catch, and the tests of it."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from malbook.io import _common, _headers, _trap_headers
from malbook.io._column import Column, warn
from malbook.io._table import Table

NOT_SET = ["not set", "not_set", "unset", "no trap", "non posé", "non pose"]
POOL_RESULTS = "pool_results"
MOST_POOLS = 10_000  # in one row


def with_pool_names(table: Table, prefix: str) -> Table:
    """Settle which columns describe pools. If any do, ``positive_pools`` is among the names."""
    names = dict(table.names)
    own = {name: names.pop(prefix + name, None) for name in _trap_headers.POOLS}
    size = own["pool_size"] or table.names.get("pool_size")
    results = [own["positive_pools"] or names.get(f"{prefix}positive")]
    if not results[0]:
        spare = [] if prefix else table.spare
        results = [h for h in spare if re.fullmatch(_trap_headers.RESULT, _headers.snake_case(h))]
    if not (own["pool_size"] or (results and (size or any(own.values())))):
        return replace(table, names=names)
    if len(results) != 1:
        raise ValueError(
            f"{table.source} has pools, but not one clear column for their results among "
            f"{results or list(table.cells)}; pass columns={{'{prefix}positive_pools': its header}}"
        )
    if not size and not own["pools"] and own["pool_id"]:  # each row's mosquitoes are one pool
        column = table.under(str(results[0]))
        if not own["positive_pools"] and column.text.str.match(r"[2-9]|1\d").any():
            return replace(table, names=names)  # unless several of them are positive
        size = names.get(f"{prefix}tested") or names.get(f"{prefix}caught")
    own |= {"pool_size": size, "positive_pools": results[0]}
    return replace(table, names=names | {prefix + name: h for name, h in own.items() if h})


def counts(table: Table, prefix: str, blank: str | None) -> dict[str, pd.Series]:
    """Parse the trap-nights and the counts, which must make sense together."""
    pooled = f"{prefix}positive_pools" in table
    tests = _pools(table, prefix) if pooled else _singles(table, prefix)
    if f"{prefix}caught" in table:
        catch = table[f"{prefix}caught"]
        catch = replace(catch, cells=catch.cells.mask(catch.text.str.lower().isin(NOT_SET), "NA"))
    else:
        warn(
            f"{table.source} has no column for {prefix}caught, so the catch is taken to be the "
            "mosquitoes in the pools. The density is too low if some were not tested, and too "
            f"high if empty traps have no row; else pass columns={{'{prefix}caught': its header}}"
        )
        catch = Column(table.source, "the catch", tests["tested"].astype(str))
    caught, empty = table.count(catch), catch.text.isin(["", "-", "–"])
    if pooled:  # the catch may be written beside the first of its pools only
        empty &= tests["tested"] == 0
    elif f"{prefix}tested" in table:
        rule = "but must be no more than the number caught"
        table[f"{prefix}tested"].require(tests["tested"] <= caught, rule)

    unset = catch.missing & ~(empty & (blank == "zero"))
    nights = pd.Series(1.0, caught.index)
    if "nights" in table:
        nights = table.numbers(table["nights"])
        table["nights"].require(nights.notna() | catch.missing, "but a catch needs its nights")
        table["nights"].require(~(nights < 0), "but must be at least 0")
        catch.require((nights > 0) | (caught == 0), "but the trap was set for 0 nights")
    if blank is None and (unclear := empty & (nights > 0)).any():
        problem = (
            f"which is taken as a trap that was not set ({unclear.sum()} in all). Pass "
            "blank='zero' if it means no mosquitoes, or blank='not_set' to confirm"
        )
        warn(catch.error(unclear.idxmax(), problem))
    return {"nights": nights.mask(unset).fillna(0), "caught": caught, **tests}


def _singles(table: Table, prefix: str) -> dict[str, pd.Series]:
    """Parse the numbers of mosquitoes that were tested one by one, and positive."""
    if f"{prefix}tested" not in table:
        return dict.fromkeys(["tested", "positive"], pd.Series(0, table.cells.index))
    results = table[f"{prefix}positive"]
    tested, positive = table.count(table[f"{prefix}tested"]), table.count(results)
    results.require(positive <= tested, "but must be no more than the number tested")
    results.require(
        ~results.missing | (tested == 0),
        "but some were tested; write 0, or empty the number tested if the result is unknown",
    )
    return {"tested": tested, "positive": positive}


def _pools(table: Table, prefix: str) -> dict[str, pd.Series]:
    """Parse a row's one pool, or its pools of one size, and list them as `entomology` reads."""
    pools, size = _number_and_size(table, prefix)
    results = table[f"{prefix}positive_pools"]
    in_words = results.text[~results.missing].str.fullmatch(r"\D+").any()
    if in_words and (pools <= 1).all():
        found = _common.results(results)
    else:
        found = table.count(results).mask(results.missing)
    results.require(
        found.notna() | (pools == 0),
        "but a pool was tested; write its result, or empty its size if that is unknown",
    )
    positive = found.fillna(0).astype(np.int64)
    results.require(positive <= pools, "but must be no more than the number of pools in the row")
    listed = [
        " ".join([f"{k}+"] * y + [f"{k}-"] * (n - y))
        for n, k, y in zip(pools, size, positive, strict=True)
    ]
    return {
        "tested": pools * size,
        "positive": positive,
        POOL_RESULTS: pd.Series(listed, pools.index),
    }


def _number_and_size(table: Table, prefix: str) -> tuple[pd.Series, pd.Series]:
    """Find the pools in a row and their size, from any two of those and the number tested."""
    names = [name for name in ("pools", "pool_size", "tested") if prefix + name in table]
    columns = {name: table[prefix + name] for name in names}
    given = {name: table.count(column) for name, column in columns.items()}
    pools, size, tested = map(given.get, ("pools", "pool_size", "tested"))
    if size is None:
        size = given["tested"] // given["pools"].clip(lower=1)
    if pools is None:
        pools = size.clip(upper=1) if tested is None else tested // size.clip(lower=1)
    blamed = columns[names[0]]
    blamed.require((size > 0) | (pools == 0), "but pools need a size")
    blamed.require(pools <= MOST_POOLS, "which makes too many pools for one row")
    if tested is not None:
        columns["tested"].require(
            (tested == pools * size) | columns["tested"].missing,
            "but must be the number of pools times their size; give each size of pool its own "
            f"row. If it counts pools, pass columns={{'{prefix}pools': its header}}",
        )
    return pools, size
