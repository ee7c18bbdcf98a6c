"""Draw estimates together with their uncertainty."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes
from numpy.typing import ArrayLike
from scipy.special import betaincinv

from malbook import _checks


def proportions(
    ax: Axes, x: ArrayLike, positive: ArrayLike, examined: ArrayLike, **style: Any
) -> None:
    """Draw observed proportions with exact (Clopper-Pearson) 95% binomial intervals.

    Parameters
    ----------
    ax
        The axes to draw on.
    x
        The horizontal position of each survey.
    positive, examined
        The counts.
    **style
        Passed to Matplotlib's ``errorbar``.
    """
    k = _checks.numbers(positive, "positive")
    n = _checks.numbers(examined, "examined", positive=True)
    _checks.require(k <= n, positive, "positive", "no more than examined")
    lower = np.where(k > 0, betaincinv(k, n - k + 1, 0.025), 0)
    upper = np.where(k < n, betaincinv(k + 1, n - k, 0.975), 1)
    style = {"fmt": "o", "color": "black", "markersize": 3.5, "elinewidth": 0.9, **style}
    ax.errorbar(x, k / n, yerr=[k / n - lower, upper - k / n], **style)


def band(ax: Axes, x: ArrayLike, draws: ArrayLike, **style: Any) -> None:
    """Draw the median of many curves, and shade the central 95% of them.

    Parameters
    ----------
    ax
        The axes to draw on.
    x
        The horizontal positions.
    draws
        One curve in each row.
    **style
        Passed to Matplotlib's ``plot``.
    """
    low, median, high = np.quantile(np.asarray(draws, dtype=float), [0.025, 0.5, 0.975], axis=0)
    (line,) = ax.plot(x, median, **style)
    ax.fill_between(x, low, high, color=line.get_color(), alpha=0.22, linewidth=0)
