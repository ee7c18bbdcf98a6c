"""Draw the structure of a compartment model."""

from collections.abc import Mapping, Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.patches import FancyArrowPatch, FancyBboxPatch

from malbook.plots._style import COLOURS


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
