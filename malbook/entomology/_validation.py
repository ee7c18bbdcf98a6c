"""Hold households out, and see how well their counts are predicted."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from malbook import _checks
from malbook._fields import validation
from malbook.entomology import _pools, _records
from malbook.entomology._posterior import Posterior


def hold_out(
    records: pd.DataFrame, share: float = 0.15, *, by: str = "household", seed: int | None = None
) -> pd.Series:
    """Choose a random share of the households, with all their rows, to leave out of a fit.

    Parameters
    ----------
    records
        The records.
    share
        The fraction to hold out. Rumisha et al. fitted to 85% and tested on 15%.
    by
        The column whose groups stay together. A column of villages tests prediction in
        new villages, which is harder.
    seed
        The same seed gives the same choice.

    Returns
    -------
    pandas.Series
        True for the rows that are held out.
    """
    _checks.single_number(share, "share", maximum=1)
    codes, groups = pd.factorize(_records.labels(records, by), sort=True)
    count = round(share * len(groups))
    if not 0 < count < len(groups):
        raise ValueError(f"a share of {share} holds out {count} of the {len(groups)} in {by}")
    chosen = np.random.default_rng(seed).choice(len(groups), count, replace=False)
    return pd.Series(np.isin(codes, chosen), records.index, name="held_out")


def predict_counts(
    fit: Any, records: pd.DataFrame, *, draws: int = 1000, seed: int | None = None
) -> pd.DataFrame:
    """Draw the counts that a model expects in rows of a table, with all their randomness.

    Parameters
    ----------
    fit, draws, seed
        As in `predict`.
    records
        As in `predict`, with ``nights`` for a density or ``tested`` for a sporozoite rate.

    Returns
    -------
    pandas.DataFrame
        Mosquitoes caught, or positive, with a row for each record and a column for each draw.
        Where ``pool_results`` lists pools, the count is of positive pools of those sizes.
    """
    posterior, rng = Posterior(fit, draws), np.random.default_rng(seed)
    size = "tested" if posterior.family == "binomial" else "nights"
    found = _records.checked_counts(records, [size])
    values, share = posterior.at_rows(records, rng, household_effects=True)
    if posterior.family == "binomial":
        pools = _pools.by_size(records, found[[size]])
        chances = _pools.chance_positive(values[pools["row"]], pools[["size"]].to_numpy())
        positive = rng.binomial(pools[["tests"]].to_numpy(), chances)
        counts = pd.DataFrame(positive).groupby(pools["row"]).sum().to_numpy()
    else:
        means = found[[size]].to_numpy() * values * (rng.random(values.shape) < share)
        if (r := posterior.values.get("dispersion")) is not None:
            means *= rng.gamma(r, 1 / r, means.shape)
        counts = rng.poisson(np.minimum(means, 1e15))
    return pd.DataFrame(counts, records.index).rename_axis(columns="draw")


def validate(
    fit: Any,
    records: pd.DataFrame,
    *,
    levels: Sequence[float] = (0.5, 0.8, 0.9, 0.95),
    draws: int = 2000,
    seed: int | None = None,
) -> pd.DataFrame:
    """Find the share of held-out counts that lie inside central predictive intervals.

    Parameters
    ----------
    fit, draws, seed
        As in `predict`.
    records
        Rows that were not in the fit. Those with no nights, or none tested, have no count
        to predict and are not scored.
    levels
        The intervals' probabilities.

    Returns
    -------
    pandas.DataFrame
        For each level: the ``rows`` scored, the share ``covered``, and the median ``width``.
        An interval of whole numbers holds more than its level, far more where it is 0 to
        0. So ``expected`` is the share that would be covered if the model were right, and
        ``adjusted`` counts a value on the interval's edge only in part, which makes it
        comparable with the level itself (Czado, Gneiting and Held 2009).
    """
    asked = _checks.numbers(levels, "levels", positive=True, maximum=1).ravel()
    binomial = Posterior(fit, 1).family == "binomial"
    count, size = ("positive", "tested") if binomial else ("caught", "nights")
    found = _records.checked_counts(records, [count, size])
    _records.require_one_species(records)
    scored = found[size].to_numpy() > 0
    if not scored.any():
        raise ValueError(f"records has no row to score: {size} is 0 in all of them")
    observed = found[[count]].to_numpy()[scored]
    drawn = predict_counts(fit, records[scored], draws=draws, seed=seed).to_numpy()
    below, up_to = (drawn < observed).mean(axis=1), (drawn <= observed).mean(axis=1)

    def score(level: float) -> dict[str, float]:
        tails = ((1 - level) / 2, (1 + level) / 2)
        low, high = np.quantile(drawn, tails, axis=1, method="inverted_cdf", keepdims=True)
        return {
            "rows": len(observed),
            "covered": np.mean((low <= observed) & (observed <= high)),
            "expected": np.mean((low <= drawn) & (drawn <= high)),
            "adjusted": validation.share_inside(below, up_to, level).mean(),
            "width": np.median(high - low),
        }

    return pd.DataFrame(map(score, asked), pd.Index(asked, name="level"))
