"""What normal observations say about other places, for fixed covariance parameters.

With Σ = L L', multiplying by the inverse of L makes the sites independent. The
coefficients then follow by ordinary least squares, and can be integrated out exactly.
"""

import math
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import lapack

from malbook._checks import Floats
from malbook._compile import compiled
from malbook._fields import covariance

# Targets are taken this many at a time, which keeps the work in the processor's cache.
BLOCK = 768


class Observations(NamedTuple):
    """Sites on the unit sphere, with their design matrix, values and own variances."""

    points: Floats
    design: Floats
    values: Floats
    variances: Floats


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
        self.root, white = whiten(
            km, stack(data), data.variances, self.sill, self.nugget, self.scale
        )
        R = least_squares(white, float(coefficient_sd))
        self.white_design = white[:-1].T
        self.coefficient_root = np.linalg.inv(R[:-1, :-1])  # times its transpose: Var(β)
        self.coefficients = self.coefficient_root @ R[:-1, -1]
        self.white_residuals = white[-1] - self.white_design @ self.coefficients

    def at(self, km: NDArray[np.floating], design: Floats) -> tuple[Floats, Floats]:
        """Give the mean and variance of the smooth surface, without the nugget, at targets.

        ``km`` has a row of distances to the targets for each site. The heavy work is done
        in its precision: single is several times faster, and ample beside sampling noise.
        """
        inverse = self._inverse_root() * self.sill
        weights = np.vstack([self.white_residuals, self.white_design.T]) @ inverse
        inverse, weights = inverse.astype(km.dtype, order="C"), weights.astype(km.dtype)
        sums, squares = np.empty((len(weights), len(design))), np.zeros(len(design))
        for start in range(0, len(design), BLOCK):
            block = slice(start, start + BLOCK)
            correlations = covariance.correlations(km[:, block], 3 * self.scale)
            sums[:, block] = weights @ correlations
            squares[block] = covariance.explained(inverse, correlations)
        trend = self.coefficient_root.T @ (design.T - sums[1:])
        variance = self.sill - squares + np.sum(trend**2, axis=0)
        return design @ self.coefficients + sums[0], np.maximum(variance, 0)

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


@compiled(fastmath={"reassoc", "contract", "arcp"})
def whiten(
    km: Floats, columns: Floats, variances: Floats, sill: float, nugget: float, scale: float
) -> tuple[Floats, Floats]:
    """Return L, and the rows of ``columns`` (design, then values) multiplied by its inverse."""
    n = len(km)
    sigma = np.zeros((n, n))  # of which the factorisation reads only the lower triangle
    for i in range(n):
        covariance.exponential(km[i, :i], sill, scale, sigma[i])
        sigma[i, i] = sill + nugget + variances[i]
    root: Any = np.linalg.cholesky(sigma)
    white = columns.copy()
    for row in white:
        for i in range(n):
            explained = 0.0
            for j in range(i):
                explained += root[i, j] * row[j]
            row[i] = (row[i] - explained) / root[i, i]
    return root, white


@compiled(fastmath={"reassoc", "contract"})
def least_squares(white: Floats, coefficient_sd: float) -> Floats:
    """Return R from the QR factors of the whitened data, with the prior as extra rows.

    For p coefficients, ``R[:p, :p]`` is the root of their precision, their mean solves
    ``R[:p, :p] b = R[:p, p]``, and ``R[p, p]`` squared is the residual sum of squares.
    """
    p, n = len(white) - 1, white.shape[1]
    rows, R = np.zeros((p + 1, n + p)), np.zeros((p + 1, p + 1))
    # This is Gram and Schmidt's method. numba takes seconds to compile NumPy's QR.
    for k in range(p + 1):
        row = rows[k]
        for i in range(n):
            row[i] = white[k, i]
        if k < p:
            row[n + k] = 1 / coefficient_sd
        for j in range(k + 1):
            overlap = 0.0
            for i in range(n + p):
                overlap += rows[j, i] * row[i]
            if j == k:
                R[k, k] = math.sqrt(overlap)
            else:
                R[j, k] = overlap / R[j, j]
                for i in range(n + p):
                    row[i] -= R[j, k] / R[j, j] * rows[j, i]
    return R


def spanning_rows(table: Floats, tolerance: float) -> tuple[list[int], Any]:
    """Choose rows of which the others are weighted sums, to within ``tolerance`` everywhere.

    Also return the weights. Each next row is the one that those before it explain worst.
    """
    left, chosen = table.copy(), list[int]()
    while not chosen or np.abs(left).max() > tolerance:
        chosen.append(int(np.abs(left).max(axis=1).argmax()))
        worst = left[chosen[-1]] / np.linalg.norm(left[chosen[-1]])
        left -= np.outer(left @ worst, worst)
    return chosen, np.linalg.lstsq(table[chosen].T, table.T)[0].T
