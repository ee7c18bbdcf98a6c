"""Cartopy axes that draw the book's own layers.

Cartopy's ``coastlines`` and ``feature`` download their shapes, so neither is used here.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import shapely
from cartopy import crs
from cartopy.mpl.geoaxes import GeoAxes
from cartopy.mpl.ticker import LatitudeFormatter, LongitudeFormatter
from matplotlib.backend_bases import RendererBase
from matplotlib.lines import Line2D
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.patheffects import withStroke
from matplotlib.text import Annotation
from matplotlib.ticker import MaxNLocator
from matplotlib.transforms import Bbox, Transform
from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

from malbook.plots._map_view import View

# Matplotlib puts images at level 0, meshes and filled contours at 1, and lines at 2.
LAYER_LEVEL, POINT_LEVEL, NAME_LEVEL = 1.5, 2, 4

LAND, WATER, RIVER = "#F3F1EC", "#CFE4F2", "#7DB4D8"
LAYER_STYLES: dict[str, dict[str, Any]] = {
    "rivers": {"fill": False, "edgecolor": RIVER, "linewidth": 0.5},
    "lakes": {"facecolor": WATER, "edgecolor": RIVER, "linewidth": 0.4},
    "sea": {"facecolor": WATER, "linewidth": 0},
    "borders": {"fill": False, "edgecolor": "0.5", "linewidth": 0.5},
    "outline": {"fill": False, "edgecolor": "0.1", "linewidth": 0.8},
}
HALO = [withStroke(linewidth=2.2, foreground="white")]

# Where a name may stand beside its town, the best first: right or left, then up or down.
SIDES = [(1, 1), (-1, 1), (1, -1), (-1, -1), (1, 0), (-1, 0), (0, 1), (0, -1)]


class TwoTurns(crs.PlateCarree):
    """Plain longitude and latitude, with room for a map to run on past 180°."""

    @property
    def x_limits(self) -> tuple[float, float]:
        """The least and the greatest longitude."""
        return -360, 360

    @property
    def boundary(self) -> shapely.LinearRing:
        """The edge of all that can be drawn."""
        return shapely.box(-360, -90, 360, 90, ccw=False).exterior

    def _as_mpl_transform(self, axes: GeoAxes) -> Transform:
        """Leave longitudes as they are: Cartopy's own transform would fold them back at 180°."""
        return axes.transData


