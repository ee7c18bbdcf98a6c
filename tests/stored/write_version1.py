"""Write small saved fits and maps, from simulated data, with the answers that they give.

The files in ``version1`` were written by this script with commit 331fb8c. Do not write them again
with later code: they stand for what users have stored.
"""

import json
import warnings
from pathlib import Path

import arviz as az
import numpy as np
import pandas as pd

from malbook import entomology, geostat, io

FOLDER = Path(__file__).with_name("version1")


def records():
    rng = np.random.default_rng(0)
    table = pd.DataFrame(rng.random((24, 2)) / 3 + [38, -8], columns=["longitude", "latitude"])
    table = table.assign(household=range(24), rain=rng.normal(100, 30, 24), nights=2, tested=5)
    table["month"] = np.tile(pd.date_range("2001", periods=6, freq="MS"), 4)
    return table.assign(caught=rng.poisson(4, 24) + 5, positive=rng.binomial(5, 0.2, 24))


def answers():
    table, found = records(), {}
    fit = az.from_netcdf(FOLDER / "geostat.nc")
    found["map"] = geostat.predict(fit, table[:3], seed=1, progress=False)
    found["folds"] = geostat.cross_validate(fit, np.arange(24) % 3)[:3]
    fits = [az.from_netcdf(FOLDER / f"{name}.nc") for name in ("density", "sporozoites")]
    for name, fit in zip(("density", "sporozoites"), fits, strict=True):
        found[name] = entomology.predict(fit, table[:3].assign(household=[0, 98, 99]), seed=1)
        found[f"{name} scores"] = entomology.validate(fit, table, seed=1)
    places = table.loc[:2, ["longitude", "latitude", "rain"]].to_xarray()
    found["eir"] = entomology.predict_eir({"a": fits}, places, seed=1, progress=False)["daily"][
        0, 0
    ]
    for name in ("map.tif", "map.nc"):
        with io.read_raster(FOLDER / name, "mean") as raster:
            found[name] = raster.load()
    return {name: np.asarray(values, float).ravel().tolist() for name, values in found.items()}


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the runs are far too short to converge
    table, run = records(), {"chains": 2, "draws": 8, "seed": 1, "progress": False}
    terms = entomology.Terms(covariates="rain", periods=[], space="corrected")
    fits = {
        "geostat": geostat.fit(table, np.log(table["caught"]), covariates="rain", **run),
        "density": entomology.fit_density(table, terms, knots=6, tune=30, **run),
        "sporozoites": entomology.fit_sporozoite_rate(table, terms, knots=6, tune=30, **run),
    }
    for name, fit in fits.items():
        fit.to_netcdf(str(FOLDER / f"{name}.nc"), compress=False)
    grid = geostat.grid(table, 0.2, margin=0).assign(rain=100.0)
    for name in ("map.tif", "map.nc"):
        io.write_map(geostat.predict(fits["geostat"], grid, seed=1), FOLDER / name)
    (FOLDER / "answers.json").write_text(json.dumps(answers()) + "\n", "utf-8")
