"""The posterior of the Struchiner model's 15 parameters, from 5,000 simulated smears."""

import warnings

import numpy as np
import pandas as pd

from malbook import datasets, struchiner

from .. import scoring

PEERS = {"emcee over a numba loop": "ndiop_numba", "emcee over jitcdde": "ndiop_jitcdde"}
WALKERS = 48
# On both sides, the smallest ESS of one fit depends much on its seed.
SEEDS = range(1, 6)
# The peers' solvers are to be ten times closer to ours than a round of 176 smears could tell.
PREVALENCE_ERROR = 0.004


def problem(copies=1):
    """State the study. With more ``copies``, it and its run-in are repeated end to end."""
    eir = struchiner.with_run_in(datasets.ndiop_eir())
    smears = datasets.simulated_ndiop_smears(seed=1993)
    eir = eir[: smears["date"].max()]
    span = pd.Timedelta(days=len(eir))
    smears = pd.concat([smears.assign(date=smears["date"] + i * span) for i in range(copies)])
    eir = pd.Series(np.tile(eir, copies), pd.date_range(eir.index[0], periods=copies * len(eir)))
    by_day = smears.groupby("date")[["examined", "positive"]].sum()
    return {
        "series": eir,
        "smears": smears.reset_index(drop=True),
        "eir": eir.to_numpy(),
        "days": eir.index.get_indexer(by_day.index),
        "examined": by_day["examined"].to_numpy(),
        "positive": by_day["positive"].to_numpy(),
        "budget_seconds": 60,
    }


def prepare(problem):
    def fit(smears, seed, **run):
        result = struchiner.calibrate(problem["series"], smears, seed=seed, progress=False, **run)
        return np.dstack(list(result.posterior.values()))

    with warnings.catch_warnings(action="ignore"):
        fit(problem["smears"].head(1), 1, draws=8, thin=1, tune=0)

    def job():
        draws = np.vstack([fit(problem["smears"], seed) for seed in SEEDS])
        fits = len(SEEDS)
        starts = np.random.default_rng(1).choice(np.vstack(draws), fits * WALKERS, replace=False)
        return {"draws": draws, "fits": fits, "hints": {"starts": starts, "fits": fits}}

    return job


def discrepancy(problem, ours, theirs):
    """Compare the solvers at the walkers' starts, and then the draws."""
    names = struchiner.sample_prior(1).columns
    starts = pd.DataFrame(ours["hints"]["starts"], columns=names)
    paths = struchiner.predict(starts, problem["series"], steps_per_day=8)["prevalence"]
    expected = paths.to_numpy()[:, problem["days"]]
    solvers = scoring.between_values(expected, theirs["prevalence"], PREVALENCE_ERROR)
    return max(solvers, scoring.between_draws(ours["draws"], theirs["draws"]))
