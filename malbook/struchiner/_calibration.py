"""The prior, the likelihood and the posterior of the Struchiner model."""

from typing import Any, Literal

import numpy as np
import pandas as pd

from malbook import _checks
from malbook._checks import Floats
from malbook._mcmc import annealed, componentwise
from malbook._mcmc.running import Workers, as_inference_data, check_run_length
from malbook.struchiner import _kernels, _smears
from malbook.struchiner._parameters import (
    FITTED,
    MEDIANS,
    LapseRule,
    Parameters,
    as_array,
    is_printed,
)

# The sampler proposes with the longest of these steps that is accurate enough for the data.
STEP_DAYS = (16, 11, 8, 6, 5, 4, 3, 2, 1)


def sample_prior(draws: int, *, seed: int | None = None) -> pd.DataFrame:
    """Draw parameters from the priors of Cancré et al.'s Table 2.

    The three shares of bites are nested: f is uniform, b2 is uniform from 0 to f, and b1
    is uniform from b2 to 1.

    Parameters
    ----------
    draws
        How many.
    seed
        The same seed gives the same draws.

    Returns
    -------
    pandas.DataFrame
        One row per draw, and a column for each of the 15 fitted `Parameters`.
    """
    _checks.whole_numbers(draws, "draws", minimum=1)
    scores = np.random.default_rng(seed).standard_normal((draws, len(FITTED)))
    return pd.DataFrame(_natural(scores), columns=FITTED)


def log_prior(parameters: Parameters) -> float:
    """Return the log density of Table 2's prior, or minus infinity outside its bounds."""
    return _kernels.log_prior(as_array(parameters))


def log_likelihood(
    eir: pd.Series | pd.DataFrame,
    smears: pd.DataFrame,
    *,
    parameters: Parameters = MEDIANS,
    lapse: LapseRule = "balanced",
) -> float:
    """Return the binomial log-likelihood of smear counts.

    Parameters
    ----------
    eir, smears
        As in `calibrate`.
    parameters, lapse
        As in `simulate`.
    """
    data = _smears.prepare(eir, smears)
    return data.log_binomials + _kernels.log_likelihood(
        as_array(parameters), data.eir, data.counts, is_printed(lapse)
    )


def calibrate(
    eir: pd.Series | pd.DataFrame,
    smears: pd.DataFrame,
    *,
    seed: int | None = None,
    method: Literal["annealed", "componentwise"] = "annealed",
    chains: int = 4,
    draws: int = 5000,
    thin: int = 25,
    tune: int = 75_000,
    lapse: LapseRule = "balanced",
    birth_death_rate: float = 0.0,
    progress: bool = True,
) -> Any:
    """Sample the posterior of the 15 parameters, under the priors of Table 2.

    Parameters
    ----------
    eir
        Infective bites per person per day, on consecutive dates, best with a run-in from
        `with_run_in`. A DataFrame holds one site in each column; they share all parameters.
    smears
        Columns ``date`` (or an index of dates), ``examined`` and ``positive``, and with
        several sites, ``site``. A date may repeat.
    seed
        The same seed gives the same draws, on any number of cores.
    method
        ``"annealed"`` moves all parameters at once, on a scale where the prior is normal,
        with proposals that it learns on the way from prior to posterior. If a chain is caught
        in a corner, it learns from that and starts again, at most twice.
        ``"componentwise"`` is the paper's sampler. One of its iterations costs 15 runs of
        the model and mixes slowly, so it is for teaching.
    chains
        How many to run. They run in parallel.
    draws, thin
        Each chain keeps ``draws`` iterations, one in every ``thin``.
    tune
        Iterations per chain that adapt the proposals, and are discarded.
    lapse
        As in `simulate`.
    birth_death_rate
        δ, per day, which is held fixed.
    progress
        Whether to show a progress bar.

    Returns
    -------
    arviz.InferenceData
        ``posterior`` has the fields of `Parameters`, and ``sample_stats["lp"]`` the log of
        prior times likelihood at each draw.

    Warns
    -----
    ConvergenceWarning
        If any rank-normalised R-hat is above 1.02, or any bulk ESS below 400.

    Raises
    ------
    ValueError
        If a row has more positive than examined, or lies outside the dates of ``eir``.
        The message names the row.
    """
    data, printed = _smears.prepare(eir, smears), is_printed(lapse)
    delta = float(_checks.numbers(birth_death_rate, "birth_death_rate", maximum=1))
    _checks.choice(method, "method", ["annealed", "componentwise"])
    check_run_length(chains=chains, draws=draws, thin=thin, tune=tune)

    def log_posterior(values: Floats) -> float:
        theta = np.append(values, delta)
        prior = _kernels.log_prior(theta)
        if prior == -np.inf:
            return prior
        fit = _kernels.log_likelihood(theta, data.eir, data.counts, printed)
        return prior + fit + data.log_binomials

    rng = np.random.default_rng(seed)
    with Workers(progress) as workers:
        run: Any = {"draws": draws, "thin": thin, "tune": tune, "rng": rng, "workers": workers}
        if method == "annealed":
            versions = [(*data.in_units_of(days), printed, delta, days) for days in STEP_DAYS]
            x = annealed.sample(_kernels.log_weight, versions, len(FITTED), chains=chains, **run)
            values = _natural(np.apply_along_axis(_kernels.bend, -1, x))
        else:
            starts = _natural(rng.standard_normal((chains, len(FITTED))))
            values = componentwise.sample(log_posterior, starts, **run)

    return as_inference_data(
        dict(zip(FITTED, np.moveaxis(values, -1, 0), strict=True)),
        advice="Raise thin and tune, which lengthens the run.",
        sample_stats={"lp": np.apply_along_axis(log_posterior, -1, values)},
        posterior_attrs={"method": method, "lapse": lapse, "birth_death_rate": delta},
    )


def _natural(scores: Floats) -> Floats:
    """Turn standard normal scores along the last axis into the 15 fitted parameters."""
    return np.apply_along_axis(lambda x: _kernels.from_scores(x.copy(), 0.0)[:-1], -1, scores)
