"""The posterior of the binomial model, at 400 simulated sites."""

import warnings

import numpy as np

from malbook import geostat, prevalence
from tests.prevalence import simulated

from .. import scoring

PEERS = {"NumPyro": "prevalence_numpyro"}
SCALARS = ["coefficient", "spatial_sd", "nugget_sd", "range_km"]
MEDIAN_RANGE_KM = 150.0
HINTS = 200


def problem():
    # The package orders its knots by longitude.
    surveys = simulated.surveys(400).sort_values("longitude")
    counts = {name: surveys[name].to_numpy() for name in ("examined", "positive")}
    fixed = {"km": geostat.distances(surveys).to_numpy(), "median_range_km": MEDIAN_RANGE_KM}
    return {"surveys": surveys, "budget_seconds": 300, **counts, **fixed}


def prepare(problem):
    def fit(surveys, **run):
        priors = prevalence.Priors(range_km=MEDIAN_RANGE_KM)
        return prevalence.fit(surveys, priors=priors, seed=1, progress=False, **run)

    with warnings.catch_warnings(action="ignore"):
        fit(problem["surveys"][:10], tune=20, draws=8)

    def job():
        result = fit(problem["surveys"])
        return {"draws": np.dstack([result.posterior[name] for name in SCALARS]), "fit": result}

    return job


def hints(problem, ours):
    """Restate some of our draws as the peer's model has them, with standardised effects."""
    both = ours["fit"].posterior.merge(ours["fit"].effects)
    both = both.isel(draw=np.linspace(0, both.sizes["draw"] - 1, HINTS // 4).astype(int))
    d = {name: np.concatenate(values.to_numpy()) for name, values in both.items()}
    roots = (np.linalg.cholesky(np.exp(-3 * problem["km"] / km)) for km in d["range_km"])
    knots = np.array(list(map(np.linalg.solve, roots, d["knot_effect"]))) / d["spatial_sd"][:, None]

    # A fit does not keep the nuggets. Given the rest they are independent, so draw them on a grid.
    scores, rng, own = np.linspace(-6, 6, 1201)[:, None], np.random.default_rng(1), []
    for smooth, sd in zip(d["coefficient"] + d["knot_effect"], d["nugget_sd"], strict=True):
        eta = smooth + sd * scores
        logs = (
            problem["positive"] * eta - problem["examined"] * np.logaddexp(0, eta) - scores**2 / 2
        )
        own.append(scores[np.argmax(logs + rng.gumbel(size=logs.shape), axis=0), 0])
    same = {name: d[name] for name in SCALARS[:3]}
    return {
        "starts": same | {"log_range": np.log(d["range_km"]), "knots": knots, "own": np.array(own)}
    }


def discrepancy(problem, ours, theirs):
    return scoring.between_samplers(ours, theirs)
