"""Check the values and covariates at the sites, and hold them as arrays."""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from malbook import _checks, _extrapolation
from malbook._checks import Floats
from malbook.geostat import _places

INTERCEPT = "intercept"


class Observations(NamedTuple):
    """Sites on the unit sphere, with their design matrix, values and own variances."""

    points: Floats
    design: Floats
    values: Floats
    variances: Floats


def observe(
    sites: Any, values: Any, covariates: Sequence[str], variances: Any, *, most: int
) -> tuple[pd.DataFrame, Observations]:
    """Check everything that is known at no more than ``most`` sites."""
    table = _places.as_table(sites, "sites")
    if isinstance(values, str) and values == "eir" and "log_eir" in table:
        warnings.warn(
            "the EIR is too skewed to krige, and garki.prevalence_curve expects its log; "
            "you probably want the column 'log_eir'",
            stacklevel=3,
        )
    if ((table["longitude"] == 0) & (table["latitude"] == 0)).any() and table["latitude"].any():
        warnings.warn("a site is at (0, 0), which often marks a missing position", stacklevel=3)
    if len(table) > most:
        raise ValueError(
            f"there are {len(table):,} sites, and the limit is {most:,}: the time that exact "
            "kriging takes grows with their cube. Pool nearby sites, or split the region"
        )
    y = per_site(values, table, "values", minimum=-np.inf)
    own = np.zeros_like(y) if variances is None else per_site(variances, table, "variances")
    X = design(table, covariates, "sites")
    require_full_rank(X, [INTERCEPT, *covariates])
    return table, Observations(_places.on_sphere(table), X, y, own)


def names(covariates: str | Sequence[str]) -> list[str]:
    """List the covariates, of which a single one may be given bare."""
    listed = [covariates] if isinstance(covariates, str) else list(covariates)
    if INTERCEPT in listed:
        raise ValueError(f"leave {INTERCEPT!r} out of covariates: it is always there")
    return listed


def per_site(values: Any, sites: pd.DataFrame, name: str, *, minimum: float = 0) -> Floats:
    """Return one number per site, from the name of a column or from the numbers themselves."""
    if isinstance(values, str):
        _checks.columns(sites, [values], "sites")
        values, name = sites[values], values
    if np.shape(values) != (len(sites),):
        raise ValueError(f"{name} has shape {np.shape(values)}, but there are {len(sites)} sites")
    return _checks.numbers(in_order(values, sites.index), name, minimum=minimum)


def in_order(values: Any, sites: pd.Index) -> Any:
    """Match a Series to the sites by label, if it has their labels; otherwise go by position."""
    if isinstance(values, pd.Series) and values.index.is_unique and values.index.isin(sites).all():
        return values.reindex(sites)
    return values


def design(places: pd.DataFrame, covariates: Sequence[str], name: str) -> Floats:
    """Return a column of ones, and then the covariates."""
    _checks.columns(places, list(covariates), name)
    columns = [_checks.numbers(places[c], f"{c} in {name}", minimum=-np.inf) for c in covariates]
    return np.column_stack([np.ones(len(places)), *columns])


def target_design(places: pd.DataFrame, covariates: Sequence[str], data: Observations) -> Floats:
    """Return the design at the targets, warning of values far from those at the sites."""
    X = design(places, covariates, "targets")
    for i, name in enumerate(covariates, 1):
        _extrapolation.warn_if_far_outside(name, data.design[:, i], X[:, i], stacklevel=3)
    return X


def require_full_rank(X: Floats, labels: list[str]) -> None:
    """Require that the effect of every column can be estimated."""
    if len(X) < X.shape[1]:
        raise ValueError(f"{len(X)} sites are too few to estimate the coefficients of {labels}")
    lengths = np.linalg.norm(X, axis=0)
    _, sizes, directions = np.linalg.svd(X / np.where(lengths > 0, lengths, 1), full_matrices=False)
    weights = np.abs(directions[sizes < 1e-7]).sum(axis=0)
    if involved := [label for label, w in zip(labels, weights, strict=True) if w > 1e-4]:
        raise ValueError(
            f"these terms are collinear, so their effects cannot be told apart: {involved}. "
            "One is constant at the sites, or a weighted sum of the others; leave it out"
        )
