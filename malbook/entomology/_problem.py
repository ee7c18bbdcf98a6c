"""Turn records and a choice of terms into the arrays that the sampler works on."""

from collections.abc import Iterable, Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from malbook import _checks
from malbook._checks import Floats
from malbook.entomology import _knots, _likelihood, _model, _pools, _records
from malbook.entomology._kernels import Data
from malbook.entomology._model import Priors, Terms
from malbook.entomology._sampler import Problem
from malbook.geostat import _observations, _places

DEFAULT_KNOTS = 200
MOST_MONTHS = 600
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

    @property
    def offsets(self) -> Floats:
        """What the exposure adds to the linear predictor."""
        return np.zeros_like(self.sizes) if self.family == "binomial" else np.log(self.sizes)


class Labels(NamedTuple):
    """What is needed to give the sampler's arrays their names and units back."""

    terms: list[str]
    zero_terms: list[str]
    to_units: Floats
    zero_to_units: Floats
    households: pd.Index
    knots: pd.DataFrame
    order: np.ndarray  # the row of the table that each of the sampler's rows is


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
        mask = np.asarray(_observations.in_order(held_out, records.index))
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
        return [_observations.INTERCEPT] * bool(zero_inflation)
    if not isinstance(zero_inflation, Iterable):
        raise TypeError(
            f"zero_inflation is {zero_inflation!r}, but must be True, False or names of covariates"
        )
    return [_observations.INTERCEPT, *_observations.names(zero_inflation)]


def scaled_designs(
    seen: Counts, terms: Terms, mixing: list[str]
) -> tuple[list[str], list[Floats], list[Floats]]:
    """Return the terms' names, both designs with scaled covariates, and their standardisers."""
    names, matrix = _model.design(seen.table, terms, seen.elapsed, len(seen.span))
    zero_matrix = _observations.design(seen.table, mixing[1:], "records")[:, : len(mixing)]
    _require_enough_months(seen, terms)
    _observations.require_full_rank(matrix, names)
    changes = [_model.standardiser(matrix, len(terms.covariates)), np.eye(0)]
    if mixing:
        _observations.require_full_rank(zero_matrix, mixing)
        changes[1] = _model.standardiser(zero_matrix, len(mixing) - 1)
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
) -> tuple[Problem, Labels]:
    """Build the designs, group the rows by household, and place the knots."""
    names, (design, zero_design), changes = scaled_designs(seen, terms, mixing)
    if terms.households or terms.space:
        codes, households = pd.factorize(_records.labels(seen.table, "household").astype(str))
    else:
        codes, households = np.zeros(len(design), dtype=int), pd.Index(["all"])
    order = np.argsort(codes, kind="stable")
    starts = np.searchsorted(codes[order], np.arange(len(households) + 1))

    if terms.space:
        _records.require_one_position(_places.as_table(seen.table, "records"))
        homes = seen.table.iloc[order[starts[:-1]]]
        knots = _place_knots(homes, knots, seed)
        km, knot_km = _knots.distances_to(homes, knots)
        nearest = np.sort(knot_km, axis=1)[:, 1]
        bounds = priors.range_bounds_km or (float(np.median(nearest)), float(knot_km.max()))
    else:
        knots = pd.DataFrame(columns=_records.POSITION, dtype=float)
        km, knot_km, bounds = np.empty((len(households), 0), np.float32), np.eye(0), (1.0, 1.0)

    def prior_sds(count: int) -> Floats:
        return np.where(np.arange(count) == 0, priors.intercept_sd, priors.coefficient_sd) * 1.0

    distinct, repeats = np.unique(seen.counts, return_counts=True)
    data = Data(
        family=_likelihood.FAMILIES[seen.family],
        counts=seen.counts[order],
        sizes=seen.sizes[order],
        pool_sizes=seen.pool_sizes[order] if len(seen.pool_sizes) else seen.pool_sizes,
        offsets=seen.offsets[order],
        distinct=distinct,
        repeats=repeats.astype(float),
        design=design[order],
        zero_design=zero_design[order],
        month=seen.elapsed[order],
        home=codes[order].astype(np.uint32),
        starts=starts.astype(np.int64),
        has_households=bool(terms.households),
        variance_prior=(float(priors.variance_shape), float(priors.variance_scale)),
        log_r_sd=float(priors.log_dispersion_sd),
        zero_sds=prior_sds(len(mixing)),
    )
    problem = Problem(
        data=data,
        km=km,
        knot_km=knot_km,
        corrected=terms.space == "corrected",
        months=len(seen.span) if terms.months else 0,
        coefficient_sds=prior_sds(len(names)),
        range_bounds_km=bounds,
        decay_prior=(priors.decay_shape, priors.decay_rate * PAPER_KM_PER_DEGREE),
    )
    return problem, Labels(names, mixing, changes[0], changes[1], households, knots, order)


def _place_knots(homes: pd.DataFrame, knots: Any, seed: int | None) -> pd.DataFrame:
    if knots is None:
        knots = min(DEFAULT_KNOTS, len(_knots.distinct_places(homes, "records")))
    if np.ndim(knots) == 0:
        _checks.whole_numbers(knots, "knots", minimum=1)
        knots = _knots.minimax_knots(homes, knots, seed=seed)
    table = _knots.checked_knots(knots)
    if len(table) < 3:
        raise ValueError("a spatial term needs three or more knots; or use Terms(space=None)")
    return table
