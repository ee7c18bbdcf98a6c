"""Find places and pixels among the cells of a raster, in any coordinate system."""

from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr
from scipy import sparse

from malbook import _checks
from malbook._checks import Floats
from malbook.io._maps import AXES

CELLS_AT_ONCE = 4_000_000
TURNS = (-360, 0, 360)
EARTH = pyproj.Geod(ellps="WGS84")


class Cells:
    """A layer from `open_layer`, whose values stay on disk until a part of them is needed.

    Positions are counted in cells from the corner, so the first cell's centre is at 0.5, 0.5.
    """

    def __init__(self, layer: xr.DataArray, path: Path) -> None:
        from rasterio.crs import CRS  # slow to load

        self.in_degrees = "latitude" in layer.dims
        axes = AXES if self.in_degrees else ("y", "x")
        if others := [dim for dim in layer.dims if dim not in axes]:
            raise ValueError(
                f"{path} also varies over {others}; open it with xarray, select or average over "
                "that, and save the one layer"
            )
        self.values = layer.transpose(*axes)
        self.crs = CRS.from_epsg(4326) if self.in_degrees else layer.rio.crs
        self.transform = layer.encoding.get("transform") or _transform(layer, axes, str(path))
        self._project = pyproj.Transformer.from_crs(4326, self.crs, always_xy=True).transform

    def position(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """Give the row and column of places, which may be beyond the edges."""
        if self.in_degrees:
            middle = self.transform.c + self.transform.a * self.values.shape[1] / 2
            longitude = longitude - 360 * np.round((longitude - middle) / 360)
        with np.errstate(invalid="ignore"):  # a projection gives infinity far from its home
            column, row = ~self.transform * self._project(longitude, latitude)
        return row, column

    def place(self, row: Any, column: Any) -> tuple[Floats, Floats]:
        """Give the longitude and latitude of positions."""
        x, y = self.transform * (column, row)
        return self._project(x, y, direction="INVERSE")

    def size_km(self) -> float:
        """Measure the shorter side of the middle cell."""
        row, column = np.array(self.values.shape) // 2
        x, y = self.place(row + np.array([0, 0, 1]), column + np.array([0, 1, 0]))
        return EARTH.inv(x[[0, 0]], y[[0, 0]], x[1:], y[1:])[2].min() / 1000

    def at(self, rows: Floats, columns: Floats) -> Floats:
        """Read the cell at each position, a row at a time. Beyond the edges it is NaN."""
        height, width = self.values.shape
        found = np.full(len(rows), np.nan)
        inside = (rows >= 0) & (rows < height) & (columns >= 0) & (columns < width)
        for row in np.unique(rows[inside].astype(int)):
            here = inside & (np.floor(rows) == row)
            wanted = columns[here].astype(int)
            strip = self.values.variable[row, wanted.min() : wanted.max() + 1].to_numpy()
            found[here] = strip[wanted - wanted.min()]
        return np.where(np.isfinite(found), found, np.nan)

    def sums(self, grid: xr.DataArray | xr.Dataset) -> tuple[Floats, Floats, Floats]:
        """Share each cell among the pixels of ``grid`` that it overlaps.

        Returns
        -------
        total, cells
            In each pixel, the sum of the values, and how many cells with data went into it.
        extremes
            The lowest and highest of the values that were read, and zero.
        """
        pixels = _transform(grid, AXES, "the grid")
        shape = (grid.sizes["latitude"], grid.sizes["longitude"])
        sums, extremes = np.zeros((2, *shape)), np.zeros(2)
        share = self._shared if self.in_degrees else self._warped
        for rows, columns in self._strips(pixels, shape):
            strip = self.values.variable[rows, columns].to_numpy()
            known = np.isfinite(strip)
            layers = np.array([np.where(known, strip, 0), known], dtype=float)
            extremes[:] = layers[0].min(initial=extremes[0]), layers[0].max(initial=extremes[1])
            corner = self.transform * self.transform.translation(columns.start, rows.start)
            sums += share(layers, corner, pixels, shape)
        total, cells = sums
        # Where edges coincide, rounding leaves a sliver of the next cell in a pixel.
        cells[cells < 1e-6 * min(1, cells.max())] = 0
        return total, cells, extremes

    def _strips(self, pixels: Any, shape: tuple[int, int]) -> Iterator[tuple[slice, slice]]:
        """Cut the cells under a grid into strips that fit in memory."""
        lattice = np.meshgrid(*(np.linspace(0, size, 200) for size in shape[::-1]))
        longitude, latitude = pixels * tuple(lattice)
        height, width = self.values.shape
        needed = np.full(width, False)
        # A grid across the seam of a raster in degrees needs both of its ends.
        for turn in TURNS if self.in_degrees else [0]:
            with np.errstate(invalid="ignore"):
                columns, rows = ~self.transform * self._project(longitude + turn, latitude)
            needed[slice(*_span(columns, width))] = True
        top, bottom = _span(rows, height)
        for left, right in np.flatnonzero(np.diff(np.r_[False, needed, False])).reshape(-1, 2):
            step = max(1, CELLS_AT_ONCE // (right - left))
            for first in range(top, bottom, step):
                yield slice(first, min(first + step, bottom)), slice(left, right)

    @staticmethod
    def _shared(layers: Floats, cells: Any, pixels: Any, shape: tuple[int, int]) -> Floats:
        """Sum cells whose sides run along those of the pixels, one axis at a time."""
        _, height, width = layers.shape
        y = cells.f + cells.e * np.arange(height + 1)
        x = cells.c + cells.a * np.arange(width + 1)
        down = _overlaps((y - pixels.f) / pixels.e, shape[0])
        across = sum(_overlaps((x + turn - pixels.c) / pixels.a, shape[1]) for turn in TURNS)
        return np.array([down @ layer @ np.transpose(across) for layer in layers])

    def _warped(self, layers: Floats, cells: Any, pixels: Any, shape: tuple[int, int]) -> Floats:
        """Sum projected or rotated cells, each of which GDAL cuts along the pixels' edges."""
        from rasterio import Affine, warp

        # Degrees from the grid's own middle, scaled to metres, have no seam at 180.
        middle = pixels.c + pixels.a * shape[1] / 2
        to_metres = Affine.scale(np.radians(EARTH.a)) * Affine.translation(-middle, 0)
        return warp.reproject(
            layers,
            np.zeros((len(layers), *shape)),
            src_transform=cells,
            src_crs=self.crs,
            dst_transform=to_metres * pixels,
            dst_crs=f"+proj=eqc +lon_0={middle} +datum=WGS84",
            resampling=warp.Resampling.sum,
            # Warped in pieces, as GDAL would choose to, cells along the cuts go missing.
            SRC_FILL_RATIO_HEURISTICS="NO",
            SOURCE_EXTRA=max(layers.shape),
            warp_mem_limit=2000,
        )[0]


def _span(positions: Floats, size: int) -> tuple[int, int]:
    """Give the cells that hold the positions, and a margin for edges that curve between them."""
    if not np.isfinite(positions).all():
        return 0, size
    margin = 2 + np.ptp(positions) / 100
    first, last = np.clip([positions.min() - margin, positions.max() + margin], 0, size)
    return int(first), int(last)


def _overlaps(edges: Floats, pixels: int) -> sparse.csr_array:
    """Give the share of each cell (a column) in each pixel (a row), from even edges in pixels."""
    cuts = np.union1d(edges, np.arange(pixels + 1))
    cuts = cuts[(cuts >= max(edges.min(), 0)) & (cuts <= min(edges.max(), pixels))]
    middles, step = (cuts[1:] + cuts[:-1]) / 2, np.diff(edges).mean()
    rows = middles.astype(int).clip(max=pixels - 1)
    columns = ((middles - edges[0]) / step).astype(int).clip(max=len(edges) - 2)
    return sparse.csr_array((np.diff(cuts) / abs(step), (rows, columns)), (pixels, len(edges) - 1))


def _transform(grid: Any, axes: tuple[str, str], name: str) -> Any:
    """Give the affine map from column and row to the coordinates of an even grid."""
    from rasterio import Affine

    if not isinstance(grid, xr.DataArray | xr.Dataset) or not set(axes) <= set(grid.indexes):
        raise TypeError(f"{name} must be an xarray grid with the coordinates {axes}")
    edges = []
    for axis in axes:
        centres = _checks.numbers(grid[axis], f"{axis} of {name}", minimum=-np.inf)
        steps = np.diff(np.unwrap(centres, period=360) if axis == "longitude" else centres)
        if steps.size == 0 or steps[0] == 0 or not np.allclose(steps, steps.mean(), rtol=0.01):
            raise ValueError(f"{name} needs two or more evenly spaced values of {axis}")
        edges.append((centres[0] - steps.mean() / 2, steps.mean()))
    (y, down), (x, across) = edges
    return Affine(across, 0, x, 0, down, y)
