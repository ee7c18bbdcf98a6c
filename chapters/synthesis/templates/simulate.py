"""Make the template files of "Your own data". The district and all of its data are invented.

``python simulate.py FOLDER`` writes them to a new folder.
"""

import json
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from scipy import ndimage, special
from shapely import box
from shapely.geometry import mapping

from malbook import garki, io, struchiner

WEST, SOUTH = 36.0, -6.5  # the district is one degree square
LABEL = "SIMULATED data for use as a template. Nothing here was observed."
MONTHS = pd.date_range("2023-01-01", periods=12, freq="MS")
# Infective bites per person in each month of a mild year, and then of the surveyed one.
BITES = pd.Series(
    [0, 0, 4, 9, 2, *[0] * 7, 0, 2, 12, 32, 11, *[0] * 7],
    pd.date_range(end=MONTHS[-1], periods=24, freq="MS"),
)


def log_eir(longitude: np.ndarray, latitude: np.ndarray) -> np.ndarray:
    """Give the true log EIR of the surveys and the rasters, which rises to the east."""
    return -1.5 + 3.5 * (longitude - WEST) + 0.6 * np.sin(6 * (latitude - SOUTH))


def places(count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Scatter places over the district."""
    points = (rng.random((count, 2)) + np.array([WEST, SOUTH])).round(3)
    return pd.DataFrame(points, columns=["longitude", "latitude"])


def surveys(rng: np.random.Generator) -> pd.DataFrame:
    """Survey two age groups in each of 50 villages, by the Garki model."""
    villages = places(50, rng)
    eir = np.exp(log_eir(*villages.T.to_numpy()) + rng.normal(0, 0.5, len(villages)))
    villages.insert(0, "survey", [f"V{number + 1:02}" for number in villages.index])
    groups = []
    for age, band in {"0-4": (0, 5), "5-14": (5, 15)}.items():
        examined = rng.integers(25, 70, len(villages))
        positive = rng.binomial(examined, garki.age_prevalence(eir, *band))
        groups.append(villages.assign(age=age, examined=examined, positive=positive))
    return pd.concat(groups).sort_values(["survey", "age"])


def smears(rng: np.random.Generator) -> pd.DataFrame:
    """Survey one village every fortnight, by the Struchiner model at the medians of Ndiop."""
    eir = garki.daily_from_months(BITES / BITES.index.days_in_month)
    dates = pd.date_range(MONTHS[0], periods=26, freq="14D")
    prevalence = struchiner.simulate(struchiner.with_run_in(eir))["prevalence"][dates]
    examined = rng.integers(160, 200, len(dates))
    positive = rng.binomial(examined, prevalence)
    return pd.DataFrame({"date": dates, "examined": examined, "positive": positive})


def traps(rng: np.random.Generator) -> pd.DataFrame:
    """Set a trap for two nights a month in 30 houses. Of the mosquitoes, 2% are infective."""
    houses = places(30, rng)
    houses.insert(0, "household", [f"H{number + 1:02}" for number in houses.index])
    houses["level"] = rng.normal(0.5, 0.7, len(houses))
    visits = houses.merge(pd.Series(MONTHS + pd.Timedelta(days=9), name="date"), how="cross")
    season = 1.3 * np.cos(2 * np.pi * (visits["date"].dt.month - 3.5) / 12)
    mean, dispersion = 2 * np.exp(visits.pop("level") + season), 1.5
    caught = rng.negative_binomial(dispersion, dispersion / (dispersion + mean))
    tested = rng.binomial(caught, 0.8)
    return visits.assign(
        nights=2, caught=caught, tested=tested, positive=rng.binomial(tested, 0.02)
    )


def layer(name: str, pixels: int) -> xr.DataArray:
    """Make an empty square raster over the district."""
    centres = (np.arange(pixels) + 0.5) / pixels
    coords = [("latitude", SOUTH + centres), ("longitude", WEST + centres)]
    return xr.DataArray(np.zeros((pixels, pixels)), coords, name=name)


def prevalence_draws(rng: np.random.Generator) -> xr.DataArray:
    """Make 40 maps of prevalence whose errors are smooth in space, like a posterior's."""
    grid = layer("simulated_prevalence", 20)
    truth = garki.prevalence_curve(2, 10)(log_eir(*np.meshgrid(grid.longitude, grid.latitude)))
    errors = ndimage.gaussian_filter(rng.standard_normal((40, *grid.shape)), (0, 3, 3))
    maps = special.expit(special.logit(truth) + 0.3 * errors / errors.std())
    return grid.expand_dims(draw=len(maps)).copy(data=maps.round(3))


def elevation(rng: np.random.Generator) -> xr.DataArray:
    """Make hills, in metres, that are lower where the EIR is high. They pass the borders."""
    centres = (np.arange(-6, 46) + 0.5) / 40
    longitude, latitude = WEST + centres, SOUTH + centres
    hills = ndimage.gaussian_filter(rng.standard_normal((len(centres), len(centres))), 3)
    metres = 1100 - 150 * log_eir(*np.meshgrid(longitude, latitude)) + 80 * hills / hills.std()
    coords = [("latitude", latitude), ("longitude", longitude)]
    return xr.DataArray(metres.round(), coords, name="simulated_elevation")


def main(folder: Path) -> None:
    """Write every template."""
    folder.mkdir()
    rng = np.random.default_rng(2023)
    tables = {
        "surveys": surveys(rng),
        "eir": pd.DataFrame({"year": BITES.index.year, "month": BITES.index.month, "eir": BITES}),
        "smears": smears(rng),
        "traps": traps(rng),
    }
    for name, table in tables.items():
        text = f"# {LABEL}\n" + table.to_csv(index=False, lineterminator="\n")
        (folder / f"simulated_{name}.csv").write_text(text, "utf-8")

    io.write_map(prevalence_draws(rng), folder / "simulated_prevalence.tif")
    people = layer("simulated_population", 30)
    people += rng.lognormal(5, 1, people.shape).round()
    io.write_map(people, folder / "simulated_population.tif")
    io.write_map(elevation(rng), folder / "simulated_elevation.tif")
    halves = {"West": WEST, "East": WEST + 0.5}
    features = [
        {
            "type": "Feature",
            "properties": {"name": name},
            "geometry": mapping(box(west, SOUTH, west + 0.5, SOUTH + 1)),
        }
        for name, west in halves.items()
    ]
    regions = {"type": "FeatureCollection", "description": LABEL, "features": features}
    (folder / "simulated_regions.geojson").write_text(json.dumps(regions) + "\n", "utf-8")


if __name__ == "__main__":
    main(Path(sys.argv[1]))
