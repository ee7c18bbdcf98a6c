"""Find places and pixels among the cells of a raster, in any coordinate system."""

from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np
import pyproj
import xarray as xr

from malbook import _regridding
from malbook._checks import Floats
from malbook._regridding import AXES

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
        self.transform = layer.encoding.get("transform") or _transform(
            *_regridding.cell_edges(layer, str(path), axes)
        )
        # Without force_over, a Mercator raster would end at 180 degrees.
        projection = pyproj.Transformer.from_crs(4326, self.crs, always_xy=True, force_over=True)
        self._project = projection.transform
        self._middle = self.place(*np.divide(self.values.shape, 2))[0]

    def position(self, longitude: Floats, latitude: Floats) -> tuple[Floats, Floats]:
        """Give the row and column of places, which may be beyond the edges."""
        if np.isfinite(self._middle):
            longitude = longitude - 360 * np.round((longitude - self._middle) / 360)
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

    def sums(
        self, grid: xr.DataArray | xr.Dataset, check: Callable[[Floats], Floats]
    ) -> tuple[Floats, Floats]:
        """Share each cell among the pixels of ``grid`` that it overlaps.

        Each strip of values goes through ``check`` first, with 0 where it has no data.

        Returns
        -------
        total, cells
            In each pixel, the sum of the values, and how many cells with data went into it.
        """

        def read(rows: slice, columns: slice) -> Floats:
            strip = self.values.variable[rows, columns].to_numpy().astype(float)
            known = np.isfinite(strip)
            return np.array([check(np.where(known, strip, 0)), known])

        y, x = _regridding.cell_edges(grid, "the grid")
        height, width = self.values.shape
        if self._is_cylindrical():  # exact, where GDAL loses people along edges that coincide
            parallels = self.place(np.arange(height + 1), np.zeros(height + 1))[1]
            meridians = self.place(np.zeros(width + 1), np.arange(width + 1))[0]
            sums = _regridding.shared((parallels, meridians), (y, x), read)
        else:
            shape, pixels = (len(y) - 1, len(x) - 1), _transform(y, x)
            sums = np.zeros((2, *shape))
            for rows, columns in _regridding.strips(*self._under(pixels, shape)):
                corner = self.transform * self.transform.translation(columns.start, rows.start)
                sums += self._warped(read(rows, columns), corner, pixels, shape)
        total, cells = sums
        # Where edges coincide, rounding leaves a sliver of the next cell in a pixel.
        cells[cells < 1e-6 * min(1, cells.max())] = 0
        return total, cells

    def _is_cylindrical(self) -> bool:
        """Tell whether rows and columns run along parallels and meridians, as in Mercator's."""
        rows, columns = (np.linspace(0, size, 5) for size in self.values.shape)
        x, y = self.place(*np.meshgrid(rows, columns, indexing="ij"))
        return bool(np.isfinite([x, y]).all()) and np.allclose(
            [x, y], np.meshgrid(x[0], y[:, 0]), rtol=0, atol=1e-9
        )

    def _under(self, pixels: Any, shape: tuple[int, int]) -> tuple[np.ndarray, np.ndarray]:
        """Mark the rows and the columns of the projected cells under a grid."""
        lattice = np.meshgrid(*(np.linspace(0, size, 200) for size in shape[::-1]))
        rows, columns = self.position(*pixels * tuple(lattice))
        height, width = self.values.shape
        in_rows, in_columns = np.full(height, False), np.full(width, False)
        in_rows[_span(rows, height)] = True
        # A grid across the seam of a raster of the world needs both of its ends.
        for side in (columns < width / 2, ~(columns < width / 2)):
            if side.any():
                in_columns[_span(columns[side], width)] = True
        return in_rows, in_columns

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


def _span(positions: Floats, size: int) -> slice:
    """Give the cells that hold the positions, and a margin for edges that curve between them."""
    if not np.isfinite(positions).all():
        return slice(size)
    margin = 2 + np.ptp(positions) / 100
    first, last = np.clip([positions.min() - margin, positions.max() + margin], 0, size)
    return slice(int(first), int(last))


def _transform(y: Floats, x: Floats) -> Any:
    """Give the affine map from column and row to coordinates, from the edges of even cells."""
    from rasterio import Affine

    return Affine(np.diff(x).mean(), 0, x[0], 0, np.diff(y).mean(), y[0])
