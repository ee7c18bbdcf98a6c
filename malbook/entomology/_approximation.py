"""A normal approximation to the posterior, which sets the sampler's coordinates.

Each row's log likelihood is replaced by a parabola. The households can then be integrated
out, then the coefficients, then the months. Read backwards, that gives each block's
distribution given the earlier ones, which `_kernels.evaluate` follows from scores to effects.
"""

from typing import NamedTuple

import numpy as np
from scipy.linalg import block_diag, solve_triangular
from scipy.linalg.blas import dtrmm

from malbook._checks import Floats
from malbook.entomology._kernels import (
    HOUSEHOLDS,
    LOG_R,
    MIXING,
    MONTHS,
    SPACE,
    Block,
    Data,
    Point,
    Rows,
    Target,
)
from malbook.entomology._likelihood import NEGATIVE_BINOMIAL
from malbook.entomology._structures import Space


class Basis(NamedTuple):
    """Directions in which a block's effects are nearly independent, and the data's say in each."""

    vectors: Floats
    precision: Floats
    pull: Floats
    coupling: Floats

    def under(self, whitener: Floats, *, knots: bool = False) -> Block:
        """Combine with the prior that ``whitener`` describes."""
        white = _triangular_product(whitener, self.vectors)
        unit = 1 / np.linalg.norm(white, axis=0)
        log_det = float(np.log(np.diag(whitener) * unit).sum())
        to_weights = (
            _triangular_product(whitener, white, transposed=True) if knots else self.vectors
        )
        return Block(unit, *self[1:], white * unit, to_weights, log_det)


def parabolas(data: Data, eta: Floats, slope: Floats, curvature: Floats, r: float) -> Rows:
    """Match each row's log likelihood, given its average slope and curvature around ``eta``."""
    precision = np.maximum(curvature, 0)
    elasticity = np.zeros(len(data.starts) - 1)
    if data.family == NEGATIVE_BINOMIAL:  # a count y has a precision of about r y / (r + y)
        following = np.add.reduceat(precision * data.counts / (data.counts + r), data.starts[:-1])
        elasticity = following / (np.add.reduceat(precision, data.starts[:-1]) + 1e-12)
    return Rows(precision, slope + precision * eta, elasticity, r)


def bases(
    data: Data, rows: Rows, space: Space, whiteners: list[Floats], log_sds: Floats
) -> list[Basis]:
    """Find the basis of the knots, the months and the coefficients."""
    firsts, sizes = data.starts[:-1], [len(whitener) for whitener in whiteners]
    kriging = space.correlations @ (space.whitener.T @ space.whitener)
    in_month = data.month[:, None] == np.arange(sizes[MONTHS])
    design = np.hstack([np.repeat(kriging, np.diff(data.starts), axis=0), in_month, data.design])
    weighted = design * rows.precision[:, None]

    variance = _household_variance(data, space.lost, log_sds)
    left = variance / (1 + variance * np.add.reduceat(rows.precision, firsts))
    shared = np.add.reduceat(weighted, firsts)
    precision = design.T @ weighted - shared.T @ (shared * left[:, None])
    pull = rows.pull @ design - (left * np.add.reduceat(rows.pull, firsts)) @ shared

    found: list[Basis] = []
    variances = [*np.exp(2 * log_sds[[SPACE, MONTHS]]), 1.0]
    for whitener, size, prior in zip(whiteners[::-1], sizes[::-1], variances[::-1], strict=True):
        start = len(pull) - size
        root = solve_triangular(whitener, np.eye(size), lower=True)
        strengths, turn = np.linalg.eigh(root.T @ precision[start:, start:] @ root)
        vectors, strengths = root @ turn, np.maximum(strengths, 0)
        own, coupling = pull[start:] @ vectors, vectors.T @ precision[start:, :start]
        found.insert(0, Basis(vectors, strengths, own, coupling))
        left = prior / (1 + prior * strengths)
        precision = precision[:start, :start] - coupling.T @ (coupling * left[:, None])
        pull = pull[:start] - (left * own) @ coupling

    earlier = block_diag(*(basis.vectors for basis in found))
    ends = np.cumsum([0, *sizes])
    return [
        basis._replace(coupling=basis.coupling @ earlier[:end, :end])
        for basis, end in zip(found, ends, strict=False)
    ]


