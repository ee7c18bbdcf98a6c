"""Carry a field from its posterior draws at the knots to other places."""

import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.linalg import cho_factor, cho_solve

from malbook._checks import Floats
from malbook._fields import covariance, sphere
from malbook._fields.covariance import EXPONENTIAL, Singles

# Kriging changes so smoothly with the range that it is done only at nodes this far apart in
# its log, and interpolated to each draw.
RANGE_STEP = 0.1
WAVES = 512
# Places are best asked about this many at a time, which keeps the work in the processor's cache.
PIECE = 1000


class Surfaces:
    """Draws of a field: ``values`` by draw and knot, with each draw's variance and range.

    Results are by draw and place.
    """

    def __init__(
        self,
        knots: Floats,
        values: Floats,
        variances: Floats,
        ranges_km: Floats,
        smoothness: float = EXPONENTIAL,
    ) -> None:
        self.knots, self.values, self.smoothness = knots, values, smoothness
        self.variances, self.ranges_km = variances, ranges_km
        self.km = covariance.distances(knots, knots, smoothness)
        self.nodes = _nodes(ranges_km)

    def means(self, points: Floats) -> Floats:
        """Krige the field from the knots."""
        return self._krige(points, self._weights)

    def moments(self, points: Floats) -> tuple[Floats, Floats]:
        """Return the `means`, and the variance that the knots leave at each point."""
        km, (means, left) = self._km_to(points), np.zeros((2, len(self.values), len(points)))
        for k, (range_km, draws, shares) in enumerate(self.nodes):
            between = covariance.correlations(km, range_km, self.smoothness)
            means[draws] += self._weights[k] @ between
            left[draws] += np.outer(shares, 1 - covariance.explained(self._whiteners[k], between))
        return means, np.maximum(left, 0) * self.variances[:, None]

    def joint(self, rng: np.random.Generator) -> Callable[[Floats], Floats]:
        """Draw whole surfaces, as a function that gives their values at any points.

        Each is a sum of random waves, which has the prior's covariance, plus the kriged
        amount by which that misses the knots (Matheron's rule; Wilson et al. 2020). Points
        do not depend on each other, so a map of any size can be drawn a piece at a time.
        """
        centre = self.knots.mean(axis=0)
        frame = np.linalg.svd(centre[None])[2][::-1]  # two axes along the ground, and then up
        extent_km = 3 * max(self.km.max(), 1)
        waves = []
        for range_km in np.unique(self.ranges_km):  # so callers round them
            draws = np.flatnonzero(self.ranges_km == range_km)
            rates, shares = covariance.frequencies(WAVES, range_km, self.smoothness, extent_km, rng)
            heights = np.sqrt(np.outer(self.variances[draws], np.tile(shares, 2)))
            heights *= rng.standard_normal(heights.shape)
            rates = rates @ frame * sphere.EARTH_RADIUS_KM
            waves.append((draws, rates.astype(np.float32), heights.astype(np.float32)))

        def prior(points: Floats) -> Floats:
            offsets = (points - centre).T.astype(np.float32)
            values = np.empty((len(self.values), len(points)))
            for draws, rates, heights in waves:
                phases = rates @ offsets
                values[draws] = heights[:, :WAVES] @ np.cos(phases)
                values[draws] += heights[:, WAVES:] @ np.sin(phases, out=phases)
            return values

        weights = self._solve(self.values - prior(self.knots))
        return lambda points: prior(points) + self._krige(points, weights)

    def warn_if_far(self, points: Floats, sites: str, stacklevel: int) -> None:
        """Point out places that are all beyond the range of every knot."""
        km = sphere.arcs(self.knots[:1], points).min()
        if km > self.km[0].max() + self.ranges_km.max():
            warnings.warn(
                f"the nearest place is about {km:,.0f} km from {sites}. "
                "Are longitude and latitude swapped, or a minus sign lost?",
                stacklevel=stacklevel + 1,
            )

    @cached_property
    def _weights(self) -> list[Singles]:
        return self._solve(self.values)

    @cached_property
    def _whiteners(self) -> list[Singles]:
        whiteners = (covariance.whitener(self.km, km, self.smoothness) for km, _, _ in self.nodes)
        return list(map(covariance.singles, whiteners))

    def _solve(self, values: Floats) -> list[Singles]:
        """Return, for each node, the weights that its draws put on correlations with the knots."""
        weights = []
        for range_km, draws, shares in self.nodes:
            factor = cho_factor(covariance.matrix(self.km, range_km, self.smoothness))
            weights.append(covariance.singles(cho_solve(factor, values[draws].T * shares).T))
        return weights

    def _krige(self, points: Floats, weights: list[Singles]) -> Floats:
        km, values = self._km_to(points), np.zeros((len(self.values), len(points)))
        for (range_km, draws, _), own in zip(self.nodes, weights, strict=True):
            values[draws] += own @ covariance.correlations(km, range_km, self.smoothness)
        return values

    def _km_to(self, points: Floats) -> Singles:
        return covariance.distances(self.knots, points, self.smoothness).astype(np.float32)


def _nodes(ranges_km: Floats) -> list[tuple[float, np.ndarray, Floats]]:
    """List the ranges to krige at, each with the draws that rest on it and its share in each.

    A draw follows the cubic through the four nodes around it, unless its own range saves work.
    """
    below, t = np.divmod(np.log(ranges_km) / RANGE_STEP, 1)
    cubic = [-t * (t - 1) * (t - 2), 3 * (t * t - 1) * (t - 2), -3 * t * (t + 1) * (t - 2)]
    shares = np.array([*cubic, t * (t * t - 1)]) / 6
    around = np.exp((below + np.arange(-1, 3)[:, None]) * RANGE_STEP)
    if len(np.unique(ranges_km)) <= len(np.unique(around)):
        around, shares = ranges_km[None], np.ones((1, len(ranges_km)))
    return [(km, np.nonzero(around == km)[1], shares[around == km]) for km in np.unique(around)]
