"""A mixture of t distributions that imitates the posterior, and how it is fitted.

A component's squared distance from a point is a quadratic in the point's coordinates. With
all their products laid out in one row, one matrix product gives the distance from every
component, and another gives every component's mean and covariance. That makes the fit about
ten times as fast as scikit-learn's, which takes the components one at a time.
"""

from typing import Any, NamedTuple

import numpy as np

from malbook._checks import Floats

MOST_COMPONENTS = 20
POINTS_PER_DIMENSION = 25  # that each component needs
ITERATIONS = 30
RIDGE = 1e-3  # added to each variance, as a share of the variance of all the points


class Mixture(NamedTuple):
    """The components: ``roots`` are Cholesky factors, and ``heights`` log peak densities."""

    weights: Floats
    means: Floats
    roots: Floats
    quadratics: Floats  # times the `products` of a point less `origin`: its squared distances
    origin: Floats
    heights: Floats


def fit(points: Floats, rng: np.random.Generator) -> Mixture:
    """Fit a mixture to ``points``, and add the standard normal prior to it."""
    count, size = points.shape
    components = np.clip(count // (POINTS_PER_DIMENSION * size), 1, min(2 * size, MOST_COMPONENTS))
    centre, spread = points.mean(axis=0), points.std(axis=0) + 1e-6
    weights, means, covariances = normal_mixture((points - centre) / spread, components, rng)

    # Small components gain weight, so that rare corners are tried often.
    return _assemble(
        np.append(0.6 * weights + 0.39 / len(weights), 0.01),
        np.vstack([centre + means * spread, np.zeros(size)]),
        np.concatenate([covariances * np.outer(spread, spread), [np.eye(size)]]),
        centre,
    )


def normal_mixture(
    points: Floats, components: int, rng: np.random.Generator
) -> tuple[Floats, Floats, Floats]:
    """Estimate weights, means and covariances from standardised points, by the EM algorithm."""
    size = points.shape[1]
    rows, columns = np.tril_indices(size + 1)
    padded = np.vstack([np.ones(len(points)), points.T]).astype(np.float32)
    products = padded[rows] * padded[columns]

    shares = (_nearest_seed(points, components, rng) == np.arange(components)[:, None]) + 1e-9
    moments = np.empty((components, size + 1, size + 1))
    for _ in range(ITERATIONS):
        moments[:, rows, columns] = moments[:, columns, rows] = np.float32(shares) @ products.T
        counts = moments[:, 0, 0]
        weights, means = counts / counts.sum(), moments[:, 0, 1:] / counts[:, None]
        covariances = moments[:, 1:, 1:] / counts[:, None, None] + RIDGE * np.eye(size)
        covariances -= means[:, :, None] * means[:, None, :]

        q = _assemble(weights, means, covariances, np.zeros(size))
        logs = np.float32(q.heights[:, None]) - np.float32(q.quadratics / 2) @ products
        shares = np.exp(np.maximum(logs - logs.max(axis=0), -20))
        shares /= shares.sum(axis=0)
    return weights, means, covariances


def _nearest_seed(points: Floats, count: int, rng: np.random.Generator) -> np.ndarray:
    """Choose seeds that tend to be far apart (k-means++), and say which is nearest each point."""
    squares = np.empty((count, len(points)))
    chances = np.ones(len(points))
    for k in range(count):
        offsets = points - rng.choice(points, p=chances / chances.sum())
        squares[k] = np.einsum("ij,ij->i", offsets, offsets)
        chances = squares[: k + 1].min(axis=0) + 1e-12
    return squares.argmin(axis=0)


def _assemble(weights: Floats, means: Floats, covariances: Floats, origin: Floats) -> Mixture:
    roots: Any = np.linalg.cholesky(covariances)
    inverses = np.linalg.inv(roots)
    # This whitens a point that has a 1 put in front, and so subtracts the mean as well.
    whiteners = np.concatenate([inverses @ (origin - means)[:, :, None], inverses], axis=2)
    rows, columns = np.tril_indices(len(origin) + 1)
    quadratics = (whiteners.mT @ whiteners)[:, rows, columns] * np.where(rows == columns, 1, 2)
    heights = np.log(weights) - np.log(np.diagonal(roots, axis1=1, axis2=2)).sum(axis=1)
    return Mixture(weights, means, roots, np.ascontiguousarray(quadratics), origin, heights)
