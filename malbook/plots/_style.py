"""The book's colours and sizes, and the credit beneath each figure."""

from typing import Any

import matplotlib as mpl
import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from matplotlib.rcsetup import cycler

from malbook.classroom import _quick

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
    if "inline" in (backend := plt.get_backend()):
        # Before a notebook shows a figure, pyplot would draw it for a window that is not there.
        plt.switch_backend(backend)
        plt.uninstall_repl_displayhook()


def credit(figure: Figure, source: str, *, simulated: bool = False) -> None:
    """Write what a figure rests on beneath it, so that the label goes wherever it goes.

    Once the quick setting has cut a run short, the label says that too.

    Parameters
    ----------
    figure
        The figure to label.
    source
        Where the data come from.
    simulated
        Whether any of the data are simulated. The label then says so first, in bold.
    """
    if _quick.was_shortened():
        source = f"{source} {_quick.LABEL}: rough results."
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
