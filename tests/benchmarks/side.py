"""Run and time one side of a pair, in a process of its own on one core. This needs Linux."""

import os
import pickle
import re
import resource
import subprocess
import sys
import tempfile
from importlib import import_module
from pathlib import Path

ROOT = Path(__file__).parents[2]
THREADS = ("OMP", "OPENBLAS", "MKL", "NUMBA", "RAYON")
# A shorter job is repeated until it has used this many seconds, and its best time kept. A virtual
# machine's speed can halve for seconds at a time, so each side needs as long to find a quiet spell.
PATIENCE = 10
MOST_REPEATS = 200


def processor_seconds():
    """Count the time of this process, all its threads, and the children that have ended."""
    usages = map(resource.getrusage, (resource.RUSAGE_SELF, resource.RUSAGE_CHILDREN))
    return sum(usage.ru_utime + usage.ru_stime for usage in usages)


def timed(function, *args):
    start = processor_seconds()
    return function(*args), processor_seconds() - start


def peak_gigabytes():
    # Unlike getrusage, this does not start from the peak of the parent process.
    return int(re.search(r"VmHWM:\s*(\d+)", Path("/proc/self/status").read_text())[1]) * 1024 / 1e9


def measure(prepare, problem):
    """Return a side's answer, with its ``seconds``, ``compile_seconds`` and ``gigabytes``."""
    job, compiling = timed(prepare, problem)
    times = []
    while sum(times) < PATIENCE and len(times) < (1 if "once" in problem else MOST_REPEATS):
        answer = None  # frees the last one
        answer, seconds = timed(job)
        times.append(answer.get("seconds", seconds))
    seconds = min(times) * answer.get("time_factor", 1)
    return answer | {
        "seconds": seconds,
        "compile_seconds": compiling,
        "gigabytes": answer.get("gigabytes") or peak_gigabytes(),
    }


def run(module, problem, *, python=sys.executable, cold=True):
    """Call `measure` on a module in a new process. If ``cold``, no compiled code is reused."""
    with tempfile.TemporaryDirectory() as folder:
        exchange = Path(folder, "exchange.pickle")
        exchange.write_bytes(pickle.dumps(problem))
        settings = {f"{library}_NUM_THREADS": "1" for library in THREADS}
        if cold:
            settings |= {"NUMBA_CACHE_DIR": folder, "PYTENSOR_FLAGS": f"base_compiledir={folder}"}
        core = {max(os.sched_getaffinity(0))}
        subprocess.run(
            [python, "-m", "tests.benchmarks.side", f"tests.benchmarks.{module}", exchange],
            cwd=ROOT,
            env=os.environ | settings,
            preexec_fn=lambda: os.sched_setaffinity(0, core),
            check=True,
        )
        return pickle.loads(exchange.read_bytes())


if __name__ == "__main__":
    module, exchange = import_module(sys.argv[1]), Path(sys.argv[2])
    with exchange.open("rb") as file:
        problem = pickle.load(file)
    exchange.write_bytes(pickle.dumps(measure(module.prepare, problem)))