def effects(point: Point, found: list[Basis]) -> list[Floats]:
    """Return the values of the knots, the months and the coefficients at a point."""
    ends = np.cumsum([len(basis.pull) for basis in found])
    parts = np.split(point.components, ends[:-1])
    return [basis.vectors @ part for basis, part in zip(found, parts, strict=True)]


def position_of(point: Point, values: list[Floats], target: Target, found: list[Basis]) -> Floats:
    """Find where a point lies in new coordinates, given its `effects` in the old ones."""

    def score(effect: Floats, sd: Floats, pull: Floats, precision: Floats) -> Floats:
        gain = 1 + sd**2 * precision
        return (effect / sd * gain - sd * pull) / np.sqrt(gain)

    data, rows = target.data, target.rows
    head = point.position[: MIXING + len(data.zero_sds)]
    scores, earlier = [head], np.empty(0)
    scales = [*np.exp(head[[SPACE, MONTHS]]), 1.0]
    for value, basis, block, scale in zip(values, found, target.blocks, scales, strict=True):
        part = np.linalg.solve(basis.vectors, value).astype(float)
        pull = block.pull - block.coupling @ earlier
        scores.append(score(part, scale * block.unit, pull, block.precision))
        earlier = np.append(earlier, part)

    others = point.eta - np.repeat(point.households, np.diff(data.starts))
    factor = 1 / (1 - rows.elasticity + rows.elasticity * rows.r / np.exp(head[LOG_R]))
    pull = factor * np.add.reduceat(rows.pull - rows.precision * others, data.starts[:-1])
    precision = factor * np.add.reduceat(rows.precision, data.starts[:-1])
    sd = np.sqrt(_household_variance(data, target.lost, head))
    return np.concatenate([*scores, score(point.households, sd, pull, precision)])


def carried(scores: Floats, earlier: Floats, *ends: tuple[Block, float]) -> tuple[Floats, float]:
    """Move a block's scores from one prior to another, each a block and its SD.

    The scores keep their standing in the normal approximation, with all its correlations.
    Returns the new scores, and the log of the move's Jacobian.
    """

    def normal(block: Block, scale: float) -> tuple[np.ndarray, Floats]:
        sd, pull = scale * block.unit, block.pull - block.coupling @ earlier
        gain = 1 + sd**2 * block.precision
        white = block.to_white / np.sqrt(gain)
        root = np.linalg.cholesky(white.T @ white + np.diag(1 - 1 / gain))
        centre = sd * pull / gain  # of the effects over their SDs, where the scores are zero
        slope = centre / np.sqrt(gain) - block.to_white @ centre @ white
        return root, solve_triangular(root, slope, lower=True, check_finite=False)

    (old_root, old_mean), (root, mean) = (normal(*end) for end in ends)
    standing = scores @ old_root - old_mean
    moved = solve_triangular(root.T, standing + mean, check_finite=False)
    return moved, float(np.log(np.diag(old_root) / np.diag(root)).sum())


def _triangular_product(lower: Floats, matrix: Floats, *, transposed: bool = False) -> Floats:
    """Multiply ``matrix`` by a lower triangle, or its transpose, in half the time of ``@``."""
    if not matrix.size:
        return matrix
    # BLAS reads columns where NumPy keeps rows, so it is given the transposed product.
    return dtrmm(1.0, lower.T, matrix.T, side=1, trans_a=transposed).T


def _household_variance(data: Data, lost: Floats, log_sds: Floats) -> Floats:
    own = np.exp(2 * log_sds[HOUSEHOLDS]) if data.has_households else 1e-100
    return own + np.exp(2 * log_sds[SPACE]) * lost
