"""Tanzania's malaria survey of 2015 and a grid of covariates, from the R package RiskMap."""

import numpy as np
import pandas as pd
import pyproj
import xarray as xr
from scipy.spatial import KDTree

from malbook.datasets import _field, _geography

UTM_36_SOUTH = "EPSG:32736"
SPACING_METRES = 10_000

COLUMNS = {"evi": "EVI", "temperature": "Temperature", "rain": "Precipitation"}
VARIABLES = {
    "evi": {"long_name": "EVI", "units": "unitless"},
    "temperature": {"long_name": "Temperature", "units": "°C"},
    "rain": {"long_name": "Yearly rain", "units": "mm"},
}


def tanzania_surveys() -> pd.DataFrame:
    """Load rapid-test results of children under five in 387 Tanzanian clusters, from 2015.

    The survey file's own covariates come from other rasters than the grid's, and its
    temperatures are about 5 °C higher. A model fitted to them would predict wrongly on the
    grid. So ``evi``, ``temperature`` and ``rain`` are read from the nearest filled cell of
    `tanzania_covariates`, and the file's values are kept under other names.

    Returns
    -------
    pandas.DataFrame
        One row for each cluster:

        - ``survey``, ``longitude``, ``latitude``, ``examined`` and ``positive``;
        - ``age_from`` and ``age_to``, a half-open band in years that just holds the
          youngest and the oldest child;
        - ``month`` (8 to 12) and ``urban`` (true or false);
        - ``evi``, ``temperature`` (°C) and ``rain`` (mm a year), from the grid;
        - ``cluster_evi``, ``cluster_temperature`` and ``cluster_rain`` (two are missing),
          from the survey file.
    """
    raw = _read("tz_malaria")
    # The ages are completed months, written as years to two decimals. A child of 59 months
    # (4.92) may be a day short of five years, so the band ends one month later.
    youngest, oldest = (np.round(12 * raw[column]) for column in ("LoAge", "UpAge"))
    cells = tanzania_covariates().to_dataframe().dropna().reset_index()
    _, nearest = KDTree(cells[["longitude", "latitude"]]).query(raw[["Long", "Lat"]])
    table = {
        "survey": raw["cluster.number"].astype(int),
        "longitude": raw["Long"],
        "latitude": raw["Lat"],
        "age_from": youngest / 12,
        "age_to": (oldest + 1) / 12,
        "examined": raw["Ex"].astype(int),
        "positive": raw["Pf"].astype(int),
        "month": raw["MM"].astype(int),
        "urban": (raw["Urban.Rural"] == "U").astype(bool),
        **{name: cells[name].to_numpy()[nearest] for name in COLUMNS},
        **{f"cluster_{name}": raw[column] for name, column in COLUMNS.items()},
    }
    surveys = pd.DataFrame(table)
    surveys.attrs["source"] = _field.source("tz_malaria.rdata")
    return surveys


def tanzania_covariates() -> xr.Dataset:
    """Load vegetation, temperature and rain on a grid over Tanzania.

    The file has 8,740 squares of 10 km in UTM zone 36 south. Each 0.1° cell takes the
    values of the square that holds its centre.

    Returns
    -------
    xarray.Dataset
        ``evi`` (the enhanced vegetation index), ``temperature`` (°C) and ``rain`` (mm a
        year) on the ascending ``latitude`` and ``longitude`` of cell centres. They are
        NaN outside Tanzania, on lakes and in a few gaps.
    """
    raw = _read("tz_covariates")
    squares = raw[["utm_x", "utm_y"]].to_numpy()
    utm = pyproj.Proj(UTM_36_SOUTH)
    grid = _geography.grid_over(*utm(squares[:, 0], squares[:, 1], inverse=True))
    centres = np.dstack(utm(*np.meshgrid(grid["longitude"], grid["latitude"])))
    # By the larger of the two offsets (p=inf), the points within half a side form a square.
    offset, nearest = KDTree(squares).query(centres, p=np.inf)
    for name, column in COLUMNS.items():
        values = np.where(offset <= SPACING_METRES / 2, raw[column].to_numpy()[nearest], np.nan)
        grid[name] = ("latitude", "longitude"), values
    return _geography.labelled(grid, VARIABLES, _field.source("tz_covariates.rdata"))


def _read(name: str) -> pd.DataFrame:
    return _field.read_r(f"{name}.rdata", name)[0].reset_index(drop=True)
