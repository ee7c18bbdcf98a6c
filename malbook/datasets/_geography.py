"""Borders, water, towns and Mali's covariates, described in ``data/geography/sources.toml``."""

import difflib
import functools
import gzip
import json
import tomllib
import unicodedata
from collections.abc import Mapping

import numpy as np
import pandas as pd
import shapely.geometry
import xarray as xr
from numpy.typing import ArrayLike

from malbook._paths import DATA

FOLDER = DATA / "geography"

#: The west, east, south and north edges of Africa's layers.
FRAME = (-30, 68, -40, 42)
#: The layers whose names start with ``world_`` hold the rest, this far from the equator.
WORLD_LATITUDE = 60
CELLS_PER_DEGREE = 10

OTHER_NAMES = {
    "Cape Verde": "Cabo Verde",
    "Congo (the)": "Republic of the Congo",
    "Congo-Brazzaville": "Republic of the Congo",
    "Congo-Kinshasa": "Democratic Republic of the Congo",
    "Democratic Republic of Congo": "Democratic Republic of the Congo",
    "DR Congo": "Democratic Republic of the Congo",
    "DRC": "Democratic Republic of the Congo",
    "Ivory Coast": "Côte d'Ivoire",
    "Swaziland": "Eswatini",
    "The Gambia": "Gambia",
    "United Republic of Tanzania": "Tanzania",
}
OTHER_WORLD_NAMES = {
    "Bolivia (Plurinational State of)": "Bolivia",
    "Burma": "Myanmar",
    "Democratic People's Republic of Korea": "North Korea",
    "East Timor": "Timor-Leste",
    "Iran (Islamic Republic of)": "Iran",
    "Lao PDR": "Laos",
    "Lao People's Democratic Republic": "Laos",
    "Republic of Korea": "South Korea",
    "Syrian Arab Republic": "Syria",
    "Türkiye": "Turkey",
    "Venezuela (Bolivarian Republic of)": "Venezuela",
    "Viet Nam": "Vietnam",
}
MALI_VARIABLES = {
    "rainy_months": {"long_name": "Rainy season", "units": "months"},
    "temperature": {"long_name": "March-May temperature", "units": "°C"},
    "ndvi": {"long_name": "NDVI", "units": "unitless"},
    "water_km": {"long_name": "Distance to water", "units": "km"},
}


def border(country: str) -> shapely.Geometry:
    """Load the outline of a country, with its islands and its share of any lakes.

    There is one for every African country, and for every other that has had malaria since 2000.

    Parameters
    ----------
    country
        Its English name or WHO's, in any case, with or without accents. "Congo" alone could
        be either of two, and is an error.

    Returns
    -------
    shapely.Geometry
        A polygon or several, in degrees of longitude and latitude.

    Examples
    --------
    >>> [round(edge) for edge in border("Mali").bounds]
    [-12, 10, 4, 25]
    """
    name = _country_name(country)
    return shapes("countries" if is_african(name) else "world_countries")[name]


def towns(country: str) -> pd.DataFrame:
    """Load the towns of an African or malarious country, the largest first.

    Mali has all 94 that GeoNames lists; other countries have those of 10,000 people or more.

    Parameters
    ----------
    country
        Its name, as for `border`.

    Returns
    -------
    pandas.DataFrame
        ``name``, ``longitude``, ``latitude`` and ``population``.
    """
    name = _country_name(country)
    table = all_towns() if is_african(name) else world_towns()
    table = table[table["country"] == name]
    table = table.drop(columns="country").reset_index(drop=True)
    table.attrs["source"] = _source("towns.csv")
    return table


def mali_covariates() -> xr.Dataset:
    """Load stand-ins for the four covariates of Gemperli et al. 2006, on a grid over Mali.

    Returns
    -------
    xarray.Dataset
        On the ascending ``latitude`` and ``longitude`` of the centres of 0.1° cells, and
        NaN where the centre is outside Mali:

        - ``rainy_months``, the number of months with over 60 mm of rain;
        - ``temperature``, the mean from March to May in °C (the paper has the mean maximum);
        - ``ndvi``, halfway between the minimum and the maximum vegetation index;
        - ``water_km``, the great-circle distance to the nearest river or lake.
    """
    cells = pd.read_csv(FOLDER / "mali_covariates.csv").set_index(["latitude", "longitude"])
    values = cells.astype(float).to_xarray()
    grid = values.reindex_like(grid_over(values["longitude"], values["latitude"]))
    return labelled(grid, MALI_VARIABLES, _source("mali_covariates.csv"))


