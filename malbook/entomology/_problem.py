"""Turn records and a choice of terms into a model for the sampler."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import approximation, likelihood, regression, sphere
from malbook._fields.covariance import EXPONENTIAL
from malbook._fields.model import Model, Process, SdPrior, inverse_gamma
from malbook.entomology import _model, _pools, _records
from malbook.entomology._model import Priors, Terms

DEFAULT_KNOTS = 200
MOST_MONTHS = 600
# The autocorrelation is the tanh of a number between ± this: up to 0.998.
MOST_AUTOCORRELATION = 3.5
PAPER_KM_PER_DEGREE = 111


class Counts(NamedTuple):
    """The rows that a model is fitted to, and the months that all the records span."""

    family: str
    table: pd.DataFrame
    counts: Floats
    sizes: Floats  # trap-nights, or tests
    pool_sizes: Floats  # the mosquitoes in each test; empty if all were tested singly
    elapsed: np.ndarray  # months since the first
    span: pd.DatetimeIndex

    def counted(self) -> likelihood.Counts:
        """Give the counts as the likelihood takes them."""
        return likelihood.counted(self.family, self.counts, self.sizes, pool_sizes=self.pool_sizes)


class Labels(NamedTuple):
    """What is needed to give the sampler's arrays their names and units back."""

    terms: list[str]
    zero_terms: list[str]
    to_units: Floats
    zero_to_units: Floats
    households: pd.Index
    knots: pd.DataFrame


def observe(records: pd.DataFrame, family: str, held_out: Any = None) -> Counts:
    """Check the records of one species, and keep the rows that have something to say.

    A record with pools of several sizes becomes a row for each size.
    """
    count, size = ("positive", "tested") if family == "binomial" else ("caught", "nights")
    found = _records.checked_counts(records, [count, size])
    _records.require_one_species(records)
    months = _records.months_of(records)
    span = pd.date_range(months.min(), months.max(), freq="MS", name="month")
    if len(span) > MOST_MONTHS:
        raise ValueError(f"records runs from {span[0]:%Y-%m} to {span[-1]:%Y-%m}; check the dates")
    used = found[size].to_numpy() > 0
    if held_out is not None:
        mask = np.asarray(regression.in_order(held_out, records.index))
        if mask.dtype != bool or mask.shape != used.shape:
            raise ValueError(f"held_out must be true or false for each of the {len(used)} records")
        used = used & ~mask
    if not used.any():
        raise ValueError(f"no row is left to fit: {size} is 0 in all that are not held out")
    numbers = _records.month_numbers(months)
    rows, pool_sizes = np.flatnonzero(used), np.empty(0)
    counts, sizes = (found[name].to_numpy(dtype=float)[rows] for name in (count, size))
    if family == "binomial":
        pools = _pools.by_size(records, found)
        pools = pools[used[pools["row"]] & (pools["tests"] > 0)]
        if (pools["size"] > 1).any():
            rows = pools["row"].to_numpy()
            counts, sizes, pool_sizes = np.array(
                pools[["positive", "tests", "size"]].T, float, order="C"
            )
    elapsed = (numbers - numbers.min())[rows]
    return Counts(family, records.iloc[rows], counts, sizes, pool_sizes, elapsed, span)


def zero_terms(zero_inflation: bool | str | Sequence[str]) -> list[str]:
    """Name the terms of the mixing probability."""
    if isinstance(zero_inflation, bool | np.bool_):
        return [regression.INTERCEPT] * bool(zero_inflation)
    if not isinstance(zero_inflation, Iterable):
        raise TypeError(
            f"zero_inflation is {zero_inflation!r}, but must be True, False or names of covariates"
        )
    return [regression.INTERCEPT, *regression.names(zero_inflation)]


def scaled_designs(
    seen: Counts, terms: Terms, mixing: list[str]
) -> tuple[list[str], list[Floats], list[Floats]]:
    """Return the terms' names, both designs with scaled covariates, and their standardisers."""
    names, matrix = _model.design(seen.table, terms, seen.elapsed, len(seen.span))
    zero_matrix = regression.design(seen.table, mixing[1:], "records")[:, : len(mixing)]
    _require_enough_months(seen, terms)
    regression.require_full_rank(matrix, names)
    changes = [regression.standardiser(matrix, np.arange(len(terms.covariates)) + 1), np.eye(0)]
    if mixing:
        regression.require_full_rank(zero_matrix, mixing)
        changes[1] = regression.standardiser(zero_matrix, np.arange(1, len(mixing)))
    return names, [matrix @ changes[0], zero_matrix @ changes[1]], changes


