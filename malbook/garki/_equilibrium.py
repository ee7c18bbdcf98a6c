"""The Garki model's steady state under constant transmission, in closed form."""

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.optimize import elementwise

from malbook import _checks
from malbook._broadcast import rows_like
from malbook._checks import DAYS_PER_YEAR, Floats
from malbook.garki import _kernels
from malbook.garki._kernels import Rates
from malbook.garki._parameters import DEFAULTS, Parameters, per_step


def threshold_capacity(*, step_days: int = 5, parameters: Parameters = DEFAULTS) -> float:
    """Return the constant vectorial capacity, per day, below which malaria dies out.

    This is (α1 + δ) / g, divided by the chance of living through the prepatent period,
    which is 0.9985 by default.

    Parameters
    ----------
    step_days, parameters
        As in `simulate`.
    """
    p = per_step(parameters, step_days)
    return (p.alpha1 + p.delta) / (p.step_days * p.g * (1 - p.delta) ** p.prepatent)


def equilibrium(
    capacity: ArrayLike, *, step_days: int = 5, parameters: Parameters = DEFAULTS
) -> pd.Series | pd.DataFrame:
    """Find the state at which a constant vectorial capacity settles.

    Parameters
    ----------
    capacity
        Vectorial capacity per day: one number, or a sequence.
    step_days, parameters
        As in `simulate`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        ``prevalence``, ``eir`` (per year), ``force_of_infection`` (per day) and the seven
        compartments, with one row for each capacity in a sequence.
    """
    p = per_step(parameters, step_days)
    values = _checks.numbers(capacity, "capacity").ravel()
    endemic = values > threshold_capacity(step_days=step_days, parameters=parameters) * (1 + 1e-9)

    # Solve E = C y1(E) for log E. Dividing by E removes the root with no infection.
    def surplus(log_eir: Floats, c: Floats) -> Floats:
        eir = np.exp(log_eir)
        return c * _steady_state(eir.ravel(), p)["y1"].reshape(eir.shape) / eir - 1

    eir = np.zeros_like(values)
    if endemic.any():
        c = values[endemic]
        eir[endemic] = np.exp(elementwise.find_root(surplus, (-60.0, np.log(c)), args=(c,)).x)
    return rows_like(_steady_state(eir, p), capacity, "capacity")


def equilibrium_from_eir(
    eir: ArrayLike, *, step_days: int = 5, parameters: Parameters = DEFAULTS
) -> pd.Series | pd.DataFrame:
    """Find the state at which a constant EIR settles.

    Parameters
    ----------
    eir
        Infective bites per person per year: one number, or a sequence. In a series of
        consecutive dates it is per day.
    step_days, parameters
        As in `simulate`.

    Returns
    -------
    pandas.Series or pandas.DataFrame
        As from `equilibrium`.
    """
    per_day = np.ravel(_checks.yearly_eir(eir)).astype(float) / DAYS_PER_YEAR
    return rows_like(_steady_state(per_day, per_step(parameters, step_days)), eir, "eir")


def _steady_state(eir: Floats, p: Rates) -> dict[str, Floats]:
    """Set each difference equation to zero, for an EIR per day."""
    h, R1, R2 = _kernels.exposures(eir, p).T
    survival = (1 - p.delta) ** p.prepatent

    y1_per_x1 = survival * h / (p.alpha1 + p.delta)
    y2_per_x1 = p.alpha1 * y1_per_x1 / (p.alpha2 + R1 + p.delta)
    x1 = p.delta / (h + p.delta - R1 * y2_per_x1)
    y1, y2 = y1_per_x1 * x1, y2_per_x1 * x1

    x3_per_y3 = R2 / (h + p.delta)
    y3 = p.alpha2 * y2 / (R2 + p.delta - survival * h * x3_per_y3)
    x3 = x3_per_y3 * y3

    waiting = h * (1 - survival) / p.delta
    shares = (x1, waiting * x1, x3, waiting * x3, y1, y2, y3)
    return {
        "prevalence": p.q1 * y1 + p.q2 * y2 + p.q3 * y3,
        "eir": eir * DAYS_PER_YEAR,
        "force_of_infection": h / p.step_days,
        **dict(zip(_kernels.COMPARTMENTS, shares, strict=True)),
    }
