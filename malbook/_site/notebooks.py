"""Run the book's notebooks, reusing outputs only while nothing behind them has changed."""

import hashlib
import sys
from collections.abc import Iterable
from importlib import metadata
from pathlib import Path

import nbformat
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from tqdm import tqdm

from malbook import datasets

CELL_TIMEOUT_SECONDS = 3600


class BuildError(RuntimeError):
    """The book could not be built. The message says why."""


def read(path: Path) -> NotebookNode:
    """Read a notebook."""
    try:
        return nbformat.read(path, as_version=4)
    except (ValueError, nbformat.ValidationError) as error:
        raise BuildError(f"{path} is not a valid notebook: {error}") from error


def missing_field_data(notebook: NotebookNode) -> str | None:
    """Fetch the field files that a notebook's metadata lists, or say why one is missing."""
    try:
        for name in notebook.metadata.get("malbook", {}).get("field_files", []):
            datasets.fetch(name)
    except datasets.FieldDataUnavailableError as error:
        return str(error)
    return None


def fingerprint(folders: Iterable[Path]) -> str:
    """Hash every file in ``folders``, and the versions of all installed packages."""
    versions = sorted(f"{d.name}=={d.version}" for d in metadata.distributions())
    digest = hashlib.sha256(repr([sys.version, versions]).encode())
    for folder in folders:
        for path in sorted(folder.rglob("*")):
            if path.is_file() and "__pycache__" not in path.parts:
                digest.update(path.relative_to(folder).as_posix().encode())
                digest.update(hashlib.sha256(path.read_bytes()).digest())
    return digest.hexdigest()


def add_outputs(notebook: NotebookNode, path: Path, cache: Path, inputs: str) -> bool:
    """Fill ``notebook`` with outputs, and return whether they came from ``cache``.

    The file ``cache`` is used if it was made from the same code cells and the same
    fingerprint of ``inputs``, so that a change to prose alone reruns nothing.
    """
    cells = _code_cells(notebook)
    key = hashlib.sha256(repr([inputs, [cell.source for cell in cells]]).encode()).hexdigest()
    if cache.exists() and (saved := read(cache)).metadata.get("malbook_key") == key:
        for cell, saved_cell in zip(cells, _code_cells(saved), strict=True):
            cell.outputs, cell.execution_count = saved_cell.outputs, saved_cell.execution_count
        notebook.metadata["language_info"] = saved.metadata["language_info"]
        return True

    _execute(notebook, path)
    notebook.metadata["malbook_key"] = key
    cache.parent.mkdir(parents=True, exist_ok=True)
    unfinished = cache.with_suffix(".part")
    nbformat.write(notebook, unfinished)
    unfinished.replace(cache)
    return False


def _code_cells(notebook: NotebookNode) -> list[NotebookNode]:
    return [cell for cell in notebook.cells if cell.cell_type == "code"]


def _execute(notebook: NotebookNode, path: Path) -> None:
    # With no folders to search, "python3" means this interpreter, whatever else is installed.
    kernel = AsyncKernelManager(
        kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
    )
    with tqdm(total=len(_code_cells(notebook)), unit="cell", leave=False, disable=None) as bar:
        client = NotebookClient(
            notebook,
            km=kernel,
            timeout=CELL_TIMEOUT_SECONDS,
            record_timing=False,
            force_raise_errors=True,
            extra_arguments=["--log-level=ERROR"],
            resources={"metadata": {"path": str(path.parent)}},
            on_cell_executed=lambda **_: bar.update(),
        )
        try:
            client.execute(cleanup_kc=True)
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise BuildError(f"{path} failed:\n{error}") from error
