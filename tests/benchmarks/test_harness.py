"""The benchmarks' own arithmetic and checks. Nothing here needs the peers, or reads a time."""

import json
import os
import shutil
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import stats
from scipy.spatial.distance import cdist

from malbook import geostat

from . import compare, coordinates, scoring, side
from .pairs import exposure, garki, mali_fit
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


def sampler(seconds, ess, **more):
    return {"seconds": seconds, "ess": ess, "rate": ess / seconds, "discrepancy": 0} | more


@pytest.mark.parametrize(("discrepancy", "agrees"), [(1, True), (1.1, False), (np.nan, False)])
def test_the_ratio_is_to_the_fastest_peer_and_all_must_agree(discrepancy, agrees):
    peers = {"slow": sampler(200, 200, discrepancy=discrepancy), "fast": sampler(500, 2000)}
    result = scoring.verdict("ndiop", sampler(100, 1000), peers)
    assert (result["peer"], result["ratio"], result["agrees"]) == ("fast", 2.5, agrees)
    assert list(result["sides"]) == ["malbook", "slow", "fast"]
    assert result["sides"]["slow"] == peers["slow"] | {"ratio": 10}
    assert any("times as fast" in line for line in compare.conclusions(result)) == agrees


def test_a_job_with_no_peer_is_only_timed():
    result = scoring.verdict("job", {"seconds": 5.4321}, {})
    assert (result["seconds"], result["agrees"]) == (5.43, True)
    assert "ratio" not in result and not list(compare.conclusions(result))


@pytest.mark.parametrize(
    "short", [sampler(1, 99), sampler(1, np.nan), sampler(1, 300, least_ess=20)]
)
def test_no_ratio_rests_on_a_small_ess(short):
    enough = sampler(1, 100)
    assert scoring.ratio(short, enough) is scoring.ratio(short, {"seconds": 1}) is None
    result = scoring.verdict("job", enough, {"stuck": short})
    assert result["peer"] is result["ratio"] is None
    assert next(compare.conclusions(result)).startswith("No ratio to stuck")
    assert scoring.verdict("job", enough, {"stuck": short, "slow": sampler(3, 100)})["ratio"] == 3


def test_an_approximation_is_rated_by_time_and_a_loss_is_said_plainly():
    peers = {"quick": {"seconds": 2, "rate": 0.5, "errors": {}}}
    result = scoring.verdict("job", sampler(8, 400), peers)
    assert (result["ratio"], result["agrees"]) == (0.25, True)
    expected = "malbook is slower: it takes 4 times as long as quick, which is approximate."
    assert list(compare.conclusions(result)) == [expected]


def test_the_errors_of_an_approximation_that_lacks_some_parameters():
    draws = np.random.default_rng(0).normal([1, 2, 3, 4, 5, 6], [1, 2, 4, 1, 1, 1], (4, 20_000, 6))
    theirs = {
        "coefficients": np.array([1, 0, 5]),
        "standard_errors": np.array([1, 1, 8]),
        "estimates": {"last": 7},
    }
    expected = {
        "coefficients": {"count": 3, "median": 0.5, "largest": 1},
        "standard_error_over_sd": {"least": 0.5, "median": 1, "most": 2},
        "last": {"estimate": 7, "ours": 6, "below": 0.84},
    }
    found = scoring.errors(draws, ["absent", "last"], theirs)
    assert found == {name: pytest.approx(each, abs=0.02) for name, each in expected.items()}


def test_rejection_turns_the_prior_of_spbayes_into_ours():
    low, high = mali_fit.SCALE_BOUNDS_KM
    rng, priors = np.random.default_rng(0), geostat.Priors()
    theirs = 1 / rng.uniform(1 / high, 1 / low, (2, 20_000, 3))
    gamma = stats.gamma(priors.distance_shape, scale=1 / priors.distance_rate)
    ours = theirs[:, :2000].copy()
    ours[..., 2] = gamma.isf(rng.uniform(*gamma.sf([high, low]), (2, 2000)))
    assert mali_fit.discrepancy({}, {"draws": ours}, {"draws": theirs, "uniform_decay": True}) < 1
    assert mali_fit.discrepancy({}, {"draws": ours}, {"draws": theirs}) > 1


def test_a_plane_keeps_distances_across_mali():
    places = pd.DataFrame({"longitude": [-12, -8, -3, 0, 4], "latitude": [14, 10, 20, 15, 18]})
    plane = coordinates.on_plane(places)
    assert cdist(plane, plane) == pytest.approx(geostat.distances(places).to_numpy(), rel=0.01)


def test_a_missing_figure_is_saved_as_null(tmp_path):
    compare.save({"name": "rufiji", "sides": {"peer": {"least": np.nan}}}, tmp_path / "b.json")
    assert '"least": null' in (tmp_path / "b.json").read_text("utf-8")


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


def test_another_program_gives_its_own_time_and_memory():
    own = {"seconds": side.PATIENCE + 1, "gigabytes": 3}
    assert own.items() <= side.measure(lambda problem: lambda: own, {}).items()


@pytest.mark.skipif(not shutil.which("make") or os.name == "nt", reason="needs make and a shell")
def test_make_says_what_the_r_peers_need(tmp_path):
    command = [shutil.which("make"), "--dry-run", "--always-make", ".peers-r/.ready"]
    settings = {"PATH": str(tmp_path)}
    done = subprocess.run(command, cwd=side.ROOT, env=settings, capture_output=True, text=True)
    assert done.returncode and "needs micromamba, mamba or conda" in done.stderr


@pytest.mark.skipif(not hasattr(os, "sched_setaffinity"), reason="the benchmarks need Linux")
def test_a_side_runs_in_its_own_process():
    problem = garki.problem(scenarios=2)
    problem["capacity"][:] = 5
    answer = side.run("peers.garki_numpy", problem | {"once": True})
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
