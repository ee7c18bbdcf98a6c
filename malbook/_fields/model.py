"""How a science states a model of counts with latent Gaussian effects.

Each row's linear predictor is the sum of four terms::

    design @ coefficients + space[unit] + time[period] + own[unit]

A unit is a household or a survey: its rows share a place, and an effect of its own.
"""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from malbook._checks import Floats
from malbook._fields.covariance import Singles
from malbook._fields.likelihood import Counts


class SdPrior(NamedTuple):
    """The prior of an SD, s. The log density of log s is ``power log s - high s² - low / s²``."""

    power: float
    high: float
    low: float


def half_normal(scale: float) -> SdPrior:
    """Give the SD a half-normal prior, which allows it to be zero."""
    return SdPrior(1.0, 0.5 / scale**2, 0.0)


def inverse_gamma(shape: float, scale: float) -> SdPrior:
    """Give the variance an inverse gamma prior."""
    return SdPrior(-2.0 * shape, 0.0, float(scale))


class Process(NamedTuple):
    """Effects with the covariance ``sd² * covariance(shape)``. A shape is, say, a log range."""

    covariance: Callable[[float], Floats]
    sd_prior: SdPrior
    bounds: tuple[float, float]  # of the shape
    log_prior: Callable[[Floats], Floats]  # of the shape
    spacing: float  # over which the root of the covariance is as good as linear in the shape

    def nodes(self, coarseness: float = 1) -> Floats:
        """Return the shapes at which to tabulate what depends on the shape."""
        steps = np.ceil(np.ptp(self.bounds) / (self.spacing * coarseness))
        return np.linspace(*self.bounds, int(steps) + 1)


class Weights(NamedTuple):
    """How each unit's value follows from those at the knots, at evenly spaced shapes."""

    group: NDArray[np.uint32]  # of each unit
    knots: NDArray[np.uint32]  # groups by neighbours
    weights: Singles  # shapes by units by neighbours
    lost: Singles  # shapes by units: the share of the variance to add to the unit's own


ABSENT = Process(lambda _: np.eye(0), half_normal(1), (0.0, 1.0), np.zeros_like, 1.0)


@dataclass(frozen=True, kw_only=True)
class Model:
    """Counts, with the terms and priors that explain them. What is not given is left out."""

    counts: Counts
    design: Floats
    coefficient_sds: Floats
    unit: NDArray[np.intp]  # of each row, counted from 0
    own: SdPrior | None = None
    space: Process = ABSENT
    weights: Weights | None = None
    time: Process = ABSENT
    period: NDArray[np.intp] | None = None  # of each row
    zero_design: Floats = field(default_factory=lambda: np.eye(0))  # for the logit of a sure zero
    zero_sds: Floats = field(default_factory=lambda: np.empty(0))
    log_dispersion_sd: float = 1.0

    def zero_logit(self, coefficients: Floats) -> Floats:
        """Return each row's logit of a sure zero, or nothing if there is no zero inflation."""
        return self.zero_design @ coefficients if len(coefficients) else np.empty(0)


class Draw(NamedTuple):
    """One draw from the posterior of a `Model`."""

    coefficients: Floats
    space: Floats  # at the knots
    time: Floats
    own: Floats
    space_sd: float
    time_sd: float
    own_sd: float
    space_shape: float
    time_shape: float
    dispersion: float
    zero_coefficients: Floats
    eta: Floats
