"""Fit the density and sporozoite models of Rumisha et al. (2014)."""

from collections.abc import Sequence
from functools import partial
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from malbook import _checks
from malbook._fields import likelihood, sampler
from malbook._fields.model import Draw, Model
from malbook._mcmc.running import Workers, as_inference_data, check_run_length
from malbook.entomology import _problem
from malbook.entomology._model import Priors, Terms
from malbook.entomology._problem import Counts, Labels

PAPER = Terms()
WEAK = Priors()


def fit_density(
    records: pd.DataFrame,
    terms: Terms = PAPER,
    *,
    family: Literal["negative_binomial", "poisson"] = "negative_binomial",
    zero_inflation: bool | str | Sequence[str] = True,
    knots: int | pd.DataFrame | ArrayLike | None = None,
    held_out: ArrayLike | None = None,
    priors: Priors = WEAK,
    log_likelihood: bool = False,
    seed: int | None = None,
    chains: int = 4,
    draws: int = 750,
    tune: int = 200,
    progress: bool = True,
) -> Any:
    """Sample the posterior of a model for the mosquitoes caught per trap-night.

    With the mixing probability p*, a count is zero. Otherwise it is negative binomial, with
    the mean ``nights`` × μ and the variance mean + mean² / r. The log of μ is the sum of
    ``terms``, and the logit of p* is linear in its own covariates.

    Parameters
    ----------
    records
        The rows of one species, as from `household_months`: ``household``, ``month`` or
        ``date``, ``nights``, ``caught``, ``longitude``, ``latitude`` and the covariates.
        What the terms do not need may be absent. A row with 0 nights is no observation,
        but it counts towards the months that the model spans, as does one held out.
    terms
        The terms of log μ.
    family
        The distribution of the counts that are not structural zeros.
    zero_inflation
        ``False`` for none, ``True`` for a constant p*, or the covariates of p*.
    knots
        How many to choose with `minimax_knots`, or their places. By default there are 200,
        or one at every place if there are fewer, which makes the process exact.
    held_out
        True for each row to leave out of the fit, as from `hold_out`.
    priors
        The priors.
    log_likelihood
        Whether to keep each row's log likelihood, for ``arviz.loo``. It is conditional on
        the household effects, so it serves only where households have several rows each.
    seed
        The same seed gives the same draws.
    chains, draws, tune
        Each chain keeps ``draws`` iterations, after ``tune`` in which it adapts.
    progress
        Whether to show a progress bar.

    Returns
    -------
    arviz.InferenceData
        ``posterior`` has ``coefficient`` and, as far as the model has them,
        ``zero_coefficient``, ``range_km``, ``spatial_variance``, ``autocorrelation``,
        ``month_variance`` (of the innovations), ``household_variance`` and ``dispersion``.
        The group ``effects`` has the random effects, so a saved fit can still predict.

    Warns
    -----
    ConvergenceWarning
        If any R-hat in ``posterior`` is above 1.05, or any bulk ESS below 200.
    """
    _checks.choice(family, "family", ["negative_binomial", "poisson"])
    seen = _problem.observe(records, family, held_out)
    run = (log_likelihood, seed, chains, draws, tune, progress)
    return _fit(seen, terms, _problem.zero_terms(zero_inflation), knots, priors, *run)


def fit_sporozoite_rate(
    records: pd.DataFrame,
    terms: Terms = PAPER,
    *,
    knots: int | pd.DataFrame | ArrayLike | None = None,
    held_out: ArrayLike | None = None,
    priors: Priors = WEAK,
    log_likelihood: bool = False,
    seed: int | None = None,
    chains: int = 4,
    draws: int = 750,
    tune: int = 200,
    progress: bool = True,
) -> Any:
    """Sample the posterior of a binomial model for the share of mosquitoes that are infective.

    Parameters
    ----------
    records
        As in `fit_density`, with ``tested`` and ``positive`` as the counts. Leave in the
        rows where none was tested: they give both models the same months and years. If
        none is positive the fit gives an upper limit, which depends on the priors.
        A pool of k in ``pool_results`` is positive with the probability 1 - (1 - rate)^k.
    terms
        The terms of the logit of the rate.
    knots, held_out, priors, log_likelihood, seed, chains, draws, tune, progress
        As in `fit_density`.

    Returns
    -------
    arviz.InferenceData
        As from `fit_density`, without ``dispersion`` and ``zero_coefficient``. With pools,
        ``observed_data`` and ``log_likelihood`` have a row for each record and size of pool.
    """
    seen = _problem.observe(records, "binomial", held_out)
    return _fit(seen, terms, [], knots, priors, log_likelihood, seed, chains, draws, tune, progress)


