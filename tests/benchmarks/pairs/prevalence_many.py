"""The binomial model at 20,000 simulated sites, and its predictions at 1,000 more."""

import warnings

import numpy as np
from scipy.special import expit

from malbook import prevalence
from malbook._mcmc.running import bulk_ess
from tests.prevalence import simulated

from ..coordinates import in_km

PEERS = {"GPBoost": "prevalence_gpboost"}
TARGETS = 1000


def problem(sites=20_000):
    """Make a field with an SD of 1 and a range of 150 km, from 3,000 plainly drawn waves."""
    rng = np.random.default_rng(0)
    places = simulated.places(sites + TARGETS, rng)
    rates = rng.normal(size=(3000, 3)) / np.abs(rng.normal(size=(3000, 1))) * 3 / 150
    km, shifts = in_km(places), rng.uniform(0, 2 * np.pi, 3000)
    field = sum(np.cos(km @ rate + shift) for rate, shift in zip(rates, shifts, strict=True))
    logits = field * np.sqrt(2 / 3000) + rng.normal(-1, 0.4, len(places))
    surveys = simulated.counted(places, logits, 50, rng)[:sites]
    return {
        "surveys": surveys,
        "targets": places[sites:],
        "truth": expit(logits[sites:]),
        "km": km[:sites],
        "target_km": km[sites:],
        **{name: surveys[name].to_numpy() for name in ("examined", "positive")},
    }


def prepare(problem):
    def job(sites=None, **run):
        fit = prevalence.fit(problem["surveys"][:sites], **simulated.QUIET, **run)
        means = prevalence.predict(fit, problem["targets"], **simulated.QUIET)["mean"].to_numpy()
        sizes = bulk_ess(np.dstack(list(fit.posterior.values())))
        notes = {"error": np.std(means - problem["truth"]), "least_ess": sizes.min()}
        return {"means": means, "notes": notes}

    with warnings.catch_warnings(action="ignore"):
        job(20, knots=5, tune=20, draws=8)
    return job


def discrepancy(problem, ours, theirs):
    """The sides approximate in different ways, so compare their errors and not their answers."""
    return abs(ours["notes"]["error"] / theirs["notes"]["error"] - 1) / 0.1
