"""Check the values and covariates at the sites, and hold them as arrays."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import regression, sphere
from malbook._fields.conditioning import Observations

# More than this share of surveys that are empty, or of fewer people than this, is a warning.
MOST_THIN, TINY = 0.2, 10


def observe(
    sites: Any, values: Any, covariates: Sequence[str], variances: Any, *, most: int
) -> tuple[pd.DataFrame, Observations]:
    """Check everything that is known at no more than ``most`` sites."""
    table = sphere.as_sites(sites, "sites")
    if isinstance(values, str) and values == "eir" and "log_eir" in table:
        warnings.warn(
            "the EIR is too skewed to krige, and garki.prevalence_curve expects its log; "
            "you probably want the column 'log_eir'",
            stacklevel=3,
        )
    if (values if isinstance(values, str) else getattr(values, "name", "")) == "log_eir":
        _warn_of_thin_surveys(table)
    if len(table) > most:
        raise ValueError(
            f"there are {len(table):,} sites, and the limit is {most:,}: the time that exact "
            "kriging takes grows with their cube. Pool nearby sites, or split the region"
        )
    y = per_site(values, table, "values", minimum=-np.inf)
    own = np.zeros_like(y) if variances is None else per_site(variances, table, "variances")
    X = regression.design(table, covariates, "sites")
    regression.require_full_rank(X, [regression.INTERCEPT, *covariates])
    return table, Observations(sphere.on_sphere(table), X, y, own)


def _warn_of_thin_surveys(sites: pd.DataFrame) -> None:
    """Point out surveys whose log EIR comes more from the bounds of `fit_eir` than from them."""
    if not {"examined", "positive"} <= set(sites):
        return
    empty, tiny = sites["positive"] == 0, sites["examined"] < TINY
    if (empty | tiny).mean() > MOST_THIN:
        warnings.warn(
            f"of the {len(sites)} surveys, {empty.sum()} found nobody infected and {tiny.sum()} "
            f"examined fewer than {TINY}. Their log EIR leans to the middle of its bounds, so a "
            "map of low prevalence will be too high, and too sure. Fit the counts themselves, "
            "with malbook.prevalence.fit",
            stacklevel=4,
        )


def per_site(values: Any, sites: pd.DataFrame, name: str, *, minimum: float = 0) -> Floats:
    """Return one number per site, from the name of a column or from the numbers themselves."""
    if isinstance(values, str):
        _checks.columns(sites, [values], "sites")
        values, name = sites[values], values
    if np.shape(values) != (len(sites),):
        raise ValueError(f"{name} has shape {np.shape(values)}, but there are {len(sites)} sites")
    return _checks.numbers(regression.in_order(values, sites.index), name, minimum=minimum)


def target_design(places: pd.DataFrame, covariates: Sequence[str], data: Observations) -> Floats:
    """Return the design at the targets, warning of values far from those at the sites."""
    X = regression.design(places, covariates, "targets")
    for i, name in enumerate(covariates, 1):
        regression.warn_if_far_outside(name, data.design[:, i], X[:, i], stacklevel=3)
    return X
