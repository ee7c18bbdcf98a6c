"""Match smear counts to the days and sites of an EIR."""

import warnings
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray
from scipy import special

from malbook import _checks
from malbook._checks import Floats


class Data(NamedTuple):
    """What the likelihood kernel needs, and the constant that it leaves out."""

    eir: Floats
    counts: NDArray[np.int64]
    log_binomials: float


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

    rows = pd.DataFrame({"site": site, "day": day, "examined": examined, "positive": positive})
    pooled = rows.groupby(["site", "day"], as_index=False).sum()
    ways = -np.log1p(examined) - special.betaln(positive + 1, examined - positive + 1)
    return Data(
        np.array(series.to_numpy().reshape(len(series), -1).T[used], order="C"),
        np.array(pooled, dtype=np.int64, order="C"),
        float(ways.sum()),
    )
