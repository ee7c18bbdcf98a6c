"""Design matrices: building them from tables, and checking them at sites and at targets."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from malbook import _checks
from malbook._checks import Floats

INTERCEPT = "intercept"


def names(covariates: str | Sequence[str]) -> list[str]:
    """List the covariates, of which a single one may be given bare."""
    listed = [covariates] if isinstance(covariates, str) else list(covariates)
    if INTERCEPT in listed:
        raise ValueError(f"leave {INTERCEPT!r} out of covariates: it is always there")
    return listed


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


def standardiser(matrix: Floats, numeric: np.ndarray) -> Floats:
    """Return S such that ``matrix @ S`` has its ``numeric`` columns centred and scaled.

    The same S takes coefficients of that design back to the covariates' own units. One that
    does not vary, as may happen in a fold, gets no effect.
    """
    change, sds = np.eye(matrix.shape[1]), matrix[:, numeric].std(axis=0)
    change[numeric, numeric] = 1 / np.where(np.ptp(matrix[:, numeric], axis=0) > 0, sds, np.inf)
    change[0, numeric] = -matrix[:, numeric].mean(axis=0) * change[numeric, numeric]
    return change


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


def warn_if_far_outside(name: str, sites: Floats, targets: Floats, *, stacklevel: int) -> None:
    """Warn if a covariate's values at the targets suggest another unit than at the sites."""
    if _overshoots(sites, targets) or _has_shrunk(sites, targets):
        warnings.warn(
            f"{name} runs from {targets.min():g} to {targets.max():g} at the targets, "
            f"but from {sites.min():g} to {sites.max():g} at the sites. Check its units, and "
            "set any code for no data to NaN",
            stacklevel=stacklevel + 1,
        )


def _overshoots(sites: Floats, targets: Floats) -> bool:
    """Tell whether any target is five widths outside the sites' range, or the median is one."""
    low, high = sites.min(), sites.max()
    values = np.array([targets.min(), np.median(targets), targets.max()])
    beyond = np.maximum(low - values, values - high)
    return bool((beyond > np.array([5, 1, 5]) * (high - low)).any())


def _has_shrunk(sites: Floats, targets: Floats) -> bool:
    """Tell whether all targets are crowded towards zero, as metres are beside millimetres.

    They may then be close to the sites' range, or inside it. Targets that are all 0, or as
    small as a fair share of the sites, are left alone: a dry month looks like that.
    """
    largest = np.abs(targets).max()
    if 0 < 3 * largest < max(sites.min(), -sites.max()):
        return True
    sizes = np.abs(sites[sites != 0])
    rare = np.mean(sizes <= largest) < 0.05
    return bool(rare and np.ptp(targets) > 0 and 30 * largest < np.median(sizes))
