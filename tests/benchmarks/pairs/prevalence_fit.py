"""The posterior of the binomial model, at 400 simulated sites."""

import warnings

import numpy as np

from malbook import prevalence
from tests.prevalence import simulated

from ..coordinates import in_km

PEERS = {"GPBoost": "prevalence_fit_gpboost"}
SCALARS = ["spatial_sd", "nugget_sd", "range_km"]
MEDIAN_RANGE_KM = 150.0


def problem():
    surveys = simulated.surveys(400)
    counts = {name: surveys[name].to_numpy() for name in ("examined", "positive")}
    return {"surveys": surveys, "km": in_km(surveys), **counts}


def prepare(problem):
    def fit(surveys, **run):
        priors = prevalence.Priors(range_km=MEDIAN_RANGE_KM)
        return prevalence.fit(surveys, priors=priors, seed=1, progress=False, **run)

    with warnings.catch_warnings(action="ignore"):
        fit(problem["surveys"][:10], tune=20, draws=8)

    def job():
        result = fit(problem["surveys"])
        return {"draws": np.dstack([result.posterior[name] for name in ["coefficient", *SCALARS]])}

    return job
