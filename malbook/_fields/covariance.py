"""Matérn correlations. A range is the distance at which they have fallen to 5%."""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy.linalg.lapack import dtrtri
from scipy.spatial.distance import cdist

from malbook._checks import Floats
from malbook._compile import compiled
from malbook._fields import sphere

EXPONENTIAL = 0.5
# For each smoothness ν, how many of the kernel's own lengths make up a range.
LENGTHS = {EXPONENTIAL: 3.0, 1.5: 4.75, 2.5: 5.93}
# Close places on a smooth surface are so nearly equal that their matrix would be singular.
# So each gets this share of the variance for its own.
JITTER = 1e-5
# A triangular matrix is multiplied this many rows at a time, which skips most of its zeros.
PANEL = 48

Singles = NDArray[np.float32]


def distances(first: Floats, second: Floats, smoothness: float = EXPONENTIAL) -> Floats:
    """Return the km between points. Along the surface, only the exponential is a covariance."""
    if smoothness == EXPONENTIAL:
        return sphere.arcs(first, second)
    return cdist(first, second) * sphere.EARTH_RADIUS_KM


def correlations(km: Any, range_km: float, smoothness: float = EXPONENTIAL) -> Any:
    """Return the correlation at each distance, in the precision of ``km``."""
    x = km * (-LENGTHS[smoothness] / float(range_km))
    # Far smaller correlations would be subnormal when squared, and those are very slow.
    np.maximum(x, -25, out=x)
    if smoothness == EXPONENTIAL:
        return np.exp(x, out=x)
    return np.exp(x) * (1 - x if smoothness == 1.5 else 1 + x * (x / 3 - 1))


def matrix(km: Floats, range_km: float, smoothness: float = EXPONENTIAL) -> Floats:
    """Return the correlations among distinct places, fit to be factorised."""
    among = correlations(km, range_km, smoothness)
    np.fill_diagonal(among, 1 + JITTER * (smoothness > EXPONENTIAL))
    return among


def whitener(km: Floats, range_km: float, smoothness: float = EXPONENTIAL) -> Floats:
    """Return the triangle that turns the values at distinct places into independent ones."""
    root = np.linalg.cholesky(matrix(km, range_km, smoothness))
    return np.ascontiguousarray(dtrtri(root.T)[0].T)


def explained(triangle: Any, between: Any) -> Floats:
    """Return the variance that some places explain at targets, given their whitener."""
    total = np.zeros(between.shape[1])
    for end in range(len(triangle), 0, -PANEL):
        white = triangle[max(end - PANEL, 0) : end, :end] @ between[:end]
        total += np.einsum("ij,ij->j", white, white)
    return total


def singles(values: NDArray[np.floating]) -> Singles:
    """Halve the time of all that reads a matrix. Tiny entries would make slow subnormals."""
    return np.where(np.abs(values) < 1e-15, 0, values).astype(np.float32)


def frequencies(
    count: int, range_km: float, smoothness: float, extent_km: float, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    """Draw waves that add up to a field: their radians per km, and shares of the variance.

    The first two axes lie along the ground, and the third points up. A Matérn field's
    frequencies follow Student's t with 2ν degrees of freedom. Drawn plainly, few would be
    short enough to vary between two places, or long enough to lift a region that is
    ``extent_km`` wide. So each of ``count`` bands of length gets one, with that band's weight.
    """
    rate = LENGTHS[smoothness] / range_km
    edges = np.geomspace(min(0.3, 1 / (rate * extent_km)), 300, count - 1)
    beyond = np.r_[1, (1 + edges**2) ** -smoothness, 0]  # the share of the variance
    shares = -np.diff(beyond)
    squares = (beyond[:-1] - shares * rng.random(count)) ** (-1 / smoothness) - 1
    # Turning by the golden angle spreads the directions evenly in every run of bands.
    along = np.sqrt(squares) * np.exp(1j * np.pi * (rng.random() + np.arange(count) * 0.618034))
    up = rng.normal(size=count) * np.sqrt((1 + squares) / rng.chisquare(2 * smoothness + 2, count))
    return rate * np.column_stack([along.real, along.imag, up]), shares


@compiled(fastmath={"contract"}, inline="always")
def decay(x: float) -> float:
    """Return exp(-x), to 12 digits, by a series for x / 1024 that is then squared ten times.

    Unlike a call to exp, this lets the compiler work on several numbers at once. Beyond 36
    nothing is left, and smaller numbers would slow the products that follow. Down to about -36,
    a negative x is as good.
    """
    u = min(x, 36.0) * (-1 / 1024)
    y = 1 / 24 + u * (1 / 120 + u * (1 / 720 + u * (1 / 5040 + u * (1 / 40320))))
    y = 1 + u * (1 + u * (1 / 2 + u * (1 / 6 + u * y)))
    for _ in range(10):
        y *= y
    return y


@compiled(fastmath={"contract"})
def exponential(km: Floats, sill: float, scale: float, out: Floats) -> None:
    """Write ``sill * exp(-km / scale)`` to ``out``, for use inside other kernels."""
    rate = 1 / scale
    for i in range(len(km)):
        out[i] = sill * decay(km[i] * rate)
