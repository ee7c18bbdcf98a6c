"""The surveys as arrays, the priors, and the model that is handed to the sampler."""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from scipy.linalg import block_diag

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import approximation, covariance, likelihood, regression, sphere
from malbook._fields.model import Model, Process, half_normal
from malbook.prevalence import _ages

# The range's prior is lognormal with this SD, and is cut at these multiples of its median.
RANGE_SD, RANGE_CUTS = 1.1, (1 / 30, 15)
YEAR_RANGE = 20.0
YEARS = (1890, 2100)


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Priors of the binomial model, on the logit scale.

    The three SDs have half-normal priors, so that any of them may be zero.

    Attributes
    ----------
    intercept_sd
        The SD of the intercept's normal prior around zero, with covariates at their means.
    coefficient_sd
        The same for a covariate's effect per standard deviation, and for a category's or a
        method's difference from the reference.
    spatial_sd, nugget_sd, year_sd
        σ, τ and ω: the scales of the priors of the field's, the surveys' and the years' SDs.
    range_km
        The median of the range's lognormal prior, whose log has an SD of 1.1, cut at a
        thirtieth of it and at 15 times. By default, a fifth of the width of the study.
    """

    intercept_sd: float = 4.0
    coefficient_sd: float = 1.0
    spatial_sd: float = 1.0
    nugget_sd: float = 1.0
    year_sd: float = 1.0
    range_km: float | None = None

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            if value is not None or name != "range_km":
                _checks.single_number(value, name, positive=True)


class Rows(NamedTuple):
    """What the model needs to know of each row of the surveys."""

    longitude: Floats
    latitude: Floats
    age_from: Floats
    age_to: Floats
    year: Floats  # NaN where it is not known
    unit: np.ndarray  # rows with the same number are one survey
    examined: np.ndarray
    positive: np.ndarray
    design: Floats

    def take(self, chosen: Any) -> "Rows":
        """Keep some of the rows."""
        return Rows(*(column[chosen] for column in self))

    def places(self) -> tuple[Floats, np.ndarray]:
        """Return the distinct places, to a metre, as points on the sphere; and each row's."""
        table = pd.DataFrame({"longitude": self.longitude, "latitude": self.latitude})
        rounded = table.assign(longitude=table["longitude"] % 360).round(5)
        _, first, place = np.unique(rounded, axis=0, return_index=True, return_inverse=True)
        return sphere.on_sphere(table.iloc[first]), place.ravel()


class Settings(NamedTuple):
    """The choices that a fit was made with, which a refit to fewer rows repeats."""

    age_curve: str
    smoothness: float
    knots: int
    priors: Priors  # with its range_km filled in
    numeric: list[bool]  # which columns of the design are standardised
    years: list[int]  # the first and the last, if any row has one


def years_of(table: pd.DataFrame, name: str) -> Floats:
    """Return each row's calendar year from ``year`` or ``date``, and NaN if it has none."""
    years = np.full(len(table), np.nan)
    if "year" in table:
        known = table["year"].notna().to_numpy()
        low, high = YEARS
        label = f"year in {name}"
        years[known] = _checks.numbers(table["year"][known], label, minimum=low, maximum=high)
    elif "date" in table:
        known = table["date"].notna().to_numpy()
        years[known] = _checks.dates(table["date"][known], f"date in {name}").year
    return np.floor(years)


def state(
    rows: Rows, settings: Settings, rng: np.random.Generator, *, constant: bool = False
) -> tuple[Model, Floats, Floats]:
    """Return the model, its knots, and the matrix that gives its coefficients their units.

    A ``constant`` model has only the intercept, the nugget and the age curve.
    """
    priors, (points, place) = settings.priors, rows.places()
    _, first, unit = np.unique(rows.unit, return_index=True, return_inverse=True)
    links, link = _ages.links(rows.age_from, rows.age_to, settings.age_curve)
    to_units = regression.standardiser(rows.design, np.flatnonzero(settings.numeric))
    effects: dict[str, Any] = {}
    if constant:
        to_units = to_units[:, :1]
    else:
        exact = len(points) <= settings.knots
        knots = points if exact else approximation.centres(points, settings.knots, rng)
        effects["space"] = space = _space(knots, settings)
        if exact:
            effects["weights"] = approximation.own_knots(place[first])
        else:
            effects["weights"] = approximation.near_knots(
                points[place[first]], knots, space, settings.smoothness, restore=True
            )
        points = knots
        if settings.years and np.ptp(settings.years):
            effects |= _years(rows.year, settings)
    model = Model(
        counts=likelihood.counted("binomial", rows.positive, rows.examined, links=links, link=link),
        design=rows.design @ to_units,
        coefficient_sds=np.r_[
            priors.intercept_sd, [priors.coefficient_sd] * (to_units.shape[1] - 1)
        ],
        unit=unit,
        own=half_normal(priors.nugget_sd),
        **effects,
    )
    return model, points, to_units


def _lognormal(median: Any) -> tuple[tuple[float, float], Any]:
    """Return a range's bounds, and the log density of its log."""
    low, high = (median * cut for cut in RANGE_CUTS)
    return (low, high), lambda log_range: -(((log_range - np.log(median)) / RANGE_SD) ** 2) / 2


def _space(knots: Floats, settings: Settings) -> Process:
    sd, ranges = half_normal(settings.priors.spatial_sd), _lognormal(settings.priors.range_km)
    return approximation.at_knots(knots, settings.smoothness, sd, *ranges)


def _years(year: Floats, settings: Settings) -> dict[str, Any]:
    """Give each year an effect that is like its neighbours', and one more to an unknown year."""
    years = np.arange(settings.years[0], settings.years[1] + 1.0)
    apart, (bounds, log_prior) = np.abs(years[:, None] - years), _lognormal(YEAR_RANGE)
    process = Process(
        covariance=lambda log_range: block_diag(covariance.matrix(apart, np.exp(log_range)), 1),
        sd_prior=half_normal(settings.priors.year_sd),
        bounds=(np.log(bounds[0]), np.log(bounds[1])),
        log_prior=log_prior,
        spacing=0.1,
    )
    return {"time": process, "period": np.nan_to_num(year - years[0], nan=len(years)).astype(int)}
