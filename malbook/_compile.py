"""Compile kernels with numba, and keep them on disk for as long as their sources stand."""

import ast
import gc
import hashlib
import sys
from collections.abc import Callable
from contextlib import AbstractContextManager
from functools import cache
from pathlib import Path
from typing import Any

from numba import njit
from numba.core import event
from numba.extending import register_jitable
from tqdm import tqdm

ROOT = Path(__file__).parents[1]
NOTICE = "The first run compiles the model, which takes some seconds. Later runs reuse the result."
SHARED: dict[str, Any] = {"error_model": "numpy", "no_cfunc_wrapper": True}


def compiled(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a decorator like ``numba.njit`` for a cached kernel that releases the GIL.

    A kernel has the kernels and constants that it uses built into it, but numba watches only
    its own file. The cache is found by the function's name, so that gets a digest of the rest.
    """

    def decorate(function: Callable[..., Any]) -> Any:
        function.__qualname__ += f"_{_digest(function.__module__)}"
        return njit(function, cache=True, nogil=True, **SHARED | options)

    return decorate


def part(**options: Any) -> Callable[[Callable[..., Any]], Any]:
    """Make a decorator for a function that is compiled only into the kernels that call it.

    That spares compiling its way in from Python, which can take longer than the function
    itself. Called from Python, it runs as Python.
    """
    return register_jitable(**SHARED | options)


def watched(*, aloud: bool) -> AbstractContextManager[None]:
    """Make a context that hastens any compiling within it, and ``aloud`` says why it waits."""
    return event.install_listener("numba:compile", _Watcher(aloud))


class _Watcher(event.Listener):
    """Pauses the garbage collector, which would take a tenth of numba's time."""

    def __init__(self, aloud: bool) -> None:
        self._aloud, self._was_collecting = aloud, list[bool]()

    def on_start(self, _: event.Event) -> None:
        if self._aloud:
            self._aloud = False
            tqdm.write(NOTICE, file=sys.stderr)
        self._was_collecting.append(gc.isenabled())
        gc.disable()

    def on_end(self, _: event.Event) -> None:
        if self._was_collecting and self._was_collecting.pop():
            gc.enable()


@cache
def _digest(module: str) -> str:
    """Hash a module, and every one of ours that it imports, however indirectly."""
    sources: dict[str, bytes] = {}
    waiting = [module]
    while waiting:
        name = waiting.pop()
        path = ROOT.joinpath(*name.split(".")).with_suffix(".py")
        if name not in sources and path.is_file():
            sources[name] = path.read_bytes()
            waiting += _imports(sources[name])
    return hashlib.sha256(b"".join(sources.values())).hexdigest()[:10]


@cache
def _imports(source: bytes) -> list[str]:
    """List what may be a module in each ``from x import y``."""
    lines = [line for line in ast.parse(source).body if isinstance(line, ast.ImportFrom)]
    ours = [line for line in lines if str(line.module).startswith(__package__)]
    inner = [f"{line.module}.{each.name}" for line in ours for each in line.names]
    return [str(line.module) for line in ours] + inner
