"""Fit the model, map it, sum it up by region, and check it on places that it has not seen."""

from argparse import Namespace
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from malbook import prevalence
from malbook._mcmc.running import diagnosing
from malbook._report import messages
from malbook._report.inputs import Inputs
from malbook._report.messages import Log

THRESHOLDS = np.array([0.01, 0.05, 0.1, 0.2, 0.3, 0.4, 0.5, 0.6, 0.7])
# A pixel is far from the surveys beyond this share of the field's range, at which its correlation
# is 22%, or beyond this many km. A long range says that a trend is smooth, not that it was seen.
FAR_SHARE, FAR_KM = 0.5, 100
FEWEST_PLACES_TO_CHECK = 10
# The model beats the constant if its score is higher by this many standard errors.
STANDARD_ERRORS = 2


@dataclass(frozen=True)
class Check:
    """The held-out check."""

    folds: int
    scores: pd.DataFrame  # from `prevalence.scores`
    places: pd.DataFrame  # the counts, and what each model expected, pooled by place
    gain_se: float

    @property
    def gain(self) -> float:
        """The model's mean log score, less the constant's."""
        return float(self.scores.loc["model", "gain"])

    @property
    def beats_constant(self) -> bool:
        """Whether the gain is more than chance would give."""
        return self.gain > STANDARD_ERRORS * self.gain_se


@dataclass(frozen=True)
class Estimates:
    """The prevalence, on the grid and over areas."""

    layers: xr.Dataset
    threshold: float
    far_km: float
    regions: pd.DataFrame | None
    overall: pd.Series | None  # of the whole area, if there are regions or people

    @property
    def above(self) -> str:
        """The name of the layer, and of the column, for the chance of exceeding the threshold."""
        return next(str(name) for name in self.layers if str(name).startswith("above_"))

    @property
    def far(self) -> xr.DataArray:
        """Which of the mapped pixels are far from every survey."""
        return self.layers["survey_km"] > self.far_km

    @property
    def far_share(self) -> float:
        """The share of the mapped pixels that are."""
        return float(self.far.sum() / self.layers["mean"].count())


def fit(inputs: Inputs, options: Namespace, seed: int, log: Log) -> Any:
    """Sample the posterior."""
    with log.about("Model", messages.MODEL):
        return prevalence.fit(
            inputs.surveys,
            covariates=[covariate.name for covariate in inputs.covariates],
            knots=options.knots,
            draws=options.draws,
            tune=options.tune,
            seed=seed,
            progress=log.bars,
        )


def estimate(fit: Any, inputs: Inputs, options: Namespace, seed: int, log: Log) -> Estimates:
    """Predict the mean of the villages in each pixel and region, and the range of single ones."""
    asked = {"ages": options.ages, "year": options.year, "method": options.method}
    asked |= {"seed": seed, "progress": log.bars}
    with log.about("Model", messages.MODEL):
        villages = prevalence.predict(fit, inputs.grid, nugget=True, **asked)
        middle = float(villages["mean"].median())
        threshold = options.threshold or float(THRESHOLDS[np.abs(THRESHOLDS - middle).argmin()])
        asked["thresholds"] = [threshold]
        layers = prevalence.predict(fit, inputs.grid, nugget=False, **asked)
    for name in ("q2.5", "q97.5"):
        layers[f"village_{name}"] = villages[name]
    layers["survey_km"] = layers["mean"].copy(data=inputs.survey_km).where(layers["mean"].notnull())

    area, regions, overall = inputs.area, None, None
    asked |= {"population": inputs.population, "grid": inputs.grid}
    with log.about("Model", messages.MODEL):
        if area.regions:
            regions = prevalence.by_region(fit, area.regions, **asked)
            regions["places"] = [area.holds(inputs.places, name).sum() for name in area.regions]
        if area.regions or inputs.population is not None:
            overall = prevalence.by_region(fit, {"the whole area": area.outline}, **asked).iloc[0]
    far_km = min(FAR_SHARE * float(fit.posterior["range_km"].median()), FAR_KM)
    return Estimates(layers, threshold, float(f"{far_km:.2g}"), regions, overall)


def check(fit: Any, inputs: Inputs, folds: int, seed: int, log: Log) -> Check | None:
    """Cross-validate, unless that is not wanted or there are too few places."""
    if not folds or inputs.tested_places < FEWEST_PLACES_TO_CHECK:
        return None
    folds = min(folds, inputs.tested_places)
    with log.about("Held-out check", messages.MODEL):
        rows = prevalence.cross_validate(fit, folds, seed=seed, progress=log.bars)
    gains = rows["log_score"] - rows["constant_log_score"]
    pooled = rows.assign(gain=gains, rows=1, place=inputs.place)[rows["examined"] > 0]
    places = pooled.groupby("place").sum()
    # The rows of one place err together, so the standard error is taken over the places.
    residuals = places["gain"] - places["rows"] * pooled["gain"].mean()
    return Check(folds, prevalence.scores(rows), places, residuals.sem() / places["rows"].mean())


def parameters(fit: Any) -> pd.DataFrame:
    """Sum up each parameter: its median and interval, R-hat and bulk ESS."""
    others = {name: draws.to_numpy() for name, draws in fit.posterior.items()}
    coefficients = np.moveaxis(others.pop("coefficient"), -1, 0)
    terms = zip(fit.posterior["term"].to_numpy(), coefficients, strict=True)
    rows = []
    for number, (name, chains) in enumerate([*terms, *others.items()]):
        is_term = number < len(coefficients)
        with diagnosing() as az:
            mixing = [az.rhat(chains), az.ess(chains, method="bulk")]
        rows.append([name, is_term, *np.quantile(chains, [0.5, 0.025, 0.975]), *mixing])
    return pd.DataFrame(rows, columns=["name", "is_term", "median", "low", "high", "r_hat", "ess"])
