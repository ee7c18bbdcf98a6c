"""Run the book's notebooks, side by side."""

import asyncio
import os
import sys
import threading
import time
from collections import Counter
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor, as_completed
from pathlib import Path

from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError, CellTimeoutError, DeadKernelError
from nbformat import NotebookNode
from nbformat.v4 import new_code_cell
from tqdm import tqdm

import malbook
from malbook import _imports, _sources
from malbook._site import pages
from malbook._site.saved import Saved
from malbook._sources import BookError
from malbook.classroom import _quick

CELL_TIMEOUT_SECONDS = 3600

LEFT_OUT = "The option --only left this chapter out."

# The environment of a kernel. Notebooks run side by side, so linear algebra that took every core
# would only crowd them.
KERNEL = {"OMP_NUM_THREADS": "1", "OPENBLAS_NUM_THREADS": "1", "MKL_NUM_THREADS": "1"}
# On Linux, keep freed arrays of up to 32 MB, since fresh pages take longer to get than to fill.
KERNEL |= {"MALLOC_MMAP_THRESHOLD_": str(2**25), "MALLOC_TRIM_THRESHOLD_": str(2**28)}
KERNEL["PYTHONSTARTUP"] = str(Path(__file__).with_name("kernel_start.py"))

LIST_MODULES = "__import__('sys').stdout.write(' '.join(__import__('sys').modules));"


def run_chapters(
    book: Path, output: Path, *, jobs: int = 1, only: Sequence[str] = (), quick: bool = False
) -> dict[str, NotebookNode]:
    """Give each notebook of ``book`` its outputs, or a note of why it was not run.

    Outputs are saved in ``output``. If ``only`` names any notebooks, no others run.
    """
    chapters = {name: _sources.read(book / name) for name in _sources.notebook_names(book)}
    saved, to_run = Saved(book, output, quick=quick), {}
    for name, notebook in chapters.items():
        if reason := LEFT_OUT if only and name not in only else missing_field_data(notebook):
            print(f"{name}: not run. {reason}", flush=True)
            notebook.metadata[pages.NOT_RUN] = reason
        elif saved.restore(name, notebook):
            print(f"{name}: unchanged", flush=True)
        else:
            to_run[name] = notebook
    if jobs > 1 and len(to_run) > 1:
        _imports.arviz()  # before the chapters can race to be the first
    Runner(book, saved, quick=quick).add_outputs(to_run, jobs)
    return chapters


def missing_field_data(notebook: NotebookNode) -> str | None:
    """Fetch the field files that a notebook's metadata lists, or say why one is missing."""
    try:
        for name in _sources.field_files(notebook):
            malbook.datasets.fetch(name)
    except malbook.datasets.FieldDataUnavailableError as error:
        return str(error)
    return None


def _in_turns(names: list[str]) -> list[str]:
    """Take a chapter from each part in turn, so that two seldom compile the same kernels."""
    seen: Counter[Path] = Counter()

    def place_in_part(name: str) -> int:
        seen[Path(name).parent] += 1
        return seen[Path(name).parent]

    return sorted(names, key=place_in_part)


class Runner:
    """Runs notebooks in this interpreter, each in a kernel of its own.

    Parameters
    ----------
    book
        The folder from which notebooks are named. Each runs in its own folder there.
    saved
        Where to keep their outputs, if anywhere.
    quick
        Whether to use the quick setting.
    """

    def __init__(self, book: Path, saved: Saved | None = None, *, quick: bool) -> None:
        self._book, self._saved, self._quick = book, saved, quick
        self._kernels: list[AsyncKernelManager] = []
        self._stopping = threading.Event()

    def add_outputs(self, notebooks: dict[str, NotebookNode], jobs: int) -> None:
        """Fill ``notebooks`` with outputs, ``jobs`` at a time. The first failure stops all."""
        cells = sum(len(_sources.code_cells(notebook)) + 1 for notebook in notebooks.values())
        with (
            tqdm(total=cells, unit="cell", leave=False, disable=None) as bar,
            ThreadPoolExecutor(jobs) as pool,
        ):
            try:
                names = {
                    pool.submit(self._fill, name, notebooks[name], bar): name
                    for name in _in_turns(list(notebooks))
                }
                for number, task in enumerate(as_completed(names), 1):
                    bar.write(f"[{number}/{len(names)}] {names[task]}: {task.result()}")
                    sys.stdout.flush()
            except BaseException:
                pool.shutdown(wait=False, cancel_futures=True)
                self._stop()
                raise

    def _stop(self) -> None:
        self._stopping.set()
        for kernel in self._kernels:
            if process := getattr(kernel.provisioner, "process", None):
                process.kill()

    def _fill(self, name: str, notebook: NotebookNode, bar: tqdm) -> str:
        """Give one notebook its outputs, and say how long that took."""
        start = time.monotonic()
        notebook.cells.append(new_code_cell(LIST_MODULES))
        self._execute(self._book / name, notebook, bar)
        modules = "".join(output.get("text", "") for output in notebook.cells.pop().outputs)
        if self._saved:
            self._saved.keep(name, notebook, modules.split())
        return f"ran in {time.monotonic() - start:.0f} s"

    def _execute(self, path: Path, notebook: NotebookNode, bar: tqdm) -> None:
        def unless_stopping(**_: object) -> None:  # for a kernel that started after `_stop`
            if self._stopping.is_set():
                raise BookError(f"{path} was stopped")

        # With no folders to search, "python3" means this interpreter, whatever else is installed.
        kernel = AsyncKernelManager(
            kernel_name="python3", kernel_spec_manager=KernelSpecManager(kernel_dirs=[])
        )
        self._kernels.append(kernel)
        client = NotebookClient(
            notebook,
            km=kernel,
            timeout=CELL_TIMEOUT_SECONDS,
            record_timing=False,
            force_raise_errors=True,
            extra_arguments=["--log-level=ERROR"],
            resources={"metadata": {"path": str(path.parent)}},
            on_cell_start=unless_stopping,
            on_cell_executed=lambda **_: bar.update(),
        )
        environment = {**KERNEL, **os.environ, _quick.VARIABLE: str(int(self._quick))}
        try:
            # `client.execute` would leave each thread's event loop open.
            asyncio.run(client.async_execute(cleanup_kc=True, env=environment))
        except (CellExecutionError, CellTimeoutError, DeadKernelError) as error:
            raise BookError(f"{path} failed:\n{error}") from error
