"""Choose places that stand for regions, in proportion to their people or their area."""

import warnings
from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import shapely
import xarray as xr

from malbook import _checks, _regridding
from malbook._checks import Floats
from malbook._fields import grids
from malbook._regridding import AXES, MOST_UNKNOWN

# A region is cut into this many cells for each place that is chosen in it, or more.
CELLS_PER_PLACE, FEWEST_CELLS = 25, 10_000


class Sample(NamedTuple):
    """Places with their covariates; each one's region, and share of it; each region's people."""

    places: pd.DataFrame
    region: np.ndarray
    share: Floats
    people: Floats


def checked(regions: Any) -> dict[Any, Any]:
    """Require a name for each of some outlines in degrees."""
    if not hasattr(regions, "keys") or isinstance(regions, pd.DataFrame) or not len(regions):
        raise TypeError("regions must name one or more outlines, as io.read_regions gives them")
    if isinstance(regions, pd.Series) and regions.index.has_duplicates:
        raise ValueError(f"regions repeats the name {regions.index[regions.index.duplicated()][0]}")
    outlines = {}
    for name, given in regions.items():
        is_shape = isinstance(given, shapely.Geometry)
        if not (is_shape or isinstance(given, Mapping) or hasattr(given, "__geo_interface__")):
            raise TypeError(f"the region {name!r} is a {type(given).__name__}, and no outline")
        outline = outlines[name] = given if is_shape else shapely.geometry.shape(given)
        if not outline.area > 0:
            raise ValueError(f"the region {name!r} has no area, but must be a polygon")
        if (np.abs(outline.bounds) > [360, 90, 360, 90]).any():
            raise ValueError(f"the region {name!r} is not in degrees; open it with io.read_regions")
    return outlines


def sample(
    outlines: dict[Any, Any], population: Any, grid: Any, covariates: list[str], count: int
) -> Sample:
    """Choose up to ``count`` places in each region, and look up their covariates in ``grid``."""
    if population is not None:
        if not isinstance(population, xr.DataArray) or set(population.dims) != set(AXES):
            raise TypeError("population must be a grid of people; open it with io.read_population")
        population = _Raster(population)
    layers = _layers(grid, covariates) if covariates else None

    chosen, people, unpeopled, unmeasured = [], [], [], []
    for name, outline in outlines.items():
        step = np.sqrt(outline.area / max(CELLS_PER_PLACE * count, FEWEST_CELLS))
        parts = [part for part in shapely.get_parts(outline) if part.area > 0]
        cells = pd.concat([_cells(part, step, population) for part in parts], ignore_index=True)
        weights, known = cells.pop("weight").to_numpy(), cells.pop("known").to_numpy()
        people.append(weights.sum())
        if len(known) and known.mean() < 1 - MOST_UNKNOWN:
            unpeopled.append(f"{1 - known.mean():.0%} of {name!r}")
        if layers is not None:
            cells = cells.join(layers.at(cells))
            lacking = cells[covariates].isna().any(axis=1).to_numpy()
            if weights[lacking].sum() > MOST_UNKNOWN * people[-1]:
                unmeasured.append(f"{weights[lacking].sum() / people[-1]:.0%} of {name!r}")
            weights = weights * ~lacking
        chosen.append(_systematic(cells, weights, count, np.sqrt(outline.area / count)))

    if population is not None:
        population.census.report()
    _warn(unpeopled, "population has no data in", "nobody is taken to live there")
    _warn(unmeasured, "grid lacks covariates for", "the rest of each region stands for the whole")
    region = np.repeat(np.arange(len(chosen)), [len(places) for places in chosen])
    if not len(region):
        raise ValueError(
            "no region has both people and covariates; check that all are of the same place"
        )
    places = pd.concat(chosen, ignore_index=True)
    return Sample(places, region, places.pop("_share").to_numpy(), np.array(people))


class _Raster:
    """People in an even grid, which may still be on disk."""

    def __init__(self, population: xr.DataArray) -> None:
        self.edges = _regridding.cell_edges(population, "population")
        self.values, self.census = population.transpose(*AXES), _regridding.Census()

    def shared_among(self, y: Floats, x: Floats) -> Floats:
        """Return the people between some edges, and the share of each cell that has data."""
        sizes = [(edges[1] - edges[0]) for edges in (*self.edges, y, x)]

        def read(rows: slice, columns: slice) -> tuple[Floats, Floats]:
            cells = self.values[rows, columns].compute()
            people = _checks.numbers(cells.fillna(0), "population", minimum=-np.inf)
            known = cells.notnull().to_numpy() * abs(sizes[0] * sizes[1] / sizes[2] / sizes[3])
            return self.census.count(people), known

        return _regridding.shared(self.edges, (y, x), read)


def _layers(grid: Any, covariates: list[str]) -> grids.Targets:
    if not (isinstance(grid, xr.Dataset) and set(covariates) <= set(grid.variables)):
        raise ValueError(
            f"the fit has the covariates {covariates}, so pass grid=, a Dataset with a variable "
            "for each; io.read_covariate makes them"
        )
    return grids.Targets(grid.drop_vars("mask", errors="ignore"), covariates)


def _cells(polygon: Any, step: float, population: _Raster | None) -> pd.DataFrame:
    """List the cells of a lattice whose centres are in a polygon, with their people or area."""
    west, south, east, north = polygon.bounds
    y, x = (
        np.linspace(low, high, int(np.ceil((high - low) / step)) + 1)
        for low, high in [(south, north), (west, east)]
    )
    longitude, latitude = np.meshgrid((x[1:] + x[:-1]) / 2, (y[1:] + y[:-1]) / 2)
    if population is None:
        weight = np.cos(np.radians(latitude)) * (y[1] - y[0]) * (x[1] - x[0])
        known = np.ones_like(weight)
    else:
        weight, known = population.shared_among(y, x)
    inside = shapely.contains_xy(polygon, longitude, latitude)
    layers = {"longitude": longitude, "latitude": latitude, "weight": weight, "known": known}
    return pd.DataFrame({name: layer[inside] for name, layer in layers.items()})


def _systematic(cells: pd.DataFrame, weights: Floats, count: int, strip: float) -> pd.DataFrame:
    """Walk along strips of latitude, and stop after every equal share of the weight."""
    order = np.lexsort((cells["longitude"], cells["latitude"] // strip))
    stops = (np.arange(count if weights.any() else 0) + 0.5) / count * weights.sum()
    found, times = np.unique(np.searchsorted(weights[order].cumsum(), stops), return_counts=True)
    return cells.iloc[order[found]].assign(_share=times / count)


def _warn(parts: list[str], cause: str, effect: str) -> None:
    if parts:
        more = f" and {len(parts) - 5} more regions" * (len(parts) > 5)
        warnings.warn(f"{cause} {', '.join(parts[:5])}{more}; {effect}", stacklevel=4)
