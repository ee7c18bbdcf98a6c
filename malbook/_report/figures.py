"""The report's pictures. They hold no text of the user's, and their legends are in the page."""

import base64
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from io import BytesIO
from typing import TYPE_CHECKING, Any, NamedTuple, Self

import matplotlib as mpl
import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import shapely
import xarray as xr
from matplotlib.collections import LineCollection
from matplotlib.colors import to_hex, to_rgba_array
from matplotlib.figure import Figure
from matplotlib.patches import PathPatch
from matplotlib.path import Path
from matplotlib.ticker import MaxNLocator, PercentFormatter

from malbook import plots

if TYPE_CHECKING:
    from malbook._report.area import Area

# A small figure at a high resolution keeps the towns' names legible on a phone.
WIDTH_INCHES, DPI = 4.3, 260
INK = "#22303C"
STYLE = {"font.size": 9}
# A section through the hatching, as RGBA. A dark line beside a light one shows on any colour.
STRIPE = [(34, 48, 60, 130)] * 2 + [(255, 255, 255, 170)] * 3 + [(0, 0, 0, 0)] * 15


class Box(NamedTuple):
    """The edges of a map, in degrees."""

    west: float
    east: float
    south: float
    north: float

    @property
    def tallness(self) -> float:
        """The height over the width, on the ground."""
        squeeze = np.cos(np.radians((self.south + self.north) / 2))
        return float((self.north - self.south) / (self.east - self.west) / squeeze)


@dataclass(frozen=True)
class Scale:
    """Colours for the classes that some fractions divide. The first and last are open-ended."""

    breaks: Sequence[float]
    colours: Sequence[str]

    @classmethod
    def between(cls, breaks: Sequence[float], palette: str) -> Self:
        """Take evenly spaced colours from one of Matplotlib's palettes."""
        shades = mpl.colormaps[palette](np.linspace(0.03, 0.95, len(breaks) + 1))
        return cls(breaks, [to_hex(shade) for shade in shades])

    @classmethod
    def up_to(cls, top: float, palette: str) -> Self:
        """Make up to ten round classes. They start at zero, so that a flat map looks flat."""
        ticks = MaxNLocator(10, steps=[1, 2, 5, 10]).tick_values(0, top)
        return cls.between(list(ticks[1:-1]), palette)

    def paint(self, values: Any) -> np.ndarray:
        """Give each value its colour as RGBA, and NaN none."""
        values = np.asarray(values)
        colours = to_rgba_array(list(self.colours))[np.digitize(values, self.breaks)]
        colours[np.isnan(values), 3] = 0
        return colours


def sea(box: Box) -> shapely.Geometry:
    """Return the sea that a map of a box shows."""
    with _map(box, towns=0) as (_, ax):
        (patch,) = ax.findobj(lambda artist: artist.get_gid() == "sea")
    path = patch.get_path()
    path.should_simplify = False  # it would take a degree for a pixel of the screen
    rings = [shapely.linestrings(ring) for ring in path.to_polygons()]
    return shapely.build_area(shapely.union_all(rings)).buffer(0)


def surface(area: "Area", values: xr.DataArray, scale: Scale, far: xr.DataArray) -> str:
    """Map a layer, hatched where it is ``far`` from the surveys."""
    x, y = area.wrap(values["longitude"]), values["latitude"].to_numpy()
    half = area.resolution / 2
    extent = (x[0] - half, x[-1] + half, y[0] - half, y[-1] + half)
    with _map(area.view) as (figure, ax):
        edge = PathPatch(_path(area, area.outline), transform=ax.transData)
        for image, box in [(scale.paint(values), extent), (_hatching(area, far), area.view)]:
            drawn = ax.imshow(image, extent=box, origin="lower", interpolation="nearest")
            drawn.set_clip_path(edge)
        _outline_regions(ax, area)
        return _png(figure)


def surveys(area: "Area", places: pd.DataFrame, scale: Scale) -> str:
    """Map the share positive at each place, in dots that grow with the number examined."""
    places = places[places["examined"] > 0].sort_values("examined", ascending=False)
    typical = np.clip(4000 / len(places), 5, 34)
    sizes = typical * np.sqrt(places["examined"] / places["examined"].median()).clip(0.4, 4)
    colours = scale.paint(places["positive"] / places["examined"])
    with _map(area.view) as (figure, ax):
        if area.regions:
            ax.add_patch(PathPatch(_path(area, area.outline), facecolor="white", linewidth=0))
        _outline_regions(ax, area)
        x, y = area.wrap(places["longitude"]), places["latitude"]
        ax.scatter(x, y, sizes, colours, edgecolors=INK, linewidths=typical / 100 + 0.1, zorder=3)
        return _png(figure)


