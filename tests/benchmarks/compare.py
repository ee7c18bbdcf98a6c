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


def show(label, figures, indent="  "):
    groups = {k: v for k, v in figures.items() if isinstance(v, dict)}
    numbers = ", ".join(f"{k} {v:.4g}" for k, v in figures.items() if k not in groups)
    print(f"{indent}{label}: {numbers}".rstrip(), flush=True)
    for name, group in groups.items():
        show(name, group, indent + "  ")


def score(pair, problem, ours, theirs):
    """Give a peer's figures, with its errors if it is approximate, and else its discrepancy."""
    if "estimates" in theirs:
        distance = {"errors": scoring.errors(ours["draws"], pair.SCALARS, theirs)}
    else:
        distance = {"discrepancy": pair.discrepancy(problem, ours, theirs)}
    return distance | scoring.figures(theirs)


def compare(name):
    print(name, flush=True)
    pair = import_module(f".pairs.{name}", __package__)
    problem = pair.problem()
    answer = side.run(f"pairs.{name}", problem)
    ours, peers = scoring.figures(answer), {}
    show("malbook", ours)

    # Hints are for the sides that follow, such as where a sampler may start.
    given = {k: v for k, v in problem.items() if isinstance(v, np.ndarray | int | float)}
    given |= answer.get("hints", {})
    for label, module in pair.PEERS.items():
        theirs = side.run(f"peers.{module}", given, python=PEERS_PYTHON)
        given |= theirs.get("hints", {})
        peers[label] = score(pair, problem, answer, theirs)
        show(label, peers[label])
    return scoring.verdict(name, ours, peers)


def conclusions(result):
    """Say in a line for each peer whether we won or lost, and by how much."""
    if not result["agrees"]:
        yield "The answers differ, so the times mean nothing."
        return
    for label, peer in result["sides"].items():
        if label == "malbook":
            continue
        ratio, kind = peer["ratio"], ", which is approximate" if "errors" in peer else ""
        if ratio is None:
            yield f"No ratio to {label}: an effective sample size is below {scoring.LEAST_ESS}."
        elif ratio >= 1:
            yield f"malbook is {ratio:g} times as fast as {label}{kind}."
        else:
            yield f"malbook is slower: it takes {1 / ratio:.3g} times as long as {label}{kind}."


def save(result, path):
    """Put one pair's result in the file, and keep the others' from earlier runs."""
    earlier = json.loads(path.read_text("utf-8")) if path.exists() else []
    result = json.loads(json.dumps(result), parse_constant=lambda _: None)  # JSON has no NaN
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
        for line in conclusions(result):
            print(f"  {line}", flush=True)
        if not result["agrees"]:
            differing.append(name)
    if differing:
        sys.exit(f"malbook and a peer disagree in: {', '.join(differing)}")


if __name__ == "__main__":
    main()