def _fit(
    seen: Counts,
    terms: Terms,
    mixing: list[str],
    knots: Any,
    priors: Priors,
    pointwise: bool,
    seed: int | None,
    chains: int,
    draws: int,
    tune: int,
    progress: bool,
) -> Any:
    if not isinstance(terms, Terms):
        raise TypeError(f"terms is {terms!r}, but must be like Terms(covariates=['rain'])")
    check_run_length(chains=chains, draws=draws, thin=1, tune=tune)
    run: Any = {"chains": chains, "draws": draws, "tune": tune, "rng": np.random.default_rng(seed)}
    with Workers(progress) as workers:
        workers.begin("Sampling", chains * (tune + draws))
        model, labels = _problem.prepare(seen, terms, mixing, knots, priors, seed)
        record = partial(_record, model, terms, labels, pointwise)
        kept = sampler.sample(model, record, workers=workers, **run)
    return _package(kept, seen, terms, labels, np.exp(model.space.bounds))


def _record(
    model: Model, terms: Terms, labels: Labels, pointwise: bool, draw: Draw
) -> dict[str, Any]:
    """Give a draw its names and the user's units, leaving out what the model lacks."""
    kept: dict[str, Any] = {"coefficient": labels.to_units @ draw.coefficients}
    if labels.zero_terms:
        kept["zero_coefficient"] = labels.zero_to_units @ draw.zero_coefficients
    if terms.space:
        kept |= {"range_km": np.exp(draw.space_shape), "spatial_variance": draw.space_sd**2}
        kept["knot_effect"] = draw.space
    if terms.months:
        kept["autocorrelation"] = np.tanh(draw.time_shape)
        kept |= {"month_variance": draw.time_sd**2, "month_effect": draw.time}
    if terms.households:
        kept["household_variance"] = draw.own_sd**2
    if terms.households or terms.space == "corrected":
        kept["household_effect"] = draw.own.astype(np.float32)
    if model.counts.family == likelihood.NEGATIVE_BINOMIAL:
        kept["dispersion"] = draw.dispersion
    if pointwise:
        zero_logit, r = model.zero_logit(draw.zero_coefficients), draw.dispersion
        fits = likelihood.every_count(model.counts, draw.eta, zero_logit, r)[0]
        kept["count"] = (fits + likelihood.normaliser(model.counts, r)).astype(np.float32)
    return kept


def _package(draws: dict[str, Any], seen: Counts, terms: Terms, labels: Labels, bounds: Any) -> Any:
    axes = {"knot": range(len(labels.knots)), "month": seen.span, "household": labels.households}
    effects = {
        name: xr.DataArray(draws.pop(name), dims=("chain", "draw", axis)).assign_coords(
            {axis: np.asarray(values)}
        )
        for axis, values in axes.items()
        if (name := f"{axis}_effect") in draws
    }
    pointwise = {"count": draws.pop("count")} if "count" in draws else None
    fit = as_inference_data(
        draws,
        advice="Raise draws, and perhaps tune.",
        limits=sampler.LIMITS,
        stacklevel=5,
        log_likelihood=pointwise,
        observed_data={"count": seen.counts.astype(int)},
        coords={"term": labels.terms, "zero_term": labels.zero_terms},
        dims={"coefficient": ["term"], "zero_coefficient": ["zero_term"], "count": ["row"]},
        posterior_attrs={"family": seen.family, "space": terms.space or "none"},
    )
    constants = xr.Dataset(
        {axis: ("knot", labels.knots[axis].to_numpy()) for axis in labels.knots},
        coords={"month": seen.span, "period": np.array(terms.periods, dtype=float)},
        attrs={"covariates": len(terms.covariates), "years": int(terms.years)},
    )
    if names := list(dict.fromkeys([*terms.covariates, *labels.zero_terms[1:]])):
        constants["covariate_value"] = (("row", "covariate"), seen.table[names].to_numpy(float))
        constants.coords["covariate"] = names
    if terms.space:
        constants.attrs["range_bounds_km"] = list(bounds)
    indices = {axis: fit["posterior"][axis] for axis in ("chain", "draw")}
    fit.add_groups(constant_data=constants, effects=xr.Dataset(effects, coords=indices))
    return fit
