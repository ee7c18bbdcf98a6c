"""What is mapped: an outline, the grid over it, and the box that the pictures show."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
import shapely
import xarray as xr
from numpy.typing import ArrayLike, NDArray
from rasterio import Affine, features
from scipy.spatial import KDTree
from shapely.affinity import translate

from malbook import geostat
from malbook._fields import sphere
from malbook._report import figures
from malbook._report.messages import ReportError

POSITION = ["longitude", "latitude"]
# The default resolution is the finest round one that gives no more than this many pixels across.
PIXELS_ACROSS, MOST_PIXELS = 200, 4_000_000
# Without regions, the map reaches this share of the surveys' width beyond them, or these degrees.
MARGIN, LEAST_MARGIN = 0.06, 0.005
# A picture's height over its width is kept between these, by showing more of the surroundings.
SHAPES = (0.6, 1.1)
MOST_LATITUDE = 60  # of `plots.maps`


@dataclass(frozen=True)
class Area:
    """The regions, or else the land around the surveys. Longitudes run on past 180°."""

    outline: shapely.Geometry
    regions: dict[str, shapely.Geometry]
    resolution: float

    @classmethod
    def of(
        cls, surveys: pd.DataFrame, regions: Mapping[str, Any], resolution: float | None
    ) -> Self:
        """Choose the area, and a resolution if none is given."""
        parts = shapely.get_parts(list(regions.values()))
        points = shapely.bounds(parts).reshape(-1, 2) if regions else surveys[POSITION].to_numpy()
        if np.abs(points[:, 1]).max() > MOST_LATITUDE:
            raise ReportError(
                f"the {'regions' if regions else 'surveys'} reach over {MOST_LATITUDE}° from the "
                "equator, where malbook draws no maps; are longitude and latitude swapped?"
            )
        middle = float(geostat.grid(points, 1, margin=1)["longitude"].mean())
        regions = {name: _beside(outline, middle) for name, outline in regions.items()}
        if regions:
            outline = shapely.union_all(list(regions.values()))
        else:
            outline = _land_around(np.column_stack([_near(points[:, 0], middle), points[:, 1]]))
        shapely.prepare([outline, *regions.values()])

        width, height = _sides(outline)
        if resolution is None:
            finest = max(width, height) / PIXELS_ACROSS
            steps = (float(f"{step}e{power}") for power in range(-7, 1) for step in (1, 2, 5))
            resolution = next(step for step in steps if step >= finest)
        elif (pixels := width * height / resolution**2) > MOST_PIXELS:
            raise ReportError(
                f"--resolution {resolution:g} gives {pixels:,.0f} pixels, and the limit is "
                f"{MOST_PIXELS:,}; choose a larger one, in degrees"
            )
        elif resolution > max(width, height) / 2:
            raise ReportError(
                f"--resolution is {resolution:g} degrees, but the whole map is only "
                f"{max(width, height):.2g} across; choose a smaller one"
            )
        return cls(outline, regions, resolution)

    @property
    def span(self) -> float:
        """The longer side, in degrees."""
        return max(_sides(self.outline))

    @property
    def pixel_km(self) -> float:
        """The height of a pixel."""
        return float(self.resolution * sphere.KM_PER_DEGREE)

    @property
    def view(self) -> figures.Box:
        """The box that the pictures show."""
        west, south, east, north = self.outline.bounds
        x, y = (west + east) / 2, (south + north) / 2
        width, height = np.add(_sides(self.outline), 0.06 * self.span * bool(self.regions))
        squeeze = np.cos(np.radians(y))
        width = max(width, height / squeeze / SHAPES[1])
        height = max(height, width * squeeze * SHAPES[0])
        return _box(x - width / 2, x + width / 2, y - height / 2, y + height / 2)

    def grid(self, resolution: float | None = None) -> xr.Dataset:
        """Lay a grid over the area, with a ``mask`` of the pixels that touch it."""
        step = resolution or self.resolution
        grid = geostat.grid(np.reshape(self.outline.bounds, (2, 2)), step, margin=step)
        x, y = (grid[axis].to_numpy() for axis in POSITION)
        corner = Affine(step, 0, self.wrap(x[0]) - step / 2, 0, step, y[0] - step / 2)
        mask = features.geometry_mask(
            [self.outline], (len(y), len(x)), corner, all_touched=True, invert=True
        )
        return grid.assign(mask=(("latitude", "longitude"), mask))

    def wrap(self, longitude: ArrayLike) -> NDArray[np.float64]:
        """Renumber longitudes as the outline does."""
        west, _, east, _ = self.outline.bounds
        return _near(longitude, (west + east) / 2)

    def holds(self, places: pd.DataFrame, region: str | None = None) -> NDArray[np.bool_]:
        """Mark the places that are in a region, or by default in the area."""
        outline = self.outline if region is None else self.regions[region]
        return shapely.intersects_xy(outline, self.wrap(places["longitude"]), places["latitude"])


def km_to_nearest(places: pd.DataFrame, grid: xr.Dataset) -> xr.DataArray:
    """Measure from each pixel to the nearest of some places, over the globe."""
    pixels = sphere.on_sphere(grid["mask"].to_dataframe().reset_index())
    chords, _ = KDTree(sphere.on_sphere(places)).query(pixels)
    km = 2 * sphere.EARTH_RADIUS_KM * np.arcsin(np.minimum(chords / 2, 1))
    return grid["mask"].copy(data=km.reshape(grid["mask"].shape))


def _sides(outline: shapely.Geometry) -> tuple[float, float]:
    west, south, east, north = outline.bounds
    return east - west, north - south


def _box(west: float, east: float, south: float, north: float) -> figures.Box:
    """Cut a box down to what can be drawn."""
    west = max(west, -360)
    east = min(east, 360, west + 360)
    return figures.Box(west, east, max(south, -MOST_LATITUDE), min(north, MOST_LATITUDE))


def _near(longitude: Any, middle: float) -> NDArray[np.float64]:
    longitude = np.asarray(longitude, float)
    return longitude - 360 * np.round((longitude - middle) / 360)


def _beside(outline: shapely.Geometry, middle: float) -> shapely.Geometry:
    """Move each part of an outline by whole turns, to where it is nearest a longitude."""
    parts = shapely.get_parts(outline)
    x = shapely.get_x(shapely.centroid(parts))
    turns = np.round(_near(x, middle) - x)
    return shapely.union_all(list(map(translate, parts, turns))) if turns.any() else outline


def _land_around(points: NDArray[np.float64]) -> shapely.Geometry:
    """Cut the sea from a box around some places, but keep those that a rough coast puts in it."""
    margin = max(MARGIN * np.ptp(points, axis=0).max(), LEAST_MARGIN)
    (west, south), (east, north) = points.min(axis=0) - margin, points.max(axis=0) + margin
    box = _box(west, east, south, north)
    frame = shapely.box(box.west, box.south, box.east, box.north)
    land = frame - figures.sea(box)
    offshore = points[~shapely.intersects_xy(land, *points.T)]
    islands = shapely.buffer(shapely.points(np.unique(offshore, axis=0)), margin / 4)
    return shapely.union_all([land, *islands])
