"""200 joint draws on 100,000 pixels, from a fit to 400 simulated sites. There is no peer."""

import numpy as np
import xarray as xr

from malbook import prevalence
from tests.prevalence import simulated

PEERS = {}


def problem():
    axes = {"latitude": np.linspace(10, 15, 250), "longitude": np.linspace(0, 5, 400)}
    fit = prevalence.fit(simulated.surveys(400), **simulated.QUIET)
    return {"fit": fit, "grid": xr.Dataset(coords=axes)}


def prepare(problem):
    prevalence.draw(problem["fit"], [(1, 11)], **simulated.QUIET)
    return lambda: {
        "size": prevalence.draw(problem["fit"], problem["grid"], **simulated.QUIET).size
    }
