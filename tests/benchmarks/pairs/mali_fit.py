"""The posterior of the geostatistical model with five covariates, at 147 simulated sites."""

import warnings

import numpy as np

from malbook import datasets, garki, geostat

from .. import scoring
from ..coordinates import on_plane

PEERS = {
    "spBayes": "mali_fit_spbayes",
    "NumPyro": "mali_fit_numpyro",
    "PyMC with nutpie": "mali_fit_nutpie",
}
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
        "plane_km": on_plane(sites),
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


def with_our_prior(draws):
    """Turn draws under a uniform prior on 1 / scale into draws under ours, by rejecting some."""
    priors, scale = geostat.Priors(), draws[..., 2]
    weights = scale ** (priors.distance_shape + 1) * np.exp(-priors.distance_rate * scale)
    kept = np.random.default_rng(1).uniform(0, weights.max(), weights.shape) < weights
    length = kept.sum(axis=1).min()
    return np.array([chain[keep][:length] for chain, keep in zip(draws, kept, strict=True)])


def discrepancy(problem, ours, theirs):
    draws = with_our_prior(theirs["draws"]) if "uniform_decay" in theirs else theirs["draws"]
    return scoring.between_draws(ours["draws"], draws)
