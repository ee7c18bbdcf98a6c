"""Turn a notebook that reads well in JupyterLab into a page for the site.

The notebooks hold no Sphinx directives. Cell tags carry the same information:

``caption``
    A Markdown cell that describes the figure of the code cell above it.
``solution``
    Cells that answer an exercise. Each run of them becomes one drop-down.
"""

import re
from html import escape
from itertools import groupby

from nbformat import NotebookNode
from nbformat.v4 import new_markdown_cell

from malbook._site.notebooks import BuildError
from malbook.claims import MIME_TYPE, Claim

CAPTION_PREFIX = "**Figure.** "
SOLUTION_PREFIX = "**Solution.** "


def take_claims(notebook: NotebookNode, name: str) -> list[Claim]:
    """Remove the claims that displayed ledgers left in the outputs, and return them."""
    claims = {}
    for cell in notebook.cells:
        for output in cell.get("outputs", []):
            for entry in output.get("data", {}).pop(MIME_TYPE, {"claims": []})["claims"]:
                claims[entry["paper"], entry["claim"]] = Claim(**entry)
    code = (cell.source for cell in notebook.cells if cell.cell_type == "code")
    if not claims and any("Ledger(" in source for source in code):
        raise BuildError(f"{name} keeps a ledger, but never displays its claims")
    return list(claims.values())


def dress(notebook: NotebookNode, name: str) -> None:
    """Attach captions to their figures, and fold the solutions away."""
    _remove_stderr(notebook.cells, name)
    notebook.cells = _fold_solutions(_attach_captions(notebook.cells, name))


def dress_without_outputs(notebook: NotebookNode, reason: str) -> None:
    """Keep the text and code of a chapter that could not run, under a notice of why."""
    notice = new_markdown_cell(
        '<div class="admonition warning"><p class="admonition-title">This page was built '
        f"without its data</p><p>{escape(reason)}</p><p>Until the book is built again with "
        "the data, the figures and tables that the text refers to are absent, and this "
        "chapter's claims are not scored.</p></div>"
    )
    first, *rest = (cell for cell in notebook.cells if not _has_tag(cell, "caption"))
    title, _, opening = first.source.partition("\n")
    first.source = title
    notebook.cells = _fold_solutions([first, notice, new_markdown_cell(opening), *rest])


def _has_tag(cell: NotebookNode, tag: str) -> bool:
    return tag in cell.metadata.get("tags", [])


def _remove_stderr(cells: list[NotebookNode], name: str) -> None:
    """Take progress bars off the page, and refuse to publish over a Python warning."""
    for number, cell in enumerate(cells, 1):
        for output in [out for out in cell.get("outputs", []) if out.get("name") == "stderr"]:
            if warning := re.search(r"\w+Warning: .*", output.text):
                raise BuildError(f"{name}: cell {number} gave a warning. {warning[0]}")
            cell.outputs.remove(output)


def _attach_captions(cells: list[NotebookNode], name: str) -> list[NotebookNode]:
    kept = []
    for number, (cell, following) in enumerate(zip(cells, [*cells[1:], None], strict=True), 1):
        has_figure = any("image/png" in out.get("data", {}) for out in cell.get("outputs", []))
        has_caption = following is not None and _has_tag(following, "caption")
        if has_figure != has_caption:
            problem = "a figure but no caption" if has_figure else "a caption but no figure"
            raise BuildError(f"{name}: cell {number} has {problem}")
        if has_figure and following is not None:
            if not cell.metadata.get("alt"):
                raise BuildError(f"{name}: cell {number} has a figure but no alt in its metadata")
            cell.metadata["mystnb"] = {
                "image": {"alt": cell.metadata["alt"]},
                "figure": {"caption": following.source.removeprefix(CAPTION_PREFIX)},
            }
        if not _has_tag(cell, "caption"):
            kept.append(cell)
    return kept


def _fold_solutions(cells: list[NotebookNode]) -> list[NotebookNode]:
    folded = []
    for is_solution, group in groupby(cells, lambda cell: _has_tag(cell, "solution")):
        run = list(group)
        if is_solution:
            run[0].source = run[0].source.removeprefix(SOLUTION_PREFIX)
            opening = new_markdown_cell('<details class="solution"><summary>Solution</summary>')
            run = [opening, *run, new_markdown_cell("</details>")]
        folded += run
    return folded
