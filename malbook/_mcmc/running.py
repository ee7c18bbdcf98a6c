"""What all the samplers share: threads, the progress bar, and the form of the result."""

import os
import threading
import warnings
from collections.abc import Callable, Iterable, Iterator, Mapping
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from typing import Any, Self, TypeVar

import numpy as np
from threadpoolctl import threadpool_limits
from tqdm import tqdm

from malbook import _checks, _compile, _imports
from malbook._checks import Floats

MAX_R_HAT = 1.02
MIN_ESS = 400

LogDensity = Callable[[Floats], float]
T = TypeVar("T")


class ConvergenceWarning(UserWarning):
    """The chains have not mixed well enough for their draws to be trusted."""


class _Stopped(Exception):
    """Ends a worker's loop after the main thread was interrupted."""


class Workers:
    """A pool of threads with one progress bar, which Ctrl-C stops promptly."""

    def __init__(self, progress: bool) -> None:
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._pool = ThreadPoolExecutor(min(cores or 1, 4))
        self._bar = tqdm(disable=not progress, unit_scale=True, mininterval=0.5, leave=False)
        self._lock = threading.Lock()
        self._stopping = False
        self._settings = ExitStack()

    def __enter__(self) -> Self:
        # The threads are ours. Linear algebra that started its own would only crowd them.
        self._settings.enter_context(threadpool_limits(1))
        self._settings.enter_context(_compile.watched(aloud=not self._bar.disable))
        return self

    def __exit__(self, *error: object) -> None:
        self._stopping = True
        self._pool.shutdown(cancel_futures=True)
        self._bar.close()
        self._settings.close()

    def begin(self, stage: str, total: int) -> None:
        """Start the bar afresh, for ``total`` units of work."""
        self._bar.set_description(stage, refresh=False)
        self._bar.reset(total)

    def advance(self, units: int) -> None:
        """Count work as done. Workers call this often, and are stopped through it."""
        if self._stopping:
            raise _Stopped
        with self._lock:
            self._bar.update(units)

    def map(self, function: Callable[..., T], *arguments: Iterable[Any]) -> list[T]:
        """Call ``function`` on each set of arguments, in parallel."""
        return list(self._pool.map(function, *arguments))


def check_run_length(*, chains: int, draws: int, thin: int, tune: int) -> None:
    """Require a run long enough for convergence to be judged."""
    _checks.whole_numbers(chains, "chains", minimum=2)
    _checks.whole_numbers(draws, "draws", minimum=8)
    _checks.whole_numbers(thin, "thin", minimum=1)
    _checks.whole_numbers(tune, "tune")
    _imports.arviz()  # which will judge it: if that cannot be loaded, fail before the wait


@contextmanager
def diagnosing() -> Iterator[Any]:
    """Give ArviZ, which is slow to import, and keep it to NumPy.

    It has no cache, so it would compile a variance in every process.
    """
    az = _imports.arviz()
    enabled = az.Numba.numba_flag
    az.Numba.disable_numba()
    try:
        with np.errstate(all="ignore"):  # a stuck chain has no variance
            yield az
    finally:
        if enabled:
            az.Numba.enable_numba()


def bulk_ess(draws: Floats) -> Floats:
    """Give each parameter's effective sample size, from chains by draws by parameters."""
    with diagnosing() as az:
        return np.array([az.ess(draws[..., k], method="bulk") for k in range(draws.shape[-1])])


def as_inference_data(
    posterior: Mapping[str, Floats],
    advice: str,
    *,
    limits: tuple[float, float] = (MAX_R_HAT, MIN_ESS),
    stacklevel: int = 3,
    **groups: Any,
) -> Any:
    """Wrap arrays of chains by draws for ArviZ, and warn if they have not converged."""
    max_r_hat, min_ess = limits
    with diagnosing() as az:
        fit = az.from_dict(posterior=dict(posterior), **groups)
        r_hat = az.rhat(fit).max().to_dataarray().to_series().fillna(np.inf)
        ess = az.ess(fit, method="bulk").min().to_dataarray().to_series().fillna(0)
    if r_hat.max() > max_r_hat or ess.min() < min_ess:
        warnings.warn(
            f"the chains have not converged: R-hat is up to {r_hat.max():.3f} ({r_hat.idxmax()}) "
            f"and the bulk ESS down to {ess.min():.0f} ({ess.idxmin()}), where at most "
            f"{max_r_hat} and at least {min_ess} are needed. {advice}",
            ConvergenceWarning,
            stacklevel=stacklevel,
        )
    return fit