def _require_enough_months(seen: Counts, terms: Terms) -> None:
    """Require counts in enough months to tell the harmonics and the years apart."""
    months = np.unique(seen.elapsed)
    times = _model.calendar(months, terms.periods, len(seen.span), years=terms.years)
    if np.linalg.matrix_rank(np.column_stack([np.ones(len(months)), times])) <= times.shape[1]:
        raise ValueError(
            f"the counts are from {len(months)} of the {len(seen.span)} months, which cannot "
            f"tell the terms {list(times)} from the intercept and each other; give Terms fewer "
            "periods, or years=False"
        )


def prepare(
    seen: Counts, terms: Terms, mixing: list[str], knots: Any, priors: Priors, seed: int | None
) -> tuple[Model, Labels]:
    """Build the designs, group the rows by household, and place the knots."""
    names, (design, zero_design), changes = scaled_designs(seen, terms, mixing)
    if terms.households or terms.space:
        codes, households = pd.factorize(_records.labels(seen.table, "household").astype(str))
    else:
        codes, households = np.zeros(len(design), dtype=int), pd.Index(["all"])

    variance = inverse_gamma(priors.variance_shape, priors.variance_scale)
    effects: dict[str, Any] = {"own": variance if terms.households else None}
    if terms.months:
        effects |= {"time": _months(len(seen.span), variance), "period": seen.elapsed}
    if terms.space:
        _records.require_one_position(sphere.as_table(seen.table, "records"))
        homes = seen.table.iloc[np.unique(codes, return_index=True)[1]]
        knots = _place_knots(homes, knots, seed)
        points, anchors = sphere.on_sphere(homes), sphere.on_sphere(knots)
        effects["space"] = space = _space(anchors, variance, priors)
        effects["weights"] = approximation.near_knots(
            points, anchors, space, EXPONENTIAL, restore=terms.space == "corrected"
        )
    else:
        knots = pd.DataFrame(columns=_records.POSITION, dtype=float)

    def prior_sds(count: int) -> Floats:
        return np.where(np.arange(count) == 0, priors.intercept_sd, priors.coefficient_sd) * 1.0

    model = Model(
        counts=seen.counted(),
        design=design,
        coefficient_sds=prior_sds(len(names)),
        unit=codes,
        zero_design=zero_design,
        zero_sds=prior_sds(len(mixing)),
        log_dispersion_sd=priors.log_dispersion_sd,
        **effects,
    )
    return model, Labels(names, mixing, changes[0], changes[1], households, knots)


def _space(knots: Floats, variance: SdPrior, priors: Priors) -> Process:
    """State the field at the knots, with a gamma prior on its decay."""
    km = sphere.arcs(knots, knots)
    bounds = priors.range_bounds_km or (np.median(np.sort(km, axis=1)[:, 1]), km.max())

    def log_prior(log_range: Floats) -> Floats:
        decay = 3 * PAPER_KM_PER_DEGREE / np.exp(log_range)
        return priors.decay_shape * np.log(decay) - priors.decay_rate * decay

    return approximation.at_knots(knots, EXPONENTIAL, variance, bounds, log_prior)


def _months(count: int, variance: SdPrior) -> Process:
    """State a stationary AR(1) series, whose SD is that of its innovations."""
    apart = np.abs(np.subtract.outer(np.arange(count), np.arange(count)))
    return Process(
        covariance=lambda shape: np.tanh(shape) ** apart * np.cosh(shape) ** 2,
        sd_prior=variance,
        bounds=(-MOST_AUTOCORRELATION, MOST_AUTOCORRELATION),
        log_prior=lambda shape: -2 * np.log(np.cosh(shape)),  # which makes the tanh uniform
        spacing=0.1,
    )


def _place_knots(homes: pd.DataFrame, knots: Any, seed: int | None) -> pd.DataFrame:
    if knots is None:
        knots = min(DEFAULT_KNOTS, len(sphere.distinct(homes, "records")))
    if np.ndim(knots) == 0:
        _checks.whole_numbers(knots, "knots", minimum=1)
        knots = approximation.minimax_knots(homes, knots, seed=seed)
    table = approximation.checked_knots(knots)
    if len(table) < 3:
        raise ValueError("a spatial term needs three or more knots; or use Terms(space=None)")
    return table
