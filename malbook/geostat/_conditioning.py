"""What the observations say about other places, for fixed covariance parameters."""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from malbook._checks import Floats
from malbook.geostat import _kernels
from malbook.geostat._observations import Observations

# Targets are taken this many at a time, which keeps the work in the processor's cache.
BLOCK = 1024


class Conditioned:
    """The Gaussian process given the data, with its coefficients integrated out.

    ``km`` holds the distances among the sites. An infinite ``coefficient_sd`` is the flat
    prior of classical kriging.
    """

    def __init__(
        self,
        data: Observations,
        km: Floats,
        sill: float,
        nugget: float,
        scale: float,
        coefficient_sd: float = np.inf,
    ) -> None:
        self.sill, self.nugget, self.scale = float(sill), float(nugget), float(scale)
        self.root, white = _kernels.whiten(
            km, stack(data), data.variances, self.sill, self.nugget, self.scale
        )
        R = _kernels.least_squares(white, float(coefficient_sd))
        self.white_design = white[:-1].T
        self.coefficient_root = np.linalg.inv(R[:-1, :-1])  # times its transpose: Var(β)
        self.coefficients = self.coefficient_root @ R[:-1, -1]
        self.white_residuals = white[-1] - self.white_design @ self.coefficients

    def at(self, km: NDArray[np.floating], design: Floats) -> tuple[Floats, Floats]:
        """Give the mean and variance of the smooth surface, without the nugget, at targets.

        ``km`` has a row of distances to the sites for each target. The heavy work is done
        in its precision: single is several times faster, and ample beside sampling noise.
        """
        mean, variance = np.empty((2, len(km)))
        inverse = (self._inverse_root().T * self.sill).astype(km.dtype)
        known = np.column_stack([self.white_residuals, self.white_design]).astype(km.dtype)
        for start in range(0, len(km), BLOCK):
            rows = slice(start, start + BLOCK)
            # Beyond 30 scales nothing is left, and smaller numbers would slow the product.
            white = np.exp(np.maximum(km[rows] * (-1 / self.scale), -30)) @ inverse
            explained = white @ known
            mean[rows] = design[rows] @ self.coefficients + explained[:, 0]
            trend = (design[rows] - explained[:, 1:]) @ self.coefficient_root
            variance[rows] = self.sill - np.vecdot(white, white) + np.vecdot(trend, trend)
        return mean, np.maximum(variance, 0)

    def precision(self) -> tuple[Floats, Floats]:
        """Give Q, the inverse of the values' covariance with the trend's included, and Q y."""
        inverse = self._inverse_root()
        trend = inverse.T @ self.white_design @ self.coefficient_root
        return inverse.T @ inverse - trend @ trend.T, inverse.T @ self.white_residuals

    def _inverse_root(self) -> Floats:
        return lapack.dtrtri(self.root, lower=True)[0]


def stack(data: Observations) -> Floats:
    """Lay out the design and the values as the rows that the kernels take."""
    return np.ascontiguousarray(np.vstack([data.design.T, data.values]))