class MapAxes(GeoAxes):
    """Axes in degrees of longitude and latitude, which keep their town names apart."""

    def __init__(self, *args: Any, view: View, **kwargs: Any) -> None:
        projection = TwoTurns() if view.crosses_180 else crs.PlateCarree()
        super().__init__(*args, projection=projection, **kwargs)
        self._view = view
        self._towns: list[tuple[Line2D, Annotation]] = []

    def furnish(self, layers: Mapping[str, shapely.Geometry], towns: pd.DataFrame) -> None:
        """Fix the extent, and add the layers, the towns and the scale bar."""
        view = self._view
        self._add_frame(view)
        for name, style in LAYER_STYLES.items():
            patch = PathPatch(_path(layers[name]), zorder=LAYER_LEVEL, joinstyle="round", **style)
            patch.set(gid=name, in_layout=False)
            self.add_artist(patch)
        for town in towns.itertuples():
            self._add_town(town.name, town.longitude, town.latitude)
        self._add_scale_bar(view, view.emptiest_corner(layers["sea"]))

    def scatter(self, *args: Any, **kwargs: Any) -> Any:
        """Draw points above the water, so that the sea hides no survey on the coast."""
        if args and self._view.crosses_180 and not {"transform", "data"} & set(kwargs):
            args = (self._view.wrap(args[0]), *args[1:])
        return super().scatter(*args, **{"zorder": POINT_LEVEL, **kwargs})

    def imshow(self, *args: Any, **kwargs: Any) -> Any:
        """Draw an image without changing the shape of the map."""
        return super().imshow(*args, **{"aspect": self.get_aspect(), **kwargs})

    def draw(self, renderer: RendererBase, **kwargs: Any) -> None:
        """Place the names and draw. Only now, with any colorbars added, is the size known."""
        self.apply_aspect()
        self._place_names(renderer)
        super().draw(renderer, **kwargs)

    def _add_frame(self, view: View) -> None:
        self.set(xlim=(view.west, view.east), ylim=(view.south, view.north))
        self.set(aspect=view.aspect, facecolor=LAND)
        self.grid(visible=False)
        self.tick_params(labelsize=8, length=2.5, pad=2)
        self.spines["geo"].set(edgecolor="0.4", linewidth=0.6)
        for axis, degrees in ((self.xaxis, LongitudeFormatter), (self.yaxis, LatitudeFormatter)):
            axis.set_visible(True)
            axis.set_major_locator(MaxNLocator("auto", steps=[1, 2, 5, 10]))
            axis.set_major_formatter(degrees())
            axis.label.set_visible(False)  # xarray would write "longitude [degrees_east]"

    def _add_town(self, name: str, longitude: float, latitude: float) -> None:
        # A square, so that a town is not taken for a survey.
        dot = Line2D([longitude], [latitude], linestyle="", marker="s", markersize=3.3, color="w")
        dot.set(markeredgecolor="black", markeredgewidth=0.7, zorder=NAME_LEVEL, in_layout=False)
        self.add_artist(dot)
        label = self.annotate(name, (longitude, latitude), (0, 0), textcoords="offset points")
        label.set(size=7.5, path_effects=HALO, zorder=NAME_LEVEL, in_layout=False)
        self._towns.append((dot, label))

    def _add_scale_bar(self, view: View, corner: str) -> None:
        longest = view.width_km / 4
        round_lengths = np.array([1, 2, 5]) * 10 ** np.floor(np.log10(longest))
        km = round_lengths[round_lengths <= longest].max()
        self._scale_bar = AnchoredSizeBar(
            self.get_yaxis_transform(),  # x as a fraction of the width, y in degrees
            km / view.width_km,
            f"{km:,g} km",
            corner,
            pad=0.3,
            borderpad=0.5,
            sep=2,
            size_vertical=0.005 * (view.north - view.south),
            fontproperties={"size": 7.5},
        )
        self._scale_bar.patch.set(alpha=0.75, linewidth=0)
        self._scale_bar.set(zorder=NAME_LEVEL, in_layout=False)
        self.add_artist(self._scale_bar)

    def _place_names(self, renderer: RendererBase) -> None:
        """Give each town, from the largest down, the first free side; hide those with none."""
        taken = [self._scale_bar.get_window_extent(renderer)]
        dots = [dot.get_window_extent(renderer) for dot, _ in self._towns]
        for rank, (dot, label) in enumerate(self._towns):
            room = None
            if not dots[rank].count_overlaps(taken):
                # If no side is free, smaller towns give way, the smallest first.
                for spared in range(len(dots), rank, -1):
                    if room := self._fit(label, taken + dots[rank + 1 : spared], renderer):
                        break
            dot.set_visible(room is not None)
            label.set_visible(room is not None)
            if room is not None:
                taken += [room, dots[rank]]

    def _fit(self, label: Annotation, obstacles: list[Bbox], renderer: RendererBase) -> Bbox | None:
        """Move a name to a side that is clear and inside the map, and return the room it takes."""
        label.set_visible(True)  # hidden text has no size
        for x, y in SIDES:
            label.set(
                position=(3 * x, 2 * y) if x and y else (4 * x, 4 * y),
                horizontalalignment=("right", "center", "left")[x + 1],
                verticalalignment=("top", "center", "bottom")[y + 1],
            )
            box = label.get_window_extent(renderer).padded(self.figure.dpi / 72)
            inside = self.bbox.contains(*box.min) and self.bbox.contains(*box.max)
            if inside and not box.count_overlaps(obstacles):
                return box
        return None


def _path(geometry: shapely.Geometry) -> Path:
    """Join the lines and rings of a geometry into one path."""
    # Normalising winds holes against their shells, which is how Matplotlib knows a hole.
    parts = shapely.get_parts(shapely.normalize(geometry))
    lines = [*shapely.get_rings(parts), *parts[shapely.get_dimensions(parts) == 1]]
    return Path.make_compound_path(*(Path(shapely.get_coordinates(line)) for line in lines))
