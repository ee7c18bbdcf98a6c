"""What a fit's draws say about new rows: their linear predictor, and then their prevalence."""

import warnings
from collections.abc import Callable, Mapping
from typing import Any, NamedTuple, Self

import numpy as np
import pandas as pd
from scipy.special import expit, logit, roots_hermitenorm

from malbook import _checks
from malbook._broadcast import age_bands
from malbook._checks import Floats
from malbook._fields import covariance, regression, summaries
from malbook._fields.likelihood import LINK_GRID, through
from malbook._fields.surfaces import Surfaces
from malbook.prevalence import _ages, _fitting, _model
from malbook.prevalence._model import Settings

# Ranges are rounded to this step in their log, so that many draws share one matrix.
RANGE_STEP = 0.2
# The mean over the nugget is tabulated for this many of its SDs, from this many points each.
NUGGETS, QUADRATURE = 32, 24
# Surveys that span more years than this are not mapped without a word about which year.
FEW_YEARS = 3


class Posterior:
    """Evenly spaced draws from the sampler. Arrays of them have the draws on their first axis."""

    def __init__(
        self, kept: Mapping[Any, Any], knots: Floats, settings: Settings, draws: int
    ) -> None:
        chosen = summaries.evenly_spaced(np.size(kept["nugget_sd"]), draws)
        self.values = {name: np.concatenate(np.asarray(v))[chosen] for name, v in kept.items()}
        self.size, self.settings = len(chosen), settings
        if "knot_effect" in kept:
            ranges = np.exp(np.round(np.log(self.values["range_km"]) / RANGE_STEP) * RANGE_STEP)
            field = (self.values["knot_effect"], self.values["spatial_sd"] ** 2, ranges)
            self.field = Surfaces(knots, *field, settings.smoothness)

    @classmethod
    def of(cls, fit: Any, draws: int) -> Self:
        """Take draws from the result of `fit`."""
        settings = _fitting.unpack(fit)[1]
        kept = {**fit.posterior.data_vars, **fit.effects.data_vars}
        return cls(kept, fit.constant_data["knot_point"].to_numpy(), settings, draws)

    def trend(self, design: Floats, years: Floats, shocks: Floats) -> Floats:
        """Add up the coefficients' and the years' effects.

        Beyond the years of the surveys, the effect fades from the nearest one's, and a new part
        takes its place: ``shocks`` are a standard normal for each draw.
        """
        total = self.values["coefficient"] @ design.T
        if "year_effect" in self.values:
            years, which = np.unique(years, return_inverse=True)
            first, last = self.settings.years
            nearest = np.nan_to_num(years, nan=first).clip(first, last)
            apart = np.nan_to_num(np.abs(years - nearest)) / self.values["range_years"][:, None]
            kept = covariance.correlations(apart, 1)
            effects = kept * self.values["year_effect"][:, (nearest - first).astype(int)]
            effects += (self.values["year_sd"] * shocks)[:, None] * np.sqrt(1 - kept**2)
            effects[:, np.isnan(years)] = self.values["undated_effect"][:, None]
            total += effects[:, which]
        return total

    def normals(self, trend: Floats, points: Floats, *, nugget: bool) -> tuple[Floats, Floats]:
        """Return the mean and the SD of the linear predictor in each draw."""
        variances = np.zeros_like(trend) + nugget * self.values["nugget_sd"][:, None] ** 2
        if "knot_effect" in self.values:
            means, left = self.field.moments(points)
            trend, variances = trend + means, variances + left
        return trend, np.sqrt(variances)

    def joint(
        self, question: "Question", points: Floats, rng: np.random.Generator
    ) -> Callable[[np.ndarray], Floats]:
        """Make the function from some rows of a question to their joint draws, by row and draw."""
        surfaces, shocks = self.field.joint(rng), rng.normal(size=self.size)

        def at(rows: np.ndarray) -> Floats:
            trend = self.trend(question.design[rows], question.years[rows], shocks)
            return (trend + surfaces(points[rows])).T.copy()

        return at

    def response(self, link: Floats, *, nugget: bool) -> Callable[[Floats], Floats]:
        """Make the function from the linear predictor to the prevalence in one age band.

        It takes a row for each place, which runs through the draws one or more times. If the
        predictor has no ``nugget``, the prevalence is the mean over all that it might be.
        """
        curves, curve = link[None], np.zeros(self.size, np.intp)
        if not nugget:
            sds = self.values["nugget_sd"]
            nodes = np.linspace(sds.min(), sds.max(), NUGGETS)
            curve = np.abs(sds[:, None] - nodes).argmin(axis=1)
            z, weights = roots_hermitenorm(QUADRATURE)
            eta = LINK_GRID[:, None] + np.multiply.outer(nodes, z)[:, None]
            means = expit(in_bands(curves, np.zeros(1, np.intp), eta)) @ (weights / weights.sum())
            curves = logit(means.clip(1e-300, 1 - 1e-15))

        def prevalence(eta: Floats) -> Floats:
            logits = in_bands(curves, curve, eta.reshape(-1, self.size)).reshape(eta.shape)
            # Single precision is ample for a map, and quicker both here and to sort.
            return 1 / (1 + np.exp(-np.maximum(logits, -80, dtype=np.float32)))

        return prevalence


