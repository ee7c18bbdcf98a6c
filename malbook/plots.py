"""The book's figure style, and the few drawing helpers that several chapters share."""

from collections.abc import Mapping, Sequence
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch
from matplotlib.rcsetup import cycler
from numpy.typing import ArrayLike
from scipy import stats

from malbook import _checks

__all__ = ["COLOURS", "band", "credit", "flow_diagram", "proportions", "use_style"]

#: The palette of Okabe and Ito, which readers with colour blindness can tell apart.
COLOURS = {
    "blue": "#0072B2",
    "red": "#D55E00",
    "green": "#009E73",
    "orange": "#E69F00",
    "purple": "#CC79A7",
    "sky": "#56B4E9",
    "black": "#000000",
}


def use_style() -> None:
    """Apply the book's colours, sizes and date labels to all later Matplotlib figures."""
    style: dict[Any, Any] = {
        "axes.grid": True,
        "axes.axisbelow": True,
        "axes.prop_cycle": cycler(color=list(COLOURS.values())),
        "axes.spines.right": False,
        "axes.spines.top": False,
        "axes.titlelocation": "left",
        "axes.titlesize": 10.5,
        "date.converter": "concise",
        "figure.constrained_layout.use": True,
        "figure.dpi": 130,
        "figure.facecolor": "white",
        "figure.figsize": (7.5, 3.6),
        "figure.labelsize": 10,
        "font.size": 10,
        "grid.color": "0.92",
        "image.cmap": "viridis",
        "legend.fontsize": 9,
        "legend.frameon": False,
        "lines.linewidth": 1.7,
    }
    mpl.rcParams.update(style)


def credit(figure: Figure, source: str, *, simulated: bool = False) -> None:
    """Write what a figure rests on beneath it, so that the label goes wherever it goes.

    Parameters
    ----------
    figure
        The figure to label.
    source
        Where the data come from.
    simulated
        Whether any of the data are simulated. The label then says so first, in bold.
    """
    figure.text(
        0.01,
        0,
        f"Simulated data. {source}" if simulated else source,
        va="top",
        size=8.5 if simulated else 7.5,
        weight="bold" if simulated else "normal",
        color="#A04000" if simulated else "0.35",
        wrap=True,
        parse_math=False,
    )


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
    lower = np.where(k > 0, stats.beta.ppf(0.025, k, n - k + 1), 0)
    upper = np.where(k < n, stats.beta.ppf(0.975, k + 1, n - k), 1)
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


def flow_diagram(
    ax: Axes,
    boxes: Mapping[str, tuple[float, float, str, str]],
    arrows: Sequence[tuple[str, str, str, float]],
    *,
    size: tuple[float, float] = (1.25, 0.7),
) -> None:
    """Draw compartments and the flows between them.

    Parameters
    ----------
    ax
        The axes to draw on.
    boxes
        For each name: x, y, the text, and a key of `COLOURS`.
    arrows
        For each flow: the box it leaves, the box it enters, its label, and how far it
        bends to its right (0 is straight).
    size
        The width and height of a box, in the units of x and y.
    """
    half = np.array(size) / 2
    centres = {name: np.array(box[:2], dtype=float) for name, box in boxes.items()}
    patches = {}
    for name, (x, y, text, colour) in boxes.items():
        patches[name] = FancyBboxPatch(
            (x - half[0], y - half[1]),
            *size,
            boxstyle="round,pad=0.03",
            edgecolor=COLOURS[colour],
            facecolor=(COLOURS[colour], 0.15),
        )
        ax.add_patch(patches[name])
        ax.text(x, y, text, ha="center", va="center", size=9)
    for source, target, label, bend in arrows:
        start, end = centres[source], centres[target]
        ax.add_patch(
            FancyArrowPatch(
                tuple(start),
                tuple(end),
                patchA=patches[source],
                patchB=patches[target],
                connectionstyle=f"arc3,rad={bend}",
                arrowstyle="-|>",
                mutation_scale=13,
                color="0.25",
            )
        )
        right = np.array([end[1] - start[1], start[0] - end[0]])
        side = right / np.linalg.norm(right) * (1 if bend > 0 else -1)
        ax.annotate(
            label,
            (start + end) / 2 + right * bend / 2,
            xytext=4 * side,
            textcoords="offset points",
            ha=("right", "center", "left")[round(side[0]) + 1],
            va=("top", "center", "bottom")[round(side[1]) + 1],
            size=9,
        )
        ax.update_datalim([(start + end) / 2 + right * bend / 2 + 0.2 * side])
    ax.set_aspect("equal")
    ax.margins(0.02)
    ax.set_axis_off()
