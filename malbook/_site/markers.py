"""Fill the comments by which a page of Markdown asks for the chapters' results.

``<!-- figure: chapters/mali/field 2 -->``
    The second figure of that chapter.
``<!-- picture -->``
    The picture of all findings.

The tables of claims are in `scorecard`.
"""

import base64
import os
import re
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path

from nbformat import NotebookNode

from malbook._site import pages, scorecard
from malbook._sources import BookError

# A marker has a line to itself, so that one can be quoted in a sentence.
FIGURE = re.compile(r"^<!-- figure: (\S+) (\d+) -->$", re.MULTILINE)
PICTURE = re.compile(r"^<!-- picture -->$", re.MULTILINE)


@dataclass(frozen=True)
class Results:
    """The dressed chapters of ``book`` and their claims. Pictures are saved in ``folder``."""

    book: Path
    folder: Path
    chapters: dict[str, NotebookNode]
    claims: scorecard.ByChapter
    quick: bool

    def fill(self, text: str) -> str:
        """Replace every marker in a page."""
        text = FIGURE.sub(self._figure, text)
        if self.quick:
            return PICTURE.sub(
                scorecard.NOT_SCORED, scorecard.MARKER.sub(scorecard.NOT_SCORED, text)
            )
        not_run = [name for name, chapter in self.chapters.items() if pages.why_not_run(chapter)]
        return PICTURE.sub(lambda _: self._findings, scorecard.fill(text, self.claims, not_run))

    @cached_property
    def _findings(self) -> str:
        from malbook._site import picture  # slow to load

        picture.draw(self.claims).savefig(path := self.folder / "findings.png")
        return f":::{{figure}} {self._address(path)}\n:alt: {picture.ALT}\n\n{picture.CAPTION}\n:::"

    def _figure(self, marker: re.Match[str]) -> str:
        name, number = marker[1], int(marker[2])
        if (chapter := self.chapters.get(f"{name}.ipynb")) is None:
            raise BookError(f"{marker[0]} names no notebook in _toc.yml")
        if pages.why_not_run(chapter):
            return ""
        figures = [
            (cell.metadata["alt"], output.data["image/png"])
            for cell in chapter.cells
            for output in cell.get("outputs", [])
            if "image/png" in output.get("data", {})
        ]
        if not 1 <= number <= len(figures):
            raise BookError(f"{marker[0]} names no figure, since the chapter has {len(figures)}")
        alt, png = figures[number - 1]
        path = self.folder / f"{name.replace('/', '-')}-{number}.png"
        path.write_bytes(base64.b64decode(png))

        return f":::{{image}} {self._address(path)}\n:alt: {' '.join(alt.split())}\n:::"

    def _address(self, path: Path) -> str:
        return "/" + Path(os.path.relpath(path, self.book)).as_posix()
