"""Choose what a map shows: its extent, its layers, its towns and the place for its scale."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np
import pandas as pd
import shapely
from numpy.typing import ArrayLike
from shapely.affinity import translate

from malbook import _checks
from malbook._checks import Floats
from malbook.datasets import _geography

KM_PER_DEGREE = 111.195

# Both are fractions of the longer side of the map.
MARGIN = 0.03
TOWN_SPACING = 0.1


@dataclass(frozen=True)
class View:
    """A box of longitude and latitude, and the country that it is about, if any.

    In a box across 180°, longitudes run on past it. ``african`` says that Africa's layers suffice.
    """

    west: float
    east: float
    south: float
    north: float
    country: shapely.Geometry | None = None
    african: bool = True

    @classmethod
    def of(cls, region: str | Sequence[float]) -> Self:
        """Frame a country, or check a box given as (west, east, south, north)."""
        if isinstance(region, str):
            country = _geography.border(region)
            west, south, east, north = country.bounds
            margin = MARGIN * max(east - west, north - south)
            edges = west - margin, east + margin, south - margin, north + margin
            return cls(*edges, country, _geography.is_african(region))

        form = "(west, east, south, north)"
        if np.shape(region) != (4,):
            raise ValueError(f"region is {region!r}, but must be a country's name or {form}")
        west, east, south, north = _checks.numbers(region, "region", minimum=-np.inf).tolist()
        if west > 0 > east and west - east > 180:  # the short way from west to east crosses 180°
            east += 360
        if west >= east or south >= north:
            raise ValueError(
                f"region is {region!r}, but must be {form} with west < east and south < north"
            )
        limit = _geography.WORLD_LATITUDE
        if max(-south, north) > limit or max(-west, east, east - west) > 360:
            raise ValueError(
                f"region is {region!r}, but must be {form} in degrees, within {limit}° of the "
                "equator, where the book's layers end, and at most once round the globe"
            )
        return cls(
            west, east, south, north, None, _in_africa(shapely.box(west, south, east, north))
        )

    @property
    def box(self) -> shapely.Polygon:
        """The view as a rectangle."""
        return shapely.box(self.west, self.south, self.east, self.north)

    @property
    def span(self) -> float:
        """The longer side, in degrees."""
        return max(self.east - self.west, self.north - self.south)

    @property
    def aspect(self) -> float:
        """The length of a degree of latitude over that of a degree of longitude, at the centre."""
        return 1 / np.cos(np.radians((self.south + self.north) / 2))

    @property
    def shape(self) -> float:
        """The height of the map over its width."""
        return self.aspect * (self.north - self.south) / (self.east - self.west)

    @property
    def width_km(self) -> float:
        """The distance across the middle of the map."""
        return (self.east - self.west) * KM_PER_DEGREE / self.aspect

    @property
    def crosses_180(self) -> bool:
        """Whether some of the view's longitudes are beyond 180°, east or west."""
        return max(-self.west, self.east) > 180

    def wrap(self, longitude: ArrayLike) -> Floats:
        """Move longitudes by whole turns, to where they are nearest the view."""
        turns = np.round(np.subtract(longitude, (self.west + self.east) / 2) / 360)
        return np.subtract(longitude, 360 * turns)

    def layers(self) -> dict[str, shapely.Geometry]:
        """Return the sea, rivers, lakes, borders and the country's outline, near the view."""
        # Cutting a little outside the view keeps the cut edges out of sight.
        frame = self.box.buffer(MARGIN * self.span, join_style="mitre")
        countries, rivers, lakes = (
            self._cut(layer, frame) for layer in ("countries", "rivers", "lakes")
        )
        return {
            "sea": frame - shapely.union_all(countries),
            "rivers": shapely.union_all(rivers),
            "lakes": shapely.union_all(lakes),
            "borders": shapely.union_all(shapely.boundary(countries)),
            "outline": shapely.LineString() if self.country is None else self.country.boundary,
        }

    def towns(self, count: int) -> pd.DataFrame:
        """Return the largest towns that are well apart, and not at the very edge."""
        area = self.box.buffer(-MARGIN * self.span / 2)
        if self.country is not None:
            area &= self.country.buffer(0.03)  # a port's centre may be just off the drawn coast
        towns = _geography.all_towns()
        if not self.african:
            towns = pd.concat([towns, _geography.world_towns()], ignore_index=True)
            towns["longitude"] = self.wrap(towns["longitude"])
        towns = towns.sort_values("population", ascending=False, kind="stable")
        towns = towns[shapely.contains_xy(area, towns["longitude"], towns["latitude"])]
        points = towns[["longitude", "latitude"]].to_numpy()
        spacing = TOWN_SPACING * self.span * min(1, np.sqrt(6 / max(count, 1)))
        chosen: list[int] = []
        for row, point in enumerate(points):
            if len(chosen) == count:
                break
            if (np.linalg.norm(points[chosen] - point, axis=1) > spacing).all():
                chosen.append(row)
        return towns.iloc[chosen]

    def emptiest_corner(self, sea: shapely.Geometry) -> str:
        """Name the corner that has least of the country, or failing that, least land."""
        subject = self.box - sea if self.country is None else self.country
        dx, dy = 0.3 * (self.east - self.west), 0.15 * (self.north - self.south)
        corners = {
            f"{vertical} {horizontal}": shapely.box(x, y, x + dx, y + dy)
            for vertical, y in (("lower", self.south), ("upper", self.north - dy))
            for horizontal, x in (("left", self.west), ("right", self.east - dx))
        }
        return min(corners, key=lambda name: round((corners[name] & subject).area / (dx * dy), 2))

    def _cut(self, layer: str, frame: shapely.Polygon) -> np.ndarray:
        """Return a layer's shapes inside a frame, one for each name."""
        if self.african:
            return shapely.intersection(list(_geography.shapes(layer).values()), frame)
        # Africa's layer has its neighbours as nameless land, which the world's has by country.
        shapes = [shape for name, shape in _geography.shapes(layer).items() if name]
        shapes += _geography.shapes(f"world_{layer}").values()
        turns = [
            [
                translate(part, turn)
                for part in shapely.intersection(shapes, translate(frame, -turn))
            ]
            for turn in (-360, 0, 360)
        ]
        # Joining the turns heals the land that is cut at 180°. Mere points of contact are dropped.
        joined = shapely.union_all(turns, axis=0)
        return joined if layer == "rivers" else shapely.buffer(joined, 0)


def _in_africa(box: shapely.Polygon) -> bool:
    """Tell whether a box is inside Africa's layers, with at least half of its land African."""
    if not View(*_geography.FRAME).box.covers(box):
        return False
    countries = _geography.shapes("countries")
    areas = shapely.area(shapely.intersection(list(countries.values()), box))
    return (countries[""] & box).area <= areas.sum() / 2
