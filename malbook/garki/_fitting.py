"""Estimate the EIR behind a prevalence survey."""

from typing import Literal

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.interpolate import CubicSpline

from malbook import _checks
from malbook._broadcast import age_bands
from malbook.garki import _curves, _search
from malbook.garki._curves import LOG_EIR
from malbook.garki._parameters import DEFAULTS, Parameters

COUNTED = ["age_from", "age_to", "examined", "positive"]
SPACING = LOG_EIR[1] - LOG_EIR[0]


def fit_eir(
    surveys: pd.DataFrame,
    *,
    seasonality: ArrayLike | None = None,
    method: Literal["global", "golden"] = "global",
    bounds: tuple[float, float] = (0.01, 1000),
    parameters: Parameters = DEFAULTS,
) -> pd.DataFrame:
    """Find the annual EIR under which each survey's counts are most likely.

    The counts in each age group are binomial around the Garki model's prevalence, in a
    population that has always had that EIR.

    Parameters
    ----------
    surveys
        One row per age group, with ``age_from``, ``age_to``, ``examined`` and ``positive``,
        as `io.read_surveys` gives. Rows with the same ``survey`` are fitted together;
        without that column, each row is a survey.
    seasonality
        The relative EIR per day in each of 12 months or 365 days, from January on. By
        default transmission is constant. With it, a column ``month`` (1 to 12) says when
        each row was surveyed; without that column, the year's mean prevalence is used.
    method
        ``"global"`` compares every peak of the likelihood. ``"golden"`` is one
        golden-section search within ``bounds``, as in Gemperli et al. (2006), which can
        stop at a lesser peak.
    bounds
        The plausible annual EIRs. They affect ``log_eir`` and its variance, and the golden
        section, and nothing else.
    parameters
        The model's constants.

    Returns
    -------
    pandas.DataFrame
        One row per survey, indexed by ``survey`` in order of appearance.

        ``eir``, ``lower``, ``upper``
            The estimate per year, and its 95% profile-likelihood interval.
        ``flag``
            ``zero``: no positives, so ``eir`` and ``lower`` are 0. ``ceiling``: no finite
            EIR gives so many, so ``eir`` and ``upper`` are infinite. ``ambiguous``:
            separate EIRs fit about equally well, and the interval spans them. ``bound``: the
            golden section stopped at one of ``bounds``. Otherwise ``ok``, for which
            ``upper`` may still be infinite.
        ``fisher_lower``, ``fisher_upper``
            The paper's 95% interval, from the curvature in log EIR. NaN where ``eir`` is
            not at a peak.
        ``log_eir``, ``log_eir_variance``
            The mean and variance of the natural log of the EIR, under a prior that is flat
            in it within ``bounds``. They are finite for every survey, so map these. For a
            very small or flagged survey they lean towards the middle of the bounds.
        ``examined``, ``positive``
            The totals.

        Any other column that is constant within every survey, such as ``longitude``, is
        carried along.
    """
    _checks.columns(surveys, COUNTED, "surveys")
    examined, positive = _checks.counts(surveys)
    age_from, age_to = age_bands(surveys["age_from"], surveys["age_to"])
    _checks.choice(method, "method", ["global", "golden"])
    limits = _checks.interval(bounds, "bounds", "annual EIR", minimum=1e-6, maximum=20_000)

    survey, names = _identify(surveys)
    counts = pd.DataFrame({"examined": examined, "positive": positive})
    totals = counts.groupby(survey).sum().set_axis(names)
    _checks.require(totals["examined"] > 0, totals["examined"], "examined", "above 0")
    month = np.full(len(surveys), _curves.WHOLE_YEAR)
    if seasonality is not None and "month" in surveys:
        month = _checks.whole_numbers(surveys["month"], "month", minimum=1)
        _checks.require(month <= 12, surveys["month"], "month", "at most 12")

    bands, band = np.unique(np.column_stack([age_from, age_to, month]), axis=0, return_inverse=True)
    p = _curves.tabulate(bands[:, 0], bands[:, 1], bands[:, 2].astype(int), seasonality, parameters)
    band = band.ravel()
    rule = "0, since the model has no infections so young, or at that age in that month"
    _checks.require((p[band, -1] > 0) | (positive == 0), surveys["positive"], "positive", rule)
    logs = np.log(np.maximum(np.stack([p, 1 - p], axis=1), 1e-300))
    slopes = CubicSpline(LOG_EIR, logs, axis=-1)(LOG_EIR, 1) * SPACING

    rows = np.column_stack([survey, band, positive, examined - positive])
    low, high = (np.log(limits) - LOG_EIR[0]) / SPACING
    found = _search.search(
        np.stack([logs, slopes], axis=2), rows[np.argsort(survey)], low, high, method == "golden"
    )
    result = _tidy(pd.DataFrame(found, names, _search.RESULTS)).join(totals)
    return result.join(_constant_columns(surveys, survey, result.columns).set_axis(names))


def _identify(surveys: pd.DataFrame) -> tuple[np.ndarray, pd.Index]:
    """Give each row the number of its survey, and list the surveys' names."""
    if "survey" in surveys:
        ids = surveys["survey"]
    elif "survey" in surveys.index.names:
        ids = pd.Series(surveys.index.get_level_values("survey"))
    else:
        labels = surveys.index if surveys.index.is_unique else pd.RangeIndex(len(surveys))
        return np.arange(len(surveys)), labels.to_flat_index().rename("survey")
    _checks.require(ids.notna(), ids, "survey", "a name or a number")
    survey, names = pd.factorize(ids)
    for axis in {"longitude", "latitude"} & set(surveys):
        places = surveys[axis].groupby(survey).transform("nunique")
        rule = f"at one place; its rows differ in {axis}, so give each place its own name"
        _checks.require(places.to_numpy() <= 1, ids, "survey", rule)
    return survey, pd.Index(names, name="survey")


def _tidy(found: pd.DataFrame) -> pd.DataFrame:
    """Turn positions among the nodes into EIRs."""
    logs = LOG_EIR[0] + SPACING * found[["best", "lower", "upper", "mean"]]
    margin = 1.96 * SPACING / np.sqrt(found["curvature"].where(found["curvature"] > 0))
    with np.errstate(over="ignore"):
        columns = {
            "eir": np.exp(logs["best"]),
            "lower": np.exp(logs["lower"]),
            "upper": np.exp(logs["upper"]),
            "flag": np.array(_search.FLAGS)[found["flag"].to_numpy(dtype=int)],
            "fisher_lower": np.exp(logs["best"] - margin),
            "fisher_upper": np.exp(logs["best"] + margin),
            "log_eir": logs["mean"],
            "log_eir_variance": SPACING**2 * found["variance"],
        }
    return pd.DataFrame(columns)


def _constant_columns(surveys: pd.DataFrame, survey: np.ndarray, taken: pd.Index) -> pd.DataFrame:
    """Take each survey's value of the columns that do not vary within any survey."""
    others = surveys.drop(columns=[*COUNTED, "survey", *taken], errors="ignore")
    groups = others.groupby(survey)  # which passes over blanks
    return groups.first().loc[:, groups.nunique().max() <= 1]
