"""Carry a field from its posterior draws at the knots to other places."""

import warnings
from collections.abc import Callable
from functools import cached_property

import numpy as np
from scipy.interpolate import make_interp_spline
from scipy.linalg import cho_factor, cho_solve

from malbook._checks import Floats
from malbook._fields import covariance, sphere
from malbook._fields.covariance import EXPONENTIAL, Singles

# The variance between knots changes so smoothly with the range that, if the draws have more
# than FEW_RANGES, it is worked out at RANGE_NODES and interpolated to the others.
FEW_RANGES, RANGE_NODES = 32, 9
WAVES = 512
# Places are best asked about this many at a time, which keeps the work in the processor's cache.
PIECE = 1000


class Surfaces:
    """Draws of a field: ``values`` by draw and knot, with each draw's variance and range.

    Draws with the same range share most of the work. Results are by draw and place.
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
        self.groups = {km: np.flatnonzero(ranges_km == km) for km in np.unique(ranges_km)}

    def means(self, points: Floats) -> Floats:
        """Krige the field from the knots."""
        return self._krige(points, self._weights)

    def variances_left(self, points: Floats) -> Floats:
        """Return the variance that the knots leave at each point."""
        km = self._km_to(points)
        shares = [
            1 - covariance.explained(whitener, covariance.correlations(km, node, self.smoothness))
            for node, whitener in self._whiteners.items()
        ]
        nodes = np.log(list(self._whiteners))
        curve = make_interp_spline(nodes, np.maximum(shares, 0), k=min(3, len(nodes) - 1))
        return np.maximum(curve(np.log(self.ranges_km)), 0) * self.variances[:, None]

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
        for range_km, draws in self.groups.items():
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
    def _weights(self) -> Singles:
        return self._solve(self.values)

    @cached_property
    def _whiteners(self) -> dict[float, Singles]:
        nodes = np.array(list(self.groups))
        if len(nodes) > FEW_RANGES:
            nodes = np.geomspace(nodes[0] / 1.01, nodes[-1], RANGE_NODES)
        whiteners = (covariance.whitener(self.km, node, self.smoothness) for node in nodes)
        return dict(zip(nodes, map(covariance.singles, whiteners), strict=True))

    def _solve(self, values: Floats) -> Singles:
        weights = np.empty(values.shape, np.float32)
        for range_km, draws in self.groups.items():
            factor = cho_factor(covariance.matrix(self.km, range_km, self.smoothness))
            weights[draws] = cho_solve(factor, values[draws].T.astype(float)).T
        return weights

    def _krige(self, points: Floats, weights: Singles) -> Floats:
        km, values = self._km_to(points), np.empty((len(weights), len(points)))
        for range_km, draws in self.groups.items():
            values[draws] = weights[draws] @ covariance.correlations(km, range_km, self.smoothness)
        return values

    def _km_to(self, points: Floats) -> Singles:
        return covariance.distances(self.knots, points, self.smoothness).astype(np.float32)
