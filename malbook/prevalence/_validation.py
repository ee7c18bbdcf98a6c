"""Cross-validation: refit without some places, and score the predictions of their counts."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy.special import expit

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import validation
from malbook._mcmc.running import Workers
from malbook.prevalence import _ages, _fitting
from malbook.prevalence._model import Rows
from malbook.prevalence._posterior import Posterior, in_bands

MODELS = ("model", "constant")
CHAINS, DRAWS = 2, 200
MOST_FOLDS = 100


def cross_validate(
    fit: Any,
    folds: int | ArrayLike = 5,
    *,
    block_km: float | None = None,
    level: float = 0.95,
    seed: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Predict each survey's count from a fit that has not seen its place.

    The model is fitted again for each fold, by two chains of 200 draws. So is a constant: one
    prevalence everywhere and in all years, with a nugget and the same age curve.

    Parameters
    ----------
    fit
        The result of `fit`.
    folds
        How many folds to deal the places into at random, or a label for each row.
    block_km
        Deal squares of this side instead of single places. That is the harder test, of
        prediction where no survey is near.
    level
        The probability of the prediction interval.
    seed
        The same seed gives the same folds and scores.
    progress
        Whether to show a progress bar.

    Returns
    -------
    pandas.DataFrame
        For each row of the surveys: its ``fold``, ``examined`` and ``positive``; the
        ``expected`` positives; the ``log_score``, which is the log of the chance given to the
        count; and whether the interval ``covered`` it, which a count on its edge is in part.
        The last three come again for the constant, as in ``constant_log_score``. `scores` sums
        them up.
    """
    rows, settings, _, tune = _fitting.unpack(fit)
    _checks.single_number(level, "level", positive=True, maximum=0.9999)
    index, rng = fit.constant_data.indexes["row"], np.random.default_rng(seed)
    if np.ndim(folds) == 0:
        places = np.column_stack([rows.longitude, rows.latitude])
        groups = (
            rows.places()[1] if block_km is None else validation.spatial_blocks(places, block_km)
        )
        folds = validation.deal(np.asarray(groups), folds, "blocks" if block_km else "places", rng)
    elif block_km is not None:
        raise ValueError("with block_km, folds must be a number")
    members = validation.members(folds, index)
    if len(members) > MOST_FOLDS:
        raise ValueError(
            f"there are {len(members)} folds, and the limit is {MOST_FOLDS}, since each is a new "
            "fit. To hold out blocks a few at a time, use block_km"
        )

    parts = []
    with Workers(progress) as workers:
        workers.begin("Cross-validating", len(members) * len(MODELS) * CHAINS * (tune + DRAWS))
        for held in members:
            seen, tables = rows.take(np.setdiff1d(np.arange(len(index)), held)), []
            for name in MODELS:
                run = {"chains": CHAINS, "draws": DRAWS, "tune": tune}
                kept = _fitting.sample(
                    seen, settings, rng, workers, constant=name != "model", **run
                )
                tables.append(_score(Posterior(*kept, settings, DRAWS), rows.take(held), level))
            parts.append(tables[0].join(tables[1].add_prefix("constant_")).set_axis(held))
    table = pd.DataFrame({"fold": 0, "examined": rows.examined, "positive": rows.positive})
    for number, held in enumerate(members):
        table.loc[held, "fold"] = number
    return table.join(pd.concat(parts)).set_axis(index.rename(None))


def _score(posterior: Posterior, rows: Rows, level: float) -> pd.DataFrame:
    points, place = rows.places()
    trend = posterior.trend(rows.design, rows.year, np.zeros(posterior.size))
    means, sds = posterior.normals(trend, points[place], nugget=True)
    links, link = _ages.links(rows.age_from, rows.age_to, posterior.settings.age_curve)

    def chance(eta: Floats, some: slice) -> Floats:
        return expit(in_bands(links, link[some, None], eta))

    return validation.binomial_scores(rows.positive, rows.examined, means, sds, chance, level)


def scores(held_out: pd.DataFrame) -> pd.DataFrame:
    """Sum up a cross-validation, for the model and for the constant.

    Parameters
    ----------
    held_out
        The result of `cross_validate`. Rows in which nobody was examined do not count.

    Returns
    -------
    pandas.DataFrame
        The mean ``log_score`` of a row, where higher is better; its ``gain`` over the
        constant, with the standard error ``gain_se``, which takes the rows to be independent;
        the intervals' ``coverage``; and the ``expected`` and ``observed`` positives, with their
        ``ratio``.
    """
    _checks.columns(held_out, ["examined", "log_score", "constant_log_score"], "held_out")
    rows = held_out[held_out["examined"] > 0]

    def line(prefix: str) -> dict[str, float]:
        gains = rows[f"{prefix}log_score"] - rows["constant_log_score"]
        return {
            "log_score": rows[f"{prefix}log_score"].mean(),
            "gain": gains.mean(),
            "gain_se": gains.sem(),
            "coverage": rows[f"{prefix}covered"].mean(),
            "expected": rows[f"{prefix}expected"].sum(),
            "observed": rows["positive"].sum(),
        }

    table = pd.DataFrame([line(""), line("constant_")], MODELS)
    return table.assign(ratio=table["expected"] / table["observed"])
