"""Field data for the whole continent: EIRs, prevalence, people and WHO's estimates of burden."""

import numpy as np
import pandas as pd
import shapely
import xarray as xr

import malbook
from malbook import _checks
from malbook._checks import EARTH_RADIUS_KM, Floats
from malbook.datasets import _field, _geography

WHO_NAMES = _geography.OTHER_NAMES | {
    "Congo": "Republic of the Congo",
    "Sao Tome and Principe": "São Tomé and Príncipe",
}
PIXELS_ACROSS = 20  # a cell of the population files is the mean of 20 by 20 pixels
# The layers give this lake its former size, and people now live on most of its bed.
LAKE_CHAD = shapely.box(13, 12.3, 15.5, 14.5)


def eir_prevalence_pairs() -> pd.DataFrame:
    """Load 130 pairs of a measured EIR and children's prevalence, from Hay et al. (2005).

    Returns
    -------
    pandas.DataFrame
        ``eir`` per year, which is 0 at nine sites, and ``prevalence``.
    """
    name = "EIR_prev_hay2005.RData"
    raw = _field.read_r(name, "EIR_prev_hay2005")[0].reset_index(drop=True)
    table = pd.DataFrame({"eir": raw["annual_EIR"], "prevalence": raw["prevalence"]})
    table.attrs["source"] = _field.source(name)
    return table


def africa_prevalence() -> xr.DataArray:
    """Load the Malaria Atlas Project's map of prevalence at ages 2 to 10 in 2010.

    It is one surface with no posterior, and a later release than that of Penny et al. (2015).

    Returns
    -------
    xarray.DataArray
        Fractions on pixels of 2.5 minutes of arc. NaN is water, or land outside the limits of
        stable transmission: the file does not say which.
    """
    return _layer("2015_Nature_Africa_PR.2010.tif", "prevalence")


def africa_population(year: int = 2010) -> xr.DataArray:
    """Load WorldPop's density of people in Africa, without the Comoros and São Tomé.

    The files hold the mean number of people in a cell's pixels of 30 seconds of arc, leaving
    out the pixels on water. We convert that with the book's own coasts and lakes. Cabo Verde,
    Mauritius and the Seychelles are absent too.

    Parameters
    ----------
    year
        From 2000 to 2020. The files are for those two years, and in between each cell grows
        at a constant rate.

    Returns
    -------
    xarray.DataArray
        People per km² in cells of 10 minutes of arc, and NaN on open water. The km² are those
        of the whole cell, with any water in it, so density times area is the cell's people.
        `exposure.regrid_population` gives those counts, and its ``land`` keeps them ashore.
    """
    _checks.single_number(year, "year", minimum=2000, maximum=2020)
    first, last = (_layer(f"afripop{end}.tif", "density") for end in (2000, 2020))
    elapsed = (year - 2000) / 20
    # The two grids differ in their tenth decimal, which xarray would take for no overlap.
    per_pixel = first.to_numpy() ** (1 - elapsed) * last.to_numpy() ** elapsed
    # A cell with a value has some land, even if that is an islet which our coast lacks.
    people = per_pixel * _land_pixels(first).clip(min=1)
    density = (people / _cell_km2(first)).astype(first.dtype)
    return first.copy(data=density).assign_attrs(units="people per km²")


def who_estimates() -> pd.DataFrame:
    """Load WHO's estimates of malaria cases and deaths, from the World Malaria Report 2017.

    Returns
    -------
    pandas.DataFrame
        By ``country`` and ``year`` (2010 to 2016): ``cases`` and ``deaths``, each with its
        ``_lower`` and ``_upper`` bound. Where the report prints only a limit, such as "≤100",
        the estimate is NaN and the limit is its upper bound. African countries are spelt as
        in `border`.
    """
    name = "wmr2017.rda"
    raw = _field.read_r(name, "wmr2017")[0]["wmr2017fa"]
    raw = raw[raw["WHO Region"] != "REGIONAL SUMMARY"]
    table = pd.DataFrame(
        {
            "country": raw["Country/area"].str.rstrip("0123456789").replace(WHO_NAMES).astype(str),
            "year": raw["Year"].astype(int),
        }
    )
    for outcome in ("cases", "deaths"):
        point, lower, upper = (raw[f"{outcome.title()}_{e}"] for e in ("Point", "Lower", "Upper"))
        table[outcome], table[f"{outcome}_lower"] = _exact(point), _exact(lower)
        limit = point.where(point.str.startswith("≤")).str.removeprefix("≤")
        table[f"{outcome}_upper"] = _exact(upper.fillna(limit))
    table = table.set_index(["country", "year"]).sort_index()
    table.attrs["source"] = _field.source(name)
    return table


def _exact(cells: pd.Series) -> pd.Series:
    """Read numbers, and give NaN for a gap or a mere limit."""
    return cells.mask(cells.str.startswith("≤", na=False)).astype("Float64").astype(float)


def _land_pixels(grid: xr.DataArray) -> Floats:
    """Count the pixels of each cell that are in neither the sea nor a lake."""
    from rasterio import Affine, features  # slow to import

    land = [(country, 1) for country in _geography.shapes("countries").values()]
    lakes = shapely.get_parts(_geography.shapes("lakes")["lakes"])
    water = [(lake, 0) for lake in lakes if not lake.intersects(LAKE_CHAD)]
    x, y = grid["longitude"].to_numpy(), grid["latitude"].to_numpy()
    dx, dy = x[1] - x[0], y[1] - y[0]
    dry = features.rasterize(
        land + water,
        out_shape=(len(y) * PIXELS_ACROSS, len(x) * PIXELS_ACROSS),
        transform=Affine(
            dx / PIXELS_ACROSS, 0, x[0] - dx / 2, 0, dy / PIXELS_ACROSS, y[0] - dy / 2
        ),
        dtype="uint8",
    )
    return dry.reshape(len(y), PIXELS_ACROSS, len(x), PIXELS_ACROSS).sum(axis=(1, 3), dtype=float)


def _cell_km2(grid: xr.DataArray) -> Floats:
    """Return the area on the sphere of the square cells in each row, as a column."""
    latitude = np.radians(grid["latitude"].to_numpy())[:, None]
    side = abs(latitude[1] - latitude[0])
    return EARTH_RADIUS_KM**2 * side * (np.sin(latitude + side / 2) - np.sin(latitude - side / 2))


def _layer(file: str, name: str) -> xr.DataArray:
    with malbook.io.read_raster(_field.fetch(file)) as raster:
        layer = raster.load().rename(name)
    layer.attrs = {"source": _field.source(file)}
    return layer