@functools.cache
def shapes(layer: str) -> Mapping[str, shapely.Geometry]:
    """Return the named shapes of the layer ``countries``, ``lakes`` or ``rivers``.

    Those are Africa's. With ``world_`` before it, a layer holds the rest of the world.
    """
    features = json.loads(gzip.decompress((FOLDER / f"{layer}.geojson.gz").read_bytes()))
    return {
        feature["properties"]["name"]: shapely.geometry.shape(feature["geometry"])
        for feature in features["features"]
    }


def all_towns() -> pd.DataFrame:
    """Return the towns of every African country."""
    return pd.read_csv(FOLDER / "towns.csv", keep_default_na=False)


def world_towns() -> pd.DataFrame:
    """Return the towns of the malarious countries outside Africa."""
    return pd.read_csv(FOLDER / "world_towns.csv.gz", keep_default_na=False)


def is_african(country: str) -> bool:
    """Tell whether a country is in Africa's layers."""
    return _country_name(country) in shapes("countries")


def grid_over(longitude: ArrayLike, latitude: ArrayLike) -> xr.Dataset:
    """Return the smallest grid of 0.1° cells that holds the points, with no variables."""

    def centres(degrees: ArrayLike) -> ArrayLike:
        cells = np.floor(np.asarray(degrees) * CELLS_PER_DEGREE)
        return (np.arange(cells.min(), cells.max() + 1) + 0.5) / CELLS_PER_DEGREE

    return xr.Dataset(coords={"latitude": centres(latitude), "longitude": centres(longitude)})


def labelled(grid: xr.Dataset, variables: Mapping[str, dict[str, str]], source: str) -> xr.Dataset:
    """Return a grid with its names, units and credit filled in."""
    return (
        grid.assign({name: grid[name].assign_attrs(attrs) for name, attrs in variables.items()})
        .assign_coords(
            latitude=grid["latitude"].assign_attrs(units="degrees_north"),
            longitude=grid["longitude"].assign_attrs(units="degrees_east"),
        )
        .assign_attrs(source=source)
    )


def _source(file: str) -> str:
    return tomllib.loads((FOLDER / "sources.toml").read_text(encoding="utf-8"))[file]["source"]


def _country_name(country: str) -> str:
    """Return the layers' spelling of a country's name, or raise an error that suggests some."""
    if not isinstance(country, str):
        raise TypeError(f"country is {country!r}, but must be a name such as 'Mali'")
    wanted = _plain(country)
    spellings: dict[str, str] = {}
    # Africa comes first, so that its countries never wait for the larger layer.
    for layer, others in [("countries", OTHER_NAMES), ("world_countries", OTHER_WORLD_NAMES)]:
        spellings |= {_plain(name): name for name in shapes(layer) if name}
        spellings |= {_plain(other): name for other, name in others.items()}
        # WHO writes "Niger (the)". Its "Congo (the)" is one country, but "Congo" could be two.
        if found := spellings.get(wanted) or spellings.get(wanted.removesuffix(" (the)")):
            return found
    names = sorted(set(spellings.values()))
    near = [
        spelling
        for spelling in sorted(spellings, key=spellings.__getitem__)
        if wanted in spelling.split()
    ]
    near += difflib.get_close_matches(wanted, spellings, cutoff=0.7)
    suggestions = " or ".join(dict.fromkeys(repr(spellings[spelling]) for spelling in near))
    advice = f"did you mean {suggestions}?" if near else f"choose from {names}"
    raise ValueError(f"there is no African or malarious country {country!r}; {advice}")


def _plain(name: str) -> str:
    """Strip a name of its case, its accents and its hyphens."""
    letters = unicodedata.normalize("NFKD", name.replace("\N{RIGHT SINGLE QUOTATION MARK}", "'"))
    bare = "".join(letter for letter in letters if not unicodedata.combining(letter))
    return bare.strip().casefold().replace("-", " ")
