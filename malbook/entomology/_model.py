"""Which terms a model has, its priors, and its design matrix."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, Literal

import numpy as np
import pandas as pd

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import regression


@dataclass(frozen=True, kw_only=True)
class Terms:
    """The terms of a linear predictor. The defaults are those of Rumisha et al. (2014).

    Time t counts months from 1, at the first month of the records.

    Attributes
    ----------
    covariates
        X: the names of columns. Their coefficients are per unit of each.
    periods
        T: the periods of the seasonal harmonics, in months. Each gives a cosine and a sine
        of 2πt/T.
    years
        Whether each study year after the first, of 12 months each, has an effect.
    space
        U: ``"plain"`` for the paper's predictive process, ``"corrected"`` to restore the
        variance that it loses between knots (Finley et al. 2009), or ``None``.
    months
        e: whether months have effects, which follow an AR(1) process.
    households
        φ: whether households have independent effects.
    """

    covariates: str | Sequence[str] = ()
    periods: Sequence[float] = (12, 6)
    years: bool = True
    space: Literal["plain", "corrected"] | None = "plain"
    months: bool = True
    households: bool = True

    def __post_init__(self) -> None:
        object.__setattr__(self, "covariates", tuple(regression.names(self.covariates)))
        periods = _checks.numbers(self.periods, "periods").ravel()
        _checks.require(periods > 2, periods, "periods", "above 2 months")
        object.__setattr__(self, "periods", tuple(periods.tolist()))
        if self.space not in ("plain", "corrected", None):
            raise ValueError(f"space is {self.space!r}, but must be 'plain', 'corrected' or None")
        for name in ("years", "months", "households"):
            if not isinstance(getattr(self, name), bool | np.bool_):
                raise TypeError(f"{name} is {getattr(self, name)!r}, but must be True or False")


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Priors of the density and sporozoite models.

    Rumisha et al. name the families for the variances and the decay, but not their values.
    They give the coefficients flat priors. We do not, because the posterior is then
    improper if no mosquito is positive, and always is for the mixing probability. The
    autocorrelation is uniform from -1 to 1, as in the paper.

    Attributes
    ----------
    intercept_sd
        The SD of the intercepts' normal prior around zero, with covariates at their means.
    coefficient_sd
        The same for the other coefficients, a covariate's being per standard deviation.
    variance_shape, variance_scale
        The inverse gamma prior of each of the three variances.
    decay_shape, decay_rate
        The gamma prior of the decay ρ = 3 / range, in degrees of 111 km. The defaults make
        the log of the range nearly uniform between its bounds.
    range_bounds_km
        The least and greatest range. By default they are the median distance from a knot
        to the next, and the longest distance between knots.
    log_dispersion_sd
        The SD of the normal prior of log r, around zero.
    """

    intercept_sd: float = 5.0
    coefficient_sd: float = 2.5
    variance_shape: float = 2.01
    variance_scale: float = 1.01
    decay_shape: float = 0.01
    decay_rate: float = 0.01
    range_bounds_km: tuple[float, float] | None = None
    log_dispersion_sd: float = 1.5

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if name != "range_bounds_km":
                _checks.single_number(value, name, positive=not name.startswith("decay"))
            elif value is not None:
                _checks.interval(value, name, "distance", positive=True)


def calendar(elapsed: np.ndarray, periods: Any, months: int, *, years: bool) -> pd.DataFrame:
    """Return the harmonics and the year indicators, for a study's months counted from 0."""
    columns: dict[str, Floats] = {}
    for period in periods:
        angle = 2 * np.pi * (elapsed + 1) / period
        columns |= {f"cos{period:g}": np.cos(angle), f"sin{period:g}": np.sin(angle)}
    for start in range(12, months if years else 0, 12):
        columns[f"year{start // 12 + 1}"] = 1.0 * (elapsed // 12 == start // 12)
    return pd.DataFrame(columns, index=range(len(elapsed)))


def design(
    records: pd.DataFrame, terms: Terms, elapsed: np.ndarray, months: int
) -> tuple[list[str], Floats]:
    """Return the names and the columns: the intercept, the covariates, and the calendar's."""
    times = calendar(elapsed, terms.periods, months, years=terms.years)
    if clashes := [name for name in terms.covariates if name in times]:
        raise ValueError(f"the covariates {clashes} have the names of other terms; rename them")
    names = [regression.INTERCEPT, *terms.covariates, *times]
    matrix = np.hstack([regression.design(records, terms.covariates, "records"), times])
    return names, matrix