def held_out(places: pd.DataFrame, expected: str, colour: str) -> str:
    """Plot the share positive at each place against the one in the column ``expected``."""
    shares = places[["positive", "expected", "constant_expected"]].div(places["examined"], axis=0)
    top = 1.04 * shares.max(axis=None)
    sizes = 14 * np.sqrt(places["examined"] / places["examined"].median()).clip(0.3, 4)
    with mpl.style.context(["default", STYLE]):
        figure = Figure((3.6, 3.2), layout="constrained")
        ax = figure.subplots()
        ax.axline((0, 0), slope=1, color="0.6", linewidth=0.8, linestyle="--")
        opacity = float(np.clip(150 / len(places), 0.15, 0.6))
        ax.scatter(shares[expected], shares["positive"], sizes, colour, alpha=opacity, linewidths=0)
        limits = (-0.03 * top, top)
        ax.set(xlim=limits, ylim=limits, xlabel="Predicted", ylabel="Found")
        ax.spines[["top", "right"]].set_visible(False)
        for axis in (ax.xaxis, ax.yaxis):
            axis.set_major_locator(MaxNLocator(6, steps=[1, 2, 5, 10]))
            axis.set_major_formatter(PercentFormatter(1))
        return _png(figure, dpi=200)


def rings(area: "Area", outline: shapely.Geometry) -> list[np.ndarray]:
    """List the edges of an outline, as finely as a picture shows. Holes wind the other way."""
    plain = shapely.normalize(shapely.simplify(outline, area.span / 1500))
    return [shapely.get_coordinates(ring) for ring in shapely.get_rings(shapely.get_parts(plain))]


@contextmanager
def _map(box: Box, towns: int = 6) -> Iterator[tuple[Figure, Any]]:
    """Give a map that fills its figure, so that the page can tell what a pointer is over."""
    plt.switch_backend("agg")  # a window is never wanted, whatever the user's settings
    with mpl.style.context(["default", STYLE]):
        figure, ax = plots.maps(
            box, figsize=(WIDTH_INCHES, WIDTH_INCHES * box.tallness), towns=towns
        )
        try:
            figure.set_layout_engine("none")
            ax.set_position((0, 0, 1, 1))
            ax.tick_params(bottom=False, left=False, labelbottom=False, labelleft=False)
            ax.spines["geo"].set_visible(False)
            yield figure, ax
        finally:
            plt.close(figure)


def _hatching(area: "Area", far: xr.DataArray) -> np.ndarray:
    """Make an image of stripes over the whole picture, which is clear where it is not ``far``."""
    west, east, south, north = area.view
    columns = round(WIDTH_INCHES * DPI)
    rows = round(columns * area.view.tallness)
    wanted = far.assign_coords(longitude=area.wrap(far["longitude"])).reindex(
        latitude=np.linspace(south, north, rows),
        longitude=np.linspace(west, east, columns),
        method="nearest",
    )
    stripes = np.subtract.outer(np.arange(rows), np.arange(columns)) % len(STRIPE)
    return np.array(STRIPE, np.uint8)[stripes] * wanted.to_numpy()[..., None]


def _path(area: "Area", outline: shapely.Geometry) -> Path:
    return Path.make_compound_path(*(Path(ring, closed=True) for ring in rings(area, outline)))


def _outline_regions(ax: Any, area: "Area") -> None:
    edges = [ring for outline in area.regions.values() for ring in rings(area, outline)]
    width = 0.55 if len(area.regions) < 60 else 0.25
    ax.add_collection(LineCollection(edges, colors=INK, linewidths=width), autolim=False)


def _png(figure: Figure, dpi: int = DPI) -> str:
    """Return a figure as an address that holds it."""
    file = BytesIO()
    figure.savefig(file, format="png", dpi=dpi, metadata={"Software": None})
    return f"data:image/png;base64,{base64.b64encode(file.getvalue()).decode()}"
