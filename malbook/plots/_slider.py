"""A figure with a slider. Its frames are drawn in advance, so it needs no kernel."""

import base64
import io
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from html import escape
from typing import Any

import matplotlib.pyplot as plt
from matplotlib.figure import Figure
from matplotlib.transforms import Bbox
from PIL import Image

# Every frame is stored in the page, at 10 to 40 kB each.
MAX_FRAMES = 25

# Styles and script are inline, so that the same output works in JupyterLab and on the site.
# JupyterLab would take the focus and the arrow keys for itself, hence onclick and onkeydown.
ON_INPUT = (
    "const box = this.closest('.slider'), frames = box.querySelectorAll('img');"
    "frames.forEach((frame, i) => frame.hidden = i != this.value);"
    "const text = frames[this.value].dataset.value;"
    "box.querySelector('output').textContent = text; this.setAttribute('aria-valuetext', text)"
)
FRAME = '<img alt="{label}: {text}." data-value="{text}" src="data:image/png;base64,{png}"{hidden}>'
PAGE = """<div class="slider">
<label style="display:flex;flex-wrap:wrap;align-items:center;gap:0 0.8em;max-width:44em">
<span>{label}</span>
<input type="range" min="0" max="{last}" value="{start}" aria-label="{label}"
 aria-valuetext="{text}" autocomplete="off" style="flex:1 1 9em;height:2.2em"
 onclick="this.focus()" onkeydown="if (/^(Arrow|Home|End)/.test(event.key)) event.stopPropagation()"
 oninput="{script}">
<output aria-hidden="true" style="font-weight:bold;min-width:{width}ch">{text}</output>
</label>
{frames}
</div>"""


@dataclass(frozen=True, repr=False)
class Slider:
    """Frames as base64 PNG, with the text of each one's value. It displays in a notebook."""

    label: str
    texts: list[str]
    frames: list[str]
    start: int

    def __repr__(self) -> str:
        return f"<Slider of {self.label}, from {self.texts[0]} to {self.texts[-1]}>"

    def _repr_png_(self) -> str:
        return self.frames[self.start]

    def _repr_html_(self) -> str:
        label, texts = escape(self.label), [escape(text) for text in self.texts]
        frames = (
            FRAME.format(label=label, text=text, png=png, hidden=" hidden" * (i != self.start))
            for i, (text, png) in enumerate(zip(texts, self.frames, strict=True))
        )
        return PAGE.format(
            label=label,
            last=len(texts) - 1,
            start=self.start,
            text=texts[self.start],
            width=max(map(len, self.texts)) + 1,
            script=ON_INPUT,
            frames="".join(frames),
        )


def slider(
    draw: Callable[[Any], Figure],
    values: Iterable[Any],
    *,
    label: str,
    text: str = "{:g}",
    start: Any = None,
) -> Slider:
    """Draw a figure for each of ``values``, and let the reader slide between them.

    Parameters
    ----------
    draw
        Takes a value and returns a new figure. Fix the limits of its axes and colours, so
        that only the data move.
    values
        From 2 to 25 values, in the slider's order.
    label
        What the slider sets.
    text
        How a value is written, such as ``"{:.0%}"`` or ``"{} km"``.
    start
        The value that is shown first, and wherever the slider cannot move. By default the
        first of ``values``.

    Returns
    -------
    object
        Displays as the last line of a notebook's cell.
    """
    values = list(values)
    if not 2 <= len(values) <= MAX_FRAMES:
        raise ValueError(f"a slider needs 2 to {MAX_FRAMES} values, but there are {len(values)}")
    texts = [text.format(value) for value in values]
    if len(set(texts)) < len(texts):
        raise ValueError(f"text is {text!r}, which writes different values alike: {texts}")
    first = texts[0] if start is None else text.format(start)
    if first not in texts:
        raise ValueError(f"start is {start}, but must be one of the values: {texts}")

    figures: list[Figure] = []
    for value in values:
        figure = draw(value)
        if not isinstance(figure, Figure) or figure in figures:
            raise TypeError(f"draw must return a new figure each time, but gave {figure!r}")
        plt.close(figure)  # or the notebook would show every frame beneath the slider
        if engine := figure.get_layout_engine():
            engine.execute(figure)
        figure.set_layout_engine("none")
        figures.append(figure)
    # One box for all frames, or the picture would jump as the slider moves.
    box = Bbox.union([figure.get_tightbbox() for figure in figures]).padded(0.1)
    return Slider(label, texts, [_encode(figure, box) for figure in figures], texts.index(first))


def _encode(figure: Figure, box: Bbox) -> str:
    """Save a figure with a palette of 256 colours, which takes about a third of the space."""
    full, small = io.BytesIO(), io.BytesIO()
    figure.savefig(full, format="png", bbox_inches=box)
    image = Image.open(full).convert("RGB")
    # The k-means step keeps flat areas true to their colour, so that frames do not flicker.
    image = image.quantize(method=Image.Quantize.MAXCOVERAGE, kmeans=2000)
    image.save(small, format="png", optimize=True)
    return base64.b64encode(small.getvalue()).decode()
