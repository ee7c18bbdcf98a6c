"""Keep a notebook's outputs for as long as nothing behind them has changed.

Behind them are its code, the data, and the modules that its kernel had loaded by the end. So a
change to one of our modules, or to a library, runs only the chapters that use it.
"""

import hashlib
import sys
from functools import cached_property
from importlib import metadata
from pathlib import Path

import nbformat
from nbformat import NotebookNode

from malbook import _paths, _sources

# No output depends on the other pages or on their style.
PAGES = {".ipynb", ".md", ".css", ".bib"}


class Saved:
    """The outputs of the notebooks of ``book``, in a folder of ``output``."""

    def __init__(self, book: Path, output: Path, *, quick: bool = False) -> None:
        self._folder = output / ("executed-quick" if quick else "executed")
        # Read now, lest a file that is edited during a run pass for what ran.
        self._package = digests(_paths.PACKAGE)
        self._data = [digests(folder) for folder in (_paths.DATA, book / "data", book / "chapters")]

    def restore(self, name: str, notebook: NotebookNode) -> bool:
        """Give a notebook its saved outputs, if they still hold, and say whether they did."""
        if not (self._folder / name).exists():
            return False
        saved = _sources.read(self._folder / name)
        modules = saved.metadata.get("malbook_modules", [])
        if saved.metadata.get("malbook_key") != self._key(notebook, modules):
            return False
        for cell, ran in zip(*map(_sources.code_cells, (notebook, saved)), strict=True):
            cell.outputs, cell.execution_count = ran.outputs, ran.execution_count
        notebook.metadata["language_info"] = saved.metadata["language_info"]
        return True

    def keep(self, name: str, notebook: NotebookNode, modules: list[str]) -> None:
        """Save a notebook that has run, and has loaded ``modules``."""
        used = sorted({m if m.startswith("malbook.") else m.partition(".")[0] for m in modules})
        saved, path = nbformat.from_dict(notebook), self._folder / name
        saved.metadata.update(malbook_modules=used, malbook_key=self._key(notebook, used))
        path.parent.mkdir(parents=True, exist_ok=True)
        nbformat.write(saved, path.with_suffix(".part"))
        path.with_suffix(".part").replace(path)

    def _key(self, notebook: NotebookNode, modules: list[str]) -> str:
        ours = {
            file: digest
            for file, digest in self._package.items()
            if not file.endswith(".py") or _module(file) in modules
        }
        theirs = [self._versions.get(module) for module in modules]
        code = [cell.source for cell in _sources.code_cells(notebook)]
        behind = [sys.version, theirs, ours, self._data, code]
        return hashlib.sha256(repr(behind).encode()).hexdigest()

    @cached_property
    def _versions(self) -> dict[str, list[str]]:
        owners = metadata.packages_distributions()
        versions = {each.name: each.version for each in metadata.distributions()}
        return {module: sorted({versions[name] for name in owners[module]}) for module in owners}


def digests(folder: Path) -> dict[str, str]:
    """Hash each file in a folder that a notebook might read."""
    return {
        path.relative_to(folder).as_posix(): hashlib.sha256(path.read_bytes()).hexdigest()
        for path in sorted(folder.rglob("*"))
        if path.is_file() and "__pycache__" not in path.parts and path.suffix not in PAGES
    }


def _module(file: str) -> str:
    return f"malbook/{file}".removesuffix(".py").removesuffix("/__init__").replace("/", ".")
