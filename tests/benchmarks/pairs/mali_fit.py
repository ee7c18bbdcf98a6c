"""The posterior of the geostatistical model with five covariates, at 147 simulated sites."""

import warnings

import numpy as np

from malbook import datasets, garki, geostat

from .. import scoring

PEERS = {"NumPyro": "mali_fit_numpyro", "PyMC with nutpie": "mali_fit_nutpie"}
TERMS = ["water_4_to_40", "water_over_40", "rainy_months", "temperature", "ndvi"]
SCALE_BOUNDS_KM = (5.0, 1500.0)
SEEDS = range(1, 6)


def simulated_sites():
    """Give one survey at each site, with standardised covariates."""
    sites = garki.fit_eir(datasets.simulated_mali_study(seed=0)[0]).drop_duplicates("site")
    sites[TERMS] = (sites[TERMS] - sites[TERMS].mean()) / sites[TERMS].std()
    return sites.reset_index(drop=True)


def problem():
    sites = simulated_sites()
    return {
        "sites": sites,
        "km": geostat.distances(sites).to_numpy(),
        "design": np.column_stack([np.ones(len(sites)), sites[TERMS]]),
        "values": sites["log_eir"].to_numpy(),
        "log_scale_bounds": np.log(SCALE_BOUNDS_KM),
        "chains": 2,
        "tune": 300,
        "draws": 1000,
    }


def prepare(problem):
    def fit(sites, seed, **run):
        options = {"scale_bounds_km": SCALE_BOUNDS_KM, "seed": seed, "progress": False}
        result = geostat.fit(sites, "log_eir", covariates=TERMS, **options, **run)
        return np.dstack(list(result.posterior.values()))

    def job():
        draws = np.vstack([fit(problem["sites"], seed) for seed in SEEDS])
        return {"draws": draws, "fits": len(SEEDS)}

    with warnings.catch_warnings(action="ignore"):
        fit(problem["sites"].head(40), 1, draws=8)
    return job


def discrepancy(problem, ours, theirs):
    return scoring.between_draws(ours["draws"], theirs["draws"])
