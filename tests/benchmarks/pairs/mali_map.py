"""Kriging from 147 simulated sites to 50,000 pixels, for each of 200 posterior draws.

There are no covariates, because PyKrige cannot have both them and great circles.
"""

import numpy as np
import xarray as xr
from scipy.special import ndtri

from malbook import geostat

from .. import scoring
from .mali_fit import simulated_sites

PEERS = {"PyKrige": "mali_map_pykrige", "GSTools": "mali_map_gstools"}
DRAWS = 200
PEERS_DRAWS = 4
# GSTools measures along chords, which at 500 km are shorter than arcs by 1 part in 4,000.
LOG_EIR_ERROR = 0.002


def problem(rows=200):
    sites = simulated_sites()
    fit = geostat.fit(sites, "log_eir", seed=1, progress=False)
    thetas = fit.posterior[["partial_sill", "nugget", "scale_km"]].isel(chain=0).to_array()
    return {
        "fit": fit,
        "latitude": np.linspace(10, 20, rows),
        "longitude": np.linspace(-12, 0.5, 250),
        "sites": sites[["longitude", "latitude", "log_eir"]].to_numpy(),
        "thetas": thetas.to_numpy().T[:PEERS_DRAWS],
        "time_factor": DRAWS / PEERS_DRAWS,
    }


def predict(problem, fit, draws):
    grid = xr.Dataset(coords={axis: problem[axis] for axis in ("latitude", "longitude")})
    return geostat.predict(fit, grid, draws=draws, seed=1, progress=False)


def prepare(problem):
    predict(problem, problem["fit"], 1)
    return lambda: {"median": predict(problem, problem["fit"], DRAWS)["median"].to_numpy()}


def discrepancy(problem, ours, theirs):
    """Compare each of the peer's maps with ours from that draw alone, and then our whole map.

    That comes from a few draws that span the rest. One row of it is too small for that short cut.
    """
    fits = (problem["fit"].isel(chain=[0], draw=[draw]) for draw in range(PEERS_DRAWS))
    maps = [predict(problem, fit, 1) for fit in fits]
    # One draw gives five evenly spaced normal quantiles, whose SD is short of 1.
    spread = ndtri(np.linspace(0.1, 0.9, 5)).std()
    expected = np.array([[each["mean"], each["sd"] / spread] for each in maps])
    row = predict(problem | {"latitude": problem["latitude"][[50]]}, problem["fit"], DRAWS)
    return max(
        scoring.between_values(expected, theirs["maps"], LOG_EIR_ERROR),
        scoring.between_values(ours["median"][[50]], row["median"].to_numpy(), LOG_EIR_ERROR),
    )
