"""The benchmarks' own arithmetic and checks. Nothing here needs the peers, or reads a time."""

import json
import os
import subprocess
import sys

import numpy as np
import pytest

from . import compare, scoring, side
from .pairs import exposure, garki
from .peers import exposure_numpy, garki_numpy


def normal_draws(seed):
    return np.random.default_rng(seed).standard_normal((4, 500, 3))


def test_samples_of_one_distribution_agree():
    assert scoring.between_draws(normal_draws(0), normal_draws(1)) < 1


@pytest.mark.parametrize(("shift", "scale"), [(0.3, 1), (0, 1.6), (0, 0.6), (np.nan, 1)])
def test_one_wrong_parameter_is_a_disagreement(shift, scale):
    theirs = normal_draws(1)
    theirs[..., 2] = shift + scale * theirs[..., 2]
    assert scoring.between_draws(normal_draws(0), theirs) > 1


@pytest.mark.parametrize("theirs", [[1, 2.2], [1, np.nan], [1, np.inf], [1], [[1, 2]]])
def test_a_wrong_missing_or_misshapen_value_is_a_disagreement(theirs):
    ours = np.array([1.0, 2.0])
    assert scoring.between_values(ours, ours + 0.05, 0.1) == pytest.approx(0.5)
    assert scoring.between_values(ours, np.array(theirs), 0.1) > 1


def test_a_sampler_is_rated_by_its_slowest_parameter():
    draws = normal_draws(0)
    draws[..., 1] = np.repeat(draws[:, :50, 1], 10, axis=1)
    answer = {"draws": draws, "seconds": 4, "compile_seconds": 100, "gigabytes": 1}
    assert scoring.figures(answer)["rate"] == pytest.approx(200 / 4, rel=0.3)


def test_each_of_several_fits_counts_for_its_own_slowest_parameter():
    first, second = normal_draws(0), normal_draws(1)
    first[..., 0] = np.repeat(first[:, :50, 0], 10, axis=1)
    second[..., 1] = np.repeat(second[:, :100, 1], 5, axis=1)
    answer = {"seconds": 4, "compile_seconds": 100, "gigabytes": 1}
    figures = scoring.figures(answer | {"draws": np.vstack([first, second]), "fits": 2})
    assert figures["rate"] == pytest.approx((200 + 400) / 4, rel=0.3)
    assert figures["least_ess"] == pytest.approx(200, rel=0.3)


@pytest.mark.parametrize(("discrepancy", "agrees"), [(1, True), (1.1, False), (np.nan, False)])
def test_the_ratio_is_to_the_fastest_peer_and_all_must_agree(discrepancy, agrees):
    peers = {"slow": {"rate": 1, "discrepancy": discrepancy}, "fast": {"rate": 4, "discrepancy": 0}}
    expected = {"name": "garki", "peer": "fast", "ratio": 2.5, "agrees": agrees}
    assert scoring.verdict("garki", {"rate": 10}, peers) == expected


def test_running_one_pair_keeps_the_results_of_the_others(tmp_path):
    path = tmp_path / "_build/benchmarks.json"
    for name, ratio in [("exposure", 1), ("garki", 2), ("exposure", 3)]:
        compare.save({"name": name, "ratio": ratio}, path)
    expected = [{"name": "garki", "ratio": 2}, {"name": "exposure", "ratio": 3}]
    assert json.loads(path.read_text("utf-8")) == expected


def test_compilation_is_kept_apart_and_a_share_is_scaled_up(monkeypatch):
    clock = iter([0, 7, 10, 19, 20, 21.5])
    monkeypatch.setattr(side, "processor_seconds", lambda: next(clock))
    monkeypatch.setattr(side, "peak_gigabytes", lambda: 1)
    answer = side.measure(lambda problem: lambda: {"time_factor": 50}, {})
    assert (answer["compile_seconds"], answer["seconds"]) == (7, 1.5 * 50)


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the benchmarks need Linux")
def test_a_side_runs_in_its_own_process():
    problem = garki.problem(scenarios=2)
    problem["capacity"][:] = 5
    answer = side.run("peers.garki_numpy", problem)
    assert garki.discrepancy(problem, garki.prepare(problem)(), answer) < 1


@pytest.mark.parametrize(
    ("pair", "peer", "size", "changed"),
    [(garki, garki_numpy, 5, "capacity"), (exposure, exposure_numpy, 20_000, "e14")],
    ids=["garki", "exposure"],
)
def test_numpy_agrees_unless_its_input_is_a_little_different(pair, peer, size, changed):
    problem = pair.problem(size)
    ours = pair.prepare(problem)()
    assert pair.discrepancy(problem, ours, peer.prepare(problem)()) < 1
    other = problem | {changed: problem[changed] * 1.01}
    assert pair.discrepancy(problem, ours, peer.prepare(other)()) > 1


def test_an_unknown_pair_is_refused():
    command = [sys.executable, "-m", "tests.benchmarks.compare", "mali"]
    done = subprocess.run(command, cwd=side.ROOT, capture_output=True, text=True)
    assert done.returncode and "no pair 'mali'; choose from garki" in done.stderr
