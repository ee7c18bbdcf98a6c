"""Run malbook and its peers side by side, and write _build/benchmarks.json."""

import argparse
import json
import sys
from importlib import import_module

import numpy as np

from . import scoring, side
from .pairs import NAMES

PEERS_PYTHON = side.ROOT / ".peers/bin/python"
OUTPUT = side.ROOT / "_build/benchmarks.json"


def show(label, figures):
    print(f"  {label}:", ", ".join(f"{k} {v:.4g}" for k, v in figures.items()), flush=True)


def compare(name):
    print(name, flush=True)
    pair = import_module(f".pairs.{name}", __package__)
    problem = pair.problem()
    answer = side.run(f"pairs.{name}", problem)
    ours, peers = scoring.figures(answer), {}
    show("malbook", ours | answer.get("notes", {}))

    # Hints are for the sides that follow, such as where a sampler may start.
    given = {k: v for k, v in problem.items() if isinstance(v, np.ndarray | int | float)}
    given |= pair.hints(problem, answer) if hasattr(pair, "hints") else {}
    for label, module in pair.PEERS.items():
        theirs = side.run(f"peers.{module}", given, python=PEERS_PYTHON)
        given |= theirs.get("hints", {})
        discrepancy = pair.discrepancy(problem, answer, theirs)
        peers[label] = {"discrepancy": discrepancy} | scoring.figures(theirs)
        show(label, peers[label] | theirs.get("notes", {}))
    return scoring.verdict(name, ours, peers)


def save(result, path):
    """Put one pair's result in the file, and keep the others' from earlier runs."""
    earlier = json.loads(path.read_text("utf-8")) if path.exists() else []
    by_name = {row["name"]: row for row in [*earlier, result]}
    path.parent.mkdir(exist_ok=True)
    rows = [by_name[name] for name in NAMES if name in by_name]
    path.write_text(json.dumps(rows, indent=2) + "\n", "utf-8")


def chosen_pairs(description):
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("pairs", nargs="*", help=f"any of {', '.join(NAMES)}; by default, all")
    names = parser.parse_args().pairs
    if unknown := [name for name in names if name not in NAMES]:
        parser.error(f"there is no pair {unknown[0]!r}; choose from {', '.join(NAMES)}")
    return names or NAMES


def main():
    differing = []
    for name in chosen_pairs(__doc__):
        result = compare(name)
        save(result, OUTPUT)
        if not result["agrees"]:
            print("  The answers differ, so the times mean nothing.", flush=True)
            differing.append(name)
        elif "peer" in result:
            print(f"  {result['ratio']:g} times as fast as {result['peer']}", flush=True)
    if differing:
        sys.exit(f"malbook and a peer disagree in: {', '.join(differing)}")


if __name__ == "__main__":
    main()
