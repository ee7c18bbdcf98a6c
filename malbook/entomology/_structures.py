"""The priors of the knots, the months and the coefficients, each for a variance of 1.

Each is described by a whitener: the triangular matrix that turns the effects into
independent standard normals.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtri

from malbook._checks import Floats

Singles = NDArray[np.float32]


class Space(NamedTuple):
    """A predictive process at one range."""

    whitener: Floats
    correlations: Singles  # between places and knots
    lost: Floats  # the share of the variance that the knots miss, or zeros if not restored


def knot_whitener(knot_km: Floats, range_km: float) -> Floats:
    """Return the inverse of the Cholesky factor of the knots' correlations."""
    if not len(knot_km):
        return knot_km
    root = np.linalg.cholesky(np.exp(-3 / range_km * knot_km))
    return np.ascontiguousarray(dtrtri(root.T)[0].T)


def correlations(km: Singles, range_km: float) -> Singles:
    """Return exp(-3 km / range). Single precision halves the time of all that reads it."""
    # Far smaller numbers would be subnormal when squared, and those are very slow.
    exponents = km * np.float32(-3 / range_km)
    np.maximum(exponents, np.float32(-25), out=exponents)
    return np.exp(exponents, out=exponents)


def lost_share(between: Singles, whitener: Floats) -> Floats:
    """Return the share of each place's variance that the knots do not explain."""
    white = between @ np.where(abs(whitener) < 1e-10, 0, whitener).T.astype(np.float32)
    return np.maximum(1 - np.einsum("ij,ij->i", white, white).astype(float), 0)


def space(km: Singles, knot_km: Floats, range_km: float, *, corrected: bool) -> Space:
    """Set up the predictive process, given the km from places to knots and among knots."""
    whitener, between = knot_whitener(knot_km, range_km), correlations(km, range_km)
    lost = lost_share(between, whitener) if corrected else np.zeros(len(km))
    return Space(whitener, between, lost)


def month_whitener(months: int, autocorrelation: float) -> Floats:
    """Return the matrix that turns a stationary AR(1) series into its innovations."""
    whitener = np.eye(months) - autocorrelation * np.eye(months, k=-1)
    whitener[:1, :1] = np.sqrt(1 - autocorrelation**2)
    return whitener
