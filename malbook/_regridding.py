"""Share the cells of one even grid among the pixels of another."""

import warnings
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
import xarray as xr
from scipy import sparse

from malbook import _checks
from malbook._checks import Floats

AXES = ("latitude", "longitude")
CELLS_AT_ONCE = 4_000_000
# Negative people are put down to resampling if the lowest value is within this share of the
# highest, and their sum within this share of everyone else.
DEEPEST_DIP, ALL_DIPS = 0.05, 0.01
# Lakes and ragged coasts leave a few pixels of any map with no data. More than this is a warning.
MOST_UNKNOWN = 0.05


def cell_edges(grid: Any, name: str, axes: tuple[str, str] = AXES) -> list[Floats]:
    """Give the edges of the cells along each axis, in the grid's own order."""
    if not isinstance(grid, xr.DataArray | xr.Dataset) or not set(axes) <= set(grid.indexes):
        raise TypeError(f"{name} must be an xarray grid with the coordinates {axes}")
    edges = []
    for axis in axes:
        limit = {"latitude": 90, "longitude": 360}.get(axis, np.inf)
        centres = _checks.numbers(grid[axis], f"{axis} of {name}", minimum=-limit, maximum=limit)
        steps = np.diff(np.unwrap(centres, period=360) if axis in AXES else centres)
        if steps.size == 0 or steps[0] == 0 or not np.allclose(steps, steps.mean(), rtol=0.01):
            raise ValueError(f"{name} needs two or more evenly spaced values of {axis}")
        edges.append(centres[0] + steps.mean() * (np.arange(len(centres) + 1) - 0.5))
    return edges


def overlaps_on_circle(source: Floats, target: Floats) -> sparse.csr_array:
    """Do as `overlaps` for radians of longitude, in which a whole turn makes no difference."""
    turn = 2 * np.pi
    # Clipping keeps a target that is wider than one turn from getting anyone twice.
    return (
        overlaps(source, target)
        + overlaps(source + turn, target.clip(max=target.min() + turn))
        + overlaps(source - turn, target.clip(min=target.max() - turn))
    )


def overlaps(source: Floats, target: Floats) -> sparse.csr_array:
    """Give the share of each source cell (a column) that lies in each target cell (a row)."""

    def cell(edges: Floats, points: Floats) -> Any:
        sign = np.sign(edges[-1] - edges[0])
        return np.searchsorted(sign * edges, sign * points) - 1

    cuts = np.union1d(source, target)
    cuts = cuts[
        (cuts >= max(source.min(), target.min())) & (cuts <= min(source.max(), target.max()))
    ]
    # Edges that differ only by rounding would leave slivers with no middle of their own.
    real = np.diff(cuts) > 1e-14
    middles, lengths = ((cuts[1:] + cuts[:-1]) / 2)[real], np.diff(cuts)[real]
    rows, columns = cell(target, middles), cell(source, middles)
    shares = lengths / np.abs(np.diff(source))[columns]
    return sparse.csr_array((shares, (rows, columns)), (len(target) - 1, len(source) - 1))


def shared(
    source: Sequence[Floats], target: Sequence[Floats], read: Callable[[slice, slice], Any]
) -> Floats:
    """Share cells among the pixels that they overlap. Both grids are given as by `cell_edges`.

    ``read`` gives two layers for some rows and columns of cells, and each is summed by pixel.
    """
    down = overlaps(source[0], target[0])
    across = overlaps_on_circle(np.radians(source[1]), np.radians(target[1]))
    sums = np.zeros((2, down.shape[0], across.shape[0]))
    for rows, columns in strips(down.sum(axis=0) > 0, across.sum(axis=0) > 0):
        sums += [down[:, rows] @ layer @ across[:, columns].T for layer in read(rows, columns)]
    return sums


def strips(in_rows: np.ndarray, in_columns: np.ndarray) -> Iterator[tuple[slice, slice]]:
    """Cut the marked rows and columns into strips, so that a raster need not fit in memory."""
    rows, columns = np.flatnonzero(in_rows), np.flatnonzero(in_columns)
    # A grid across the raster's seam needs columns from both of its ends.
    for run in np.split(columns, np.flatnonzero(np.diff(columns) > 1) + 1):
        if run.size and rows.size:
            step = max(1, CELLS_AT_ONCE // run.size)
            for first in range(rows[0], rows[-1] + 1, step):
                yield slice(first, min(first + step, rows[-1] + 1)), slice(run[0], run[-1] + 1)


@dataclass
class Census:
    """A tally of the people in a raster's strips, and of the negative values among them."""

    total: float = 0.0
    highest: float = 0.0
    lowest: float = 0.0
    dips: int = 0
    added: float = 0.0

    def count(self, people: Floats) -> Floats:
        """Take in a strip, and return it with nobody in place of a negative value."""
        negatives, people = people[people < 0], people.clip(min=0)
        self.total += people.sum()
        self.highest = people.max(initial=self.highest)
        self.lowest = negatives.min(initial=self.lowest)
        self.dips += negatives.size
        self.added -= negatives.sum()
        return people

    def report(self) -> None:
        """Warn of negative values, or refuse them if resampling cannot explain them."""
        if not self.dips:
            return
        found = f"population is negative in {self.dips:,} cells, down to {self.lowest:.4g}"
        if -self.lowest > DEEPEST_DIP * self.highest or self.added > ALL_DIPS * self.total:
            raise ValueError(
                f"{found}, but must be at least 0. If that stands for no data, declare it as the "
                "file's no-data value, or use population.where(population >= 0)"
            )
        warnings.warn(
            f"{found}, as resampling can leave it. They count as nobody, which adds "
            f"{self.added:,.1f} people to {self.total:,.0f}; population.clip(min=0) does the same",
            stacklevel=3,
        )
