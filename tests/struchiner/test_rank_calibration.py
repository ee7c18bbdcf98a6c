"""Simulation-based calibration (Talts et al. 2018).

Draw parameters from the prior, simulate data from them, and fit. If the sampler is right,
the true value's rank among the posterior draws is uniform, for any function of them.
"""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from malbook import datasets, struchiner

FITS, DRAWS = 100, 100


@pytest.mark.slow
@pytest.mark.filterwarnings("ignore::malbook.struchiner.ConvergenceWarning")  # too few draws
def test_true_values_have_uniform_ranks():
    rng = np.random.default_rng(2018)
    eir = struchiner.with_run_in(datasets.ndiop_eir(), days=365)
    dates = pd.date_range("1993-07-01", "1994-07-01", freq="MS")
    ranks = []
    for seed, truth in struchiner.sample_prior(FITS, seed=rng).iterrows():
        parameters = struchiner.Parameters(**truth)
        prevalence = struchiner.simulate(eir, parameters=parameters)["prevalence"][dates]
        smears = pd.DataFrame({"examined": 176, "positive": rng.binomial(176, prevalence)}, dates)
        fit = struchiner.calibrate(
            eir, smears, seed=seed, draws=DRAWS // 4, thin=150, tune=6000, progress=False
        )
        draws = fit.posterior.to_dataframe()
        # A sampler that ignored the data would pass on the parameters, but not on this.
        draws["log_posterior"] = fit.sample_stats["lp"].to_series()
        truth["log_posterior"] = struchiner.log_prior(parameters) + struchiner.log_likelihood(
            eir, smears, parameters=parameters
        )
        ranks.append((draws < truth).sum())

    quantiles = (pd.DataFrame(ranks) + rng.random((FITS, len(ranks[0])))) / (DRAWS + 1)
    report = pd.DataFrame(
        {
            "p-value": quantiles.apply(lambda q: stats.kstest(q, "uniform").pvalue),
            "in the central 90%": (abs(quantiles - 0.5) < 0.45).mean(),
        }
    )
    print(report.round(3))
    assert report["p-value"].min() > 0.01 / len(report)
