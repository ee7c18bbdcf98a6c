"""Fit the binomial model to surveys."""

import json
import warnings
from collections.abc import Sequence
from dataclasses import asdict, replace
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from malbook import _checks
from malbook._broadcast import age_bands
from malbook._fields import approximation, covariance, regression, sampler, sphere
from malbook._fields.model import ABSENT, Draw
from malbook._mcmc.running import Workers, as_inference_data, check_run_length
from malbook.prevalence import _model, _terms
from malbook.prevalence._ages import AgeCurve
from malbook.prevalence._model import Priors, Rows, Settings
from malbook.prevalence._terms import Terms

MOST_ROWS = 100_000
NEEDED = ["longitude", "latitude", "age_from", "age_to", "examined", "positive"]
WEAK = Priors()


def fit(
    surveys: pd.DataFrame,
    *,
    covariates: str | Sequence[str] = (),
    age_curve: AgeCurve = "smith",
    smoothness: float = 0.5,
    priors: Priors = WEAK,
    knots: int = 1000,
    seed: int | None = None,
    chains: int = 4,
    draws: int = 500,
    tune: int = 150,
    progress: bool = True,
) -> Any:
    """Sample the posterior of the binomial geostatistical model.

    Parameters
    ----------
    surveys
        Up to 100,000 rows, as from `io.read_surveys`: ``longitude``, ``latitude``,
        ``age_from``, ``age_to``, ``examined`` and ``positive``. Rows with the same ``survey``
        share a nugget. If there is a ``year`` or a ``date``, each year has an effect on the
        whole map. If there is a ``method``, each has an effect against microscopy.
    covariates
        Columns of numbers in any unit, or of categories: text, or pandas' ``category`` type.
    age_curve
        How prevalence varies with age: as in Smith et al. (2007), as in the Garki model, or
        ``"flat"`` for not at all.
    smoothness
        ν of the Matérn covariance: 0.5, which is the exponential, 1.5 or 2.5.
    priors
        The priors.
    knots
        Up to this many different places, the field is exact. With more, it is held at this
        many knots, and what they miss joins the nugget. The most is 2,000.
    seed
        The same seed gives the same draws.
    chains, draws, tune
        Each chain keeps ``draws`` iterations, after ``tune`` in which it adapts.
    progress
        Whether to show a progress bar.

    Returns
    -------
    arviz.InferenceData
        ``posterior`` has ``coefficient`` by ``term``, per unit of each covariate, and
        ``spatial_sd``, ``range_km`` and ``nugget_sd``; with several years, also ``year_sd`` and
        ``range_years``. The random effects and the data are included, so a saved fit can still
        predict.

    Warns
    -----
    ConvergenceWarning
        If any R-hat in ``posterior`` is above 1.05, or any bulk ESS below 200.
    """
    check_run_length(chains=chains, draws=draws, thin=1, tune=tune)
    if smoothness not in covariance.LENGTHS:
        raise ValueError(f"smoothness is {smoothness!r}, but must be 0.5, 1.5 or 2.5")
    if not isinstance(priors, Priors):
        raise TypeError(f"priors is {priors!r}, but must be like prevalence.Priors(nugget_sd=0.5)")
    _checks.whole_numbers(knots, "knots", minimum=3)
    _checks.numbers(knots, "knots", maximum=approximation.MOST_KNOTS)
    rows, terms = _observe(surveys, covariates)
    priors = replace(priors, range_km=priors.range_km or _width_km(rows) / 5)
    numeric = [terms.covariates.get(label, ()) is None for label in terms.labels()]
    dated = rows.year[~np.isnan(rows.year)]
    years = [int(dated.min()), int(dated.max())] if len(dated) else []
    if years and years[0] < years[1] and len(dated) < len(surveys):
        warnings.warn(
            f"{len(surveys) - len(dated)} of the {len(surveys)} rows have no year, so they are "
            "taken to be from one further year, which is like none of the others",
            stacklevel=2,
        )
    settings = Settings(age_curve, float(smoothness), int(knots), priors, numeric, years)

    run: Any = {"chains": chains, "draws": draws, "tune": tune}
    with Workers(progress) as workers:
        workers.begin("Sampling", chains * (tune + draws))
        kept, points = sample(rows, settings, np.random.default_rng(seed), workers, **run)
    stored = settings._asdict() | {"priors": asdict(priors), "terms": terms, "tune": tune}
    return _package(kept, points, rows, surveys.index, stored)


