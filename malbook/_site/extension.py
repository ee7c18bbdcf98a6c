"""The Sphinx extension that makes the book's pages from its plain notebooks.

It runs the chapters before Sphinx reads anything, because the scorecard and the front page
need the outputs of all. Sphinx then gets each page's dressed text in place of its file.
"""

import functools
import hashlib
import json
from collections.abc import Callable
from pathlib import Path
from typing import Any

from pybtex.plugin import register_plugin
from sphinx.application import Sphinx
from sphinx.config import Config
from sphinx.errors import SphinxError

from malbook import __version__, _paths, _sources
from malbook._site import (
    bibliography,
    markers,
    notebooks,
    pages,
    references,
    saved,
    scorecard,
    settings,
)
from malbook._sources import BookError
from malbook.classroom import _quick


class BookProblem(SphinxError):
    """A `BookError` that Sphinx reports as a fault of the book, and not of the extension."""

    category = settings.PROBLEM


def setup(app: Sphinx) -> dict[str, Any]:
    """Connect the extension."""
    # `malbook build` names a folder of notebooks that it has already run.
    app.add_config_value("malbook_executed", "", "")
    register_plugin("pybtex.style.formatting", "malbook", bibliography.Style, force=True)
    book = _Book()
    app.connect("config-inited", _configure, priority=100)
    app.connect("env-get-outdated", _reporting(book.prepare))
    app.connect("env-updated", lambda _, env: list(env.found_docs))  # any page may link to any
    app.connect("source-read", book.substitute)
    app.connect("build-finished", book.write_claims)
    return {"version": __version__, "parallel_read_safe": True, "parallel_write_safe": True}


def _configure(_: Sphinx, config: Config) -> None:
    config.nb_execution_mode = "off"  # the pages that MyST-NB gets have their outputs
    theme = config.html_theme_options
    if not theme.get("repository_url"):
        theme["launch_buttons"] = {}
    if _quick.is_quick():
        theme["announcement"] = settings.QUICK_BANNER


def _reporting(step: Callable[..., Any]) -> Callable[..., Any]:
    @functools.wraps(step)
    def reported(*arguments: Any) -> Any:
        try:
            return step(*arguments)
        except BookError as error:
            raise BookProblem(str(error)) from error

    return reported


class _Book:
    """The text of every page, and the claims, for one build."""

    def __init__(self) -> None:
        self._texts: dict[str, str] = {}
        self._claims: scorecard.ByChapter = {}

    def prepare(self, app: Sphinx, *_: Any) -> list[str]:
        """Make every page, and name those that differ from what Sphinx last read."""
        book, work, quick = Path(app.srcdir), Path(app.outdir).parent, _quick.is_quick()
        links = references.of_book(book)
        if folder := app.config.malbook_executed:
            names = _sources.notebook_names(book)
            chapters = {name: _sources.read(Path(folder, name)) for name in names}
        else:
            chapters = notebooks.run_chapters(book, work, quick=quick)

        for name, notebook in chapters.items():
            page = name.removesuffix(".ipynb")
            for cell in notebook.cells:
                if cell.cell_type == "markdown":
                    cell.source = links.rewrite(cell.source, page)
            if reason := pages.why_not_run(notebook):
                pages.dress_without_outputs(notebook, reason)
            else:
                if not quick:
                    pages.require_a_sound_run(notebook, name)
                    self._claims[name] = pages.take_claims(notebook, name)
                pages.dress(notebook, name)
            for number, cell in enumerate(notebook.cells):
                if "id" in cell:  # new cells have random ones
                    cell.id = f"cell-{number}"
            self._texts[page] = json.dumps(notebook)

        pictures = work / "pictures"
        pictures.mkdir(parents=True, exist_ok=True)
        results = markers.Results(book, pictures, chapters, self._claims, quick)
        for page, text in references.markdown(book).items():
            if page not in self._texts:
                self._texts[page] = results.fill(links.rewrite(text, page))

        package = repr(saved.digests(_paths.PACKAGE))  # whose docstrings a page may show
        now = {
            page: hashlib.sha256((package + self._texts.get(page, "")).encode()).digest()
            for page in app.env.found_docs
        }
        before, vars(app.env)["malbook_pages"] = vars(app.env).get("malbook_pages", {}), now
        return [page for page in now if now[page] != before.get(page)]

    def substitute(self, _: Sphinx, page: str, source: list[str]) -> None:
        """Give Sphinx the page that was made from a file."""
        source[0] = self._texts.get(page, source[0])

    def write_claims(self, app: Sphinx, error: Exception | None) -> None:
        """Put ``claims.json`` at the top of a site."""
        if error is None and app.builder.format == "html":
            path = Path(app.outdir, "claims.json")
            path.write_text(scorecard.as_json(self._claims), encoding="utf-8")
