"""Move between the daily series that users see and the steps that the kernels take."""

import numpy as np
import pandas as pd

from malbook import _checks
from malbook._checks import DAYS_PER_YEAR, Floats


def require_a_year(series: pd.Series | pd.DataFrame, name: str) -> None:
    """Require that a daily input holds the year that the model is run in on."""
    if len(series) < DAYS_PER_YEAR:
        first, last = (_checks.describe(label) for label in series.index[[0, -1]])
        raise ValueError(
            f"{name} covers {len(series)} days ({first} to {last}), but the model is run in "
            f"on the first {DAYS_PER_YEAR}; give at least that many"
        )


def step_means(by_day: Floats, step_days: int) -> Floats:
    """Average rows of days over each step. The last step may have fewer days."""
    starts = np.arange(0, len(by_day), int(step_days))
    lengths = np.diff(starts, append=len(by_day))
    return (np.add.reduceat(by_day, starts).T / lengths).T


def interpolate_days(by_step: Floats, step_days: int, days: int) -> Floats:
    """Interpolate rows that hold the start of each step, and the end of the last, to days."""
    step, into = np.divmod(np.arange(days), int(step_days))
    change = by_step[step + 1] - by_step[step]
    return by_step[step] + (change.T * (into / step_days)).T