def in_bands(curves: Floats, curve: np.ndarray, eta: Floats) -> Floats:
    """Return the logit of prevalence at each ``eta``, against which ``curve`` broadcasts."""
    which = np.broadcast_to(curve, eta.shape).flatten()
    return through(curves, which, eta.ravel())[0].reshape(eta.shape)


class Question(NamedTuple):
    """The rows to predict, with the year, the method and the ages that are wanted in each."""

    design: Floats
    years: Floats
    links: Floats
    link: np.ndarray
    attrs: dict[str, Any]  # for the result, to say what it is of


def ask(
    fit: Any, table: pd.DataFrame, ages: Any, year: int | None, method: str | None, *, nugget: bool
) -> Question:
    """Check what a user wants predicted, and warn where the surveys say little about it."""
    rows, settings, terms, _ = _fitting.unpack(fit)
    design, labels = terms.design(table, "targets", method), terms.labels()
    for k in np.flatnonzero(settings.numeric):
        regression.warn_if_far_outside(labels[k], rows.design[:, k], design[:, k], stacklevel=3)
    attrs: dict[str, Any] = {"prevalence_of": "a new village" if nugget else "the area's mean"}
    if terms.methods and (method or "method" not in table):
        attrs["method"] = method or terms.methods[0]

    if ages is None:
        _checks.columns(table, ["age_from", "age_to"], "targets, with ages=None,")
        bands = age_bands(table["age_from"], table["age_to"])
        links, link = _ages.links(*bands, settings.age_curve)
    else:
        low, high = _checks.interval(ages, "ages", "age in years", allow_infinite=True)
        links, _ = _ages.links(*age_bands(low, high), settings.age_curve)
        link, attrs["age_from"], attrs["age_to"] = np.zeros(len(table), np.intp), low, high

    years = _years(table, year, settings.years)
    if settings.years and np.ptp(years) == 0:
        attrs["year"] = int(years[0] if np.ptp(settings.years) else settings.years[0])
    return Question(design, years, links, link, attrs)


def _years(table: pd.DataFrame, year: int | None, span: list[int]) -> Floats:
    """Take the ``year`` given, or else each row's own, or else the last of the surveys."""
    if not span:
        if year is not None:
            raise ValueError(f"year is {year}, but the surveys of the fit state no years")
        return np.full(len(table), np.nan)
    if year is None:
        years = _model.years_of(table, "targets")
    else:
        _checks.single_number(year, "year", minimum=_model.YEARS[0], maximum=_model.YEARS[1])
        years = np.full(len(table), np.floor(year), float)
    first, last = span
    if np.isnan(years).any() and last - first >= FEW_YEARS:
        warnings.warn(
            f"the surveys run from {first} to {last}, and this is the prevalence in {last}. "
            "Choose with year=",
            stacklevel=4,
        )
    years = np.nan_to_num(years, nan=last)
    if (outside := years[(years < first) | (years > last)]).size:
        guess = f"of {first} to {last}, and {outside[0]:.0f} is only a guess from those"
        same = f"all of {first}, so this is the prevalence then, and not in {outside[0]:.0f}"
        warnings.warn(f"the surveys are {guess if first < last else same}", stacklevel=4)
    return years
