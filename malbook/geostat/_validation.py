"""How well predictions agree with observations."""

from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike
from scipy import special, stats
from scipy.optimize import elementwise

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import validation
from malbook._mcmc.running import Workers
from malbook.geostat._bayes import Posterior


def bland_altman(observed: ArrayLike, predicted: ArrayLike) -> pd.Series:
    """Describe the agreement of two measurements, after Bland and Altman (1986).

    Parameters
    ----------
    observed, predicted
        Paired values. Differences are observed minus predicted.

    Returns
    -------
    pandas.Series
        ``mean_difference`` and ``sd``; the limits of agreement ``lower`` and ``upper``,
        1.96 SD from the mean, which hold about 95% of single differences; and the much
        narrower 95% confidence interval of the mean, ``mean_lower`` and ``mean_upper``,
        which takes the pairs to be independent.
    """
    first = _checks.numbers(observed, "observed", minimum=-np.inf)
    second = _checks.numbers(predicted, "predicted", minimum=-np.inf)
    if first.shape != second.shape or first.size < 2:
        raise ValueError(
            f"observed and predicted must hold two or more pairs, but have the shapes "
            f"{first.shape} and {second.shape}"
        )
    labels = [side.index for side in (observed, predicted) if isinstance(side, pd.Series)]
    if len(labels) == 2 and not labels[0].equals(labels[1]):
        raise ValueError("observed and predicted must have the same labels, in the same order")
    differences = (first - second).ravel()
    mean, sd = differences.mean(), differences.std(ddof=1)
    margin = stats.t.ppf(0.975, differences.size - 1) * sd / np.sqrt(differences.size)
    return pd.Series(
        {
            "mean_difference": mean,
            "sd": sd,
            "lower": mean - 1.96 * sd,
            "upper": mean + 1.96 * sd,
            "mean_lower": mean - margin,
            "mean_upper": mean + margin,
        }
    )


def cross_validate(
    fit: Any, folds: ArrayLike | None = None, *, level: float = 0.95, draws: int = 200
) -> pd.DataFrame:
    """Predict each site from the others, leaving out one site or one block at a time.

    Nothing is refitted. Given the covariance parameters, the prediction of a fold from
    the rest has a closed form. The draws are then weighted by the inverse of the fold's
    likelihood, which takes away what it told us about those parameters.

    Parameters
    ----------
    fit
        The result of `fit`.
    folds
        A label for each site, such as `spatial_blocks` gives. By default each site is its
        own fold, so that a second survey at the same place stays in.
    level
        The probability of the prediction interval.
    draws
        How many posterior draws to use.

    Returns
    -------
    pandas.DataFrame
        For each site: ``observed``; the prediction's ``mean``, ``sd``, ``lower`` and
        ``upper``; ``covered``, whose mean is the coverage; ``log_density``; ``true_sd``,
        which is ``sd`` without the site's measurement variance; and ``effective_draws``.
        Where that is below about 20, refit without the fold.
    """
    posterior = Posterior(fit, draws)
    _checks.numbers(level, "level", positive=True, maximum=0.9999)
    y, count = posterior.data.values, len(posterior.thetas)
    members = [] if folds is None else validation.members(folds, posterior.sites.index)

    def held_out(draw: int) -> Floats:
        Q, Qy = posterior.given(draw).precision()
        variance = 1 / np.diag(Q)
        error = Qy * variance
        log_fold = -(np.log(variance) + Qy * error) / 2
        for rows in (rows for rows in members if len(rows) > 1):
            covariance = np.linalg.inv(Q[np.ix_(rows, rows)])
            variance[rows], error[rows] = np.diag(covariance), covariance @ Qy[rows]
            log_fold[rows] = -(np.linalg.slogdet(covariance)[1] + Qy[rows] @ error[rows]) / 2
        return np.array([y - error, np.sqrt(variance), log_fold])

    with Workers(progress=False) as workers:
        means, sds, log_fold = np.stack(workers.map(held_out, range(count)), axis=1)
    # Capping the weights keeps one draw from ruling (Ionides 2008).
    weights = np.minimum(special.softmax(-log_fold, axis=0), 1 / np.sqrt(count))
    weights /= weights.sum(axis=0)

    mean = np.sum(weights * means, axis=0)
    sd = np.sqrt(np.sum(weights * (sds**2 + (means - mean) ** 2), axis=0))

    def quantile(p: float) -> Floats:
        def excess(x: Floats, i: Any) -> Floats:
            return np.sum(weights[:, i] * special.ndtr((x - means[:, i]) / sds[:, i]), axis=0) - p

        bracket = (mean - 200 * sd, mean + 200 * sd)
        return elementwise.find_root(excess, bracket, args=(np.arange(len(y)),)).x

    lower, upper = quantile((1 - level) / 2), quantile((1 + level) / 2)
    columns = {
        "observed": y,
        "mean": mean,
        "sd": sd,
        "lower": lower,
        "upper": upper,
        "covered": (lower <= y) & (y <= upper),
        "log_density": special.logsumexp(stats.norm.logpdf(y, means, sds), b=weights, axis=0),
        "true_sd": np.sqrt(np.maximum(sd**2 - posterior.data.variances, 0)),
        "effective_draws": 1 / np.sum(weights**2, axis=0),
    }
    return pd.DataFrame(columns, index=posterior.sites.index)
