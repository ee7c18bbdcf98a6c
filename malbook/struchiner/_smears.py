"""Match smear counts to the days and sites of an EIR."""

import math
import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy import special

from malbook import _checks
from malbook._checks import Floats


class Data(NamedTuple):
    """What the likelihood kernel needs, and the constant that it leaves out."""

    eir: Floats
    counts: Floats
    log_binomials: float

    def in_units_of(self, days: int) -> tuple[Floats, Floats]:
        """Give the bites and counts in steps of several days. A step's smears become one row."""
        site, day, examined, positive = self.counts[self.counts[:, 2] > 0].T
        rows = pd.DataFrame({"time": examined * day, "examined": examined, "positive": positive})
        pooled = rows.groupby([site, day // days]).sum()
        pooled["time"] /= pooled["examined"] * days
        steps = math.ceil(day.max() / days) + 1
        bites = np.pad(self.eir, [(0, 0), (0, 2 * days)], mode="edge")[:, : steps * days]
        counts = np.column_stack([pooled.index.get_level_values(0), pooled])
        return bites.reshape(len(bites), steps, days).sum(axis=2), np.ascontiguousarray(counts)


def prepare(eir: Any, smears: pd.DataFrame) -> Data:
    """Check both inputs, naming the row of any fault, and lay them out as arrays."""
    series = _checks.daily_eir(eir)
    if not isinstance(series.index, pd.DatetimeIndex):
        raise TypeError("eir must be indexed by dates, so that the smears can be matched to it")
    _checks.columns(smears, ["examined", "positive"], "smears")
    index = _checks.as_timestamps(smears.index)
    if "date" not in smears and isinstance(index, pd.DatetimeIndex):
        smears = smears.assign(date=index)
    _checks.columns(smears, ["date"], "smears")
    examined, positive = _checks.counts(smears)

    dates = _checks.dates(smears["date"], "date")
    day = _checks.day_numbers(dates) - _checks.day_numbers(series.index)[0]
    start, end = _checks.calendar_days(series.index[[0, -1]])
    start = max(start, pd.Timestamp(eir.attrs.get("measured_from", start)))  # after any run-in
    first, last = _checks.describe(start), _checks.describe(end)
    inside = (dates >= start) & (dates <= end)
    _checks.require(inside, smears["date"], "date", f"within the EIR's dates, {first} to {last}")
    if not examined.any():
        raise ValueError("smears has nobody examined")
    if day.min() < _checks.DAYS_PER_YEAR:
        warnings.warn(
            f"the first smear is only {day.min()} days after the EIR begins, so the result "
            "leans on the model's starting state; pass the EIR through with_run_in",
            stacklevel=3,
        )

    site = np.zeros_like(day)
    if isinstance(series, pd.DataFrame) and ("site" in smears or series.shape[1] > 1):
        _checks.columns(smears, ["site"], "smears")
        site = series.columns.get_indexer(smears["site"])
        _checks.require(site >= 0, smears["site"], "site", f"one of {list(series.columns)}")
    elif "site" in smears and smears["site"].nunique() > 1:
        raise ValueError("smears has several sites, so eir must be a table with a column for each")
    used, site = np.unique(site, return_inverse=True)

    cells, cell = np.unique(site * len(series) + day, return_inverse=True)
    pooled = [*np.divmod(cells, len(series)), *(np.bincount(cell, n) for n in (examined, positive))]
    ways = -np.log1p(examined) - special.betaln(positive + 1, examined - positive + 1)
    return Data(
        np.array(series.to_numpy().reshape(len(series), -1).T[used, : day.max() + 1], order="C"),
        np.column_stack(pooled),
        float(ways.sum()),
    )