def sample(
    rows: Rows,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
    *,
    constant: bool = False,
    **run: int,
) -> tuple[dict[str, Any], Any]:
    """Return the named draws, by chain, and the knots."""
    model, knots, to_units = _model.state(rows, settings, rng, constant=constant)

    def record(draw: Draw) -> dict[str, Any]:
        kept = {"coefficient": to_units @ draw.coefficients, "nugget_sd": draw.own_sd}
        if model.space is not ABSENT:
            kept |= {"spatial_sd": draw.space_sd, "range_km": np.exp(draw.space_shape)}
            kept["knot_effect"] = draw.space.astype(np.float32)
        if model.time is not ABSENT:
            kept |= {"year_sd": draw.time_sd, "range_years": np.exp(draw.time_shape)}
            kept |= {"year_effect": draw.time[:-1], "undated_effect": draw.time[-1]}
        return kept

    return sampler.sample(model, record, rng=rng, workers=workers, **run), knots


def _observe(surveys: pd.DataFrame, covariates: Any) -> tuple[Rows, Terms]:
    """Check the surveys."""
    _checks.columns(surveys, NEEDED, "surveys")
    if len(surveys) > MOST_ROWS:
        raise ValueError(
            f"surveys has {len(surveys):,} rows, and the limit is {MOST_ROWS:,}. Split the "
            "region, or add up the rows of each survey into wider age bands"
        )
    longitude, latitude = sphere.as_sites(surveys, "surveys")[NEEDED[:2]].to_numpy(float).T
    if "species" in surveys and surveys["species"].nunique() > 1:
        found = surveys["species"].dropna().unique().tolist()
        raise ValueError(f"surveys holds the species {found}; take one at a time")
    examined, positive = _checks.counts(surveys)
    if not examined.any():
        raise ValueError("nobody was examined in any of the surveys")
    ages = age_bands(surveys["age_from"], surveys["age_to"])
    years = _model.years_of(surveys, "surveys")

    unit = np.arange(len(surveys))
    if "survey" in surveys:
        _checks.require(surveys["survey"].notna(), surveys["survey"], "survey", "a name or number")
        # Files that are joined repeat their ids, so a survey is also of one place and year.
        keys = [surveys["survey"].to_numpy(), longitude, latitude, np.nan_to_num(years)]
        unit = pd.Series(unit).groupby(keys, sort=False).ngroup().to_numpy()

    terms = _terms.of_surveys(surveys, covariates)
    design = terms.design(surveys, "surveys")
    asked = design.shape[1] - len(terms.methods[1:])
    regression.require_full_rank(design[:, :asked], terms.labels()[:asked])
    return Rows(longitude, latitude, *ages, years, unit, examined, positive, design), terms


def _width_km(rows: Rows) -> float:
    """Measure from the place furthest from the middle, to the place furthest from that."""
    points, _ = rows.places()
    if len(points) < 2:
        raise ValueError("the surveys are all at one place, but a map needs two or more")
    edge = points[np.linalg.norm(points - points.mean(axis=0), axis=1).argmax()]
    return float(sphere.arcs(edge[None], points).max())


def _package(
    draws: dict[str, Any], knots: Any, rows: Rows, index: pd.Index, stored: dict[str, Any]
) -> Any:
    axes = {"knot_effect": ["knot"], "year_effect": ["year"], "undated_effect": []}
    effects = xr.Dataset(
        {name: (["chain", "draw", *axes[name]], draws.pop(name)) for name in axes if name in draws}
    )
    if "year" in effects.dims:
        effects.coords["year"] = stored["years"][0] + np.arange(effects.sizes["year"])
    labels = index if index.dtype.kind in "iu" else index.to_flat_index().map(str)
    columns = {"survey_year" if name == "year" else name: v for name, v in rows._asdict().items()}
    observed = {"positive": columns.pop("positive")}
    result = as_inference_data(
        draws,
        advice="Raise draws, and perhaps tune.",
        limits=sampler.LIMITS,
        stacklevel=4,
        observed_data=observed,
        constant_data=columns | {"knot_point": knots},
        coords={"term": stored["terms"].labels(), "row": labels.to_numpy()},
        dims={name: ["row"] for name in [*columns, *observed]}
        | {"coefficient": ["term"], "design": ["row", "term"], "knot_point": ["knot", "axis"]},
        posterior_attrs={"prevalence_model": json.dumps(stored, default=float)},
    )
    result.add_groups(effects=effects.assign_coords(result["posterior"]["nugget_sd"].coords))
    return result


def unpack(fit: Any) -> tuple[Rows, Settings, Terms, int]:
    """Return what a fit was made from, and how long it tuned."""
    if "prevalence_model" not in getattr(getattr(fit, "posterior", None), "attrs", {}):
        raise TypeError("fit must be the result of prevalence.fit")
    stored = json.loads(fit.posterior.attrs["prevalence_model"])
    terms, tune = Terms(*stored.pop("terms")), int(stored.pop("tune"))
    known = fit.constant_data.rename(survey_year="year").merge(fit.observed_data)
    rows = Rows(*(known[name].to_numpy() for name in Rows._fields))
    return rows, Settings(**stored | {"priors": Priors(**stored["priors"])}), terms, tune


def covariates(fit: Any) -> list[str]:
    """Name the covariates of a fit."""
    return list(unpack(fit)[2].covariates)
