"""The samplers, on posteriors that are known in closed form."""

import numpy as np
import pytest
from numba import njit
from numpy.testing import assert_allclose
from scipy import special, stats

from malbook._mcmc import annealed, componentwise, interpolated, mixture, walking
from malbook._mcmc.running import Workers, bulk_ess


@njit
def two_peaks(x, data):
    centres, sd = data
    first, second = (x - centres[0]) / sd, (x - centres[1]) / sd
    return np.logaddexp(-first @ first / 2, -second @ second / 2)


def test_annealing_weighs_two_distant_modes_correctly():
    centres, sd = np.array([[-1.0, 0, 0], [1.5, 1, 0]]), 0.05
    with Workers(progress=False) as workers:
        run = {"draws": 2000, "thin": 5, "tune": 3000, "rng": np.random.default_rng(0)}
        x = annealed.sample(two_peaks, [(centres, sd)], 3, chains=4, workers=workers, **run)

    mass = stats.norm.pdf(centres, scale=np.hypot(1, sd)).prod(axis=1)
    assert_allclose((x[..., 0] < 0).mean(axis=1), mass[0] / mass.sum(), atol=0.04)
    first = x[x[..., 0] < 0]
    assert_allclose(first.mean(axis=0), centres[0] / (1 + sd**2), atol=0.003)
    assert_allclose(first.std(axis=0), sd / np.hypot(1, sd), rtol=0.04)


@njit
def one_peak(x, data):
    centre, sd = data
    return -np.sum(((x - centre) / sd) ** 2) / 2


def test_a_rough_likelihood_steers_the_chains_and_does_not_bias_them(monkeypatch):
    useless, rough, true = (3.0, 0.1), (1.025, 0.1), (1.0, 0.1)
    walker, steering = walking.walker, []

    def spy(*arguments):
        walk = walker(*arguments)
        return lambda data, *rest: steering.append(data) or walk(data, *rest)

    monkeypatch.setattr(walking, "walker", spy)
    with Workers(progress=False) as workers:
        run = {"draws": 3000, "thin": 5, "tune": 1000, "rng": np.random.default_rng(0)}
        x = annealed.sample(one_peak, [useless, rough, true], 2, chains=4, workers=workers, **run)
    assert steering[-1] is rough
    assert_allclose(x.mean(axis=(0, 1)), 1 / 1.01, atol=0.005)  # the rough one's is 0.025 away
    assert_allclose(x.std(axis=(0, 1)), 0.1 / np.sqrt(1.01), rtol=0.03)


@pytest.mark.parametrize(("sizes", "runs"), [([50, 900, 900], 3), ([50, 60, 70], 1)])
def test_a_run_is_repeated_only_if_one_parameter_lags(monkeypatch, sizes, runs):
    monkeypatch.setattr(annealed, "bulk_ess", lambda _: np.array(sizes))
    stages = []
    with Workers(progress=False) as workers:
        workers.begin = lambda stage, _: stages.append(stage)
        run = {"draws": 10, "thin": 1, "tune": 100, "rng": np.random.default_rng(0)}
        x = annealed.sample(one_peak, [(1.0, 0.1)], 3, chains=2, workers=workers, **run)
    assert stages.count("Sampling") == runs
    assert x.shape == (2, 10, 3)


def test_the_mixture_recovers_the_normals_behind_its_points():
    rng = np.random.default_rng(0)
    means = np.array([[-1.0, 0], [1, 0.5]])
    covariances = np.array([[[0.2, 0.1], [0.1, 0.3]], [[0.3, -0.2], [-0.2, 0.2]]])
    points = np.vstack(list(map(rng.multivariate_normal, means, covariances, [6000, 14000])))
    found = mixture.normal_mixture(points, 2, rng)
    order = np.argsort(found[0])
    for ours, expected in zip(found, [[0.3, 0.7], means, covariances], strict=True):
        assert_allclose(ours[order], expected, atol=0.02)


def test_weights_are_the_prior_over_a_mixture_of_scipys_t_densities():
    rng = np.random.default_rng(0)
    q, x = mixture.fit(3 + rng.gamma(2, size=(600, 3)), rng), rng.normal(4, 2, (20, 3))
    parts = [
        np.log(weight) + stats.multivariate_t(mean, root @ root.T, df=walking.DEGREES).logpdf(x)
        for weight, mean, root in zip(q.weights, q.means, q.roots, strict=True)
    ]
    expected = stats.norm.logpdf(x).sum(axis=1) - special.logsumexp(parts, axis=0)
    assert np.ptp(walking.weigh_all(x, q) - expected) < 1e-8


def skewed_and_bent(x):
    """exp(x0) is gamma, and x1 is normal around a parabola in x0. The extra result is x0 + x1."""
    return 3 * x[0] - np.exp(x[0]) - ((x[1] - x[0] ** 2 / 2) / 0.3) ** 2 / 2, x.sum(keepdims=True)


@pytest.mark.parametrize("spoiled", [False, True])
def test_interpolation_gives_exact_draws_even_from_a_wrong_imitation(monkeypatch, spoiled):
    if spoiled:
        learn = interpolated._learn
        monkeypatch.setattr(
            interpolated, "_learn", lambda f, *rest: learn(lambda x: f(x - 0.15) * 0.7, *rest)
        )
    with Workers(progress=False) as workers:
        run = {"chains": 4, "draws": 2000, "thin": 2, "rng": np.random.default_rng(0)}
        x, sums = interpolated.sample(skewed_and_bent, 2, workers=workers, **run)
    assert_allclose(sums[..., 0], x.sum(axis=-1))
    first, second = x.reshape(-1, 2).T
    assert stats.kstest(np.exp(first), stats.gamma(3).cdf).statistic < 0.025
    assert stats.kstest(second - first**2 / 2, stats.norm(0, 0.3).cdf).statistic < 0.025
    assert spoiled or bulk_ess(x).min() > 6000


def test_interpolation_keeps_out_of_impossible_places():
    def cut_normal(x):
        return -x @ x / 2 if x[0] > -2 else -np.inf, x

    with Workers(progress=False) as workers:
        run = {"chains": 4, "draws": 1000, "thin": 3, "rng": np.random.default_rng(0)}
        x, _ = interpolated.sample(cut_normal, 2, workers=workers, **run)
        assert x[..., 0].min() > -2
        assert stats.kstest(x[..., 0].ravel(), stats.truncnorm(-2, np.inf).cdf).statistic < 0.04
        with pytest.raises(ValueError, match="impossible at nearly every point"):
            interpolated.sample(lambda x: (-np.inf, x), 2, workers=workers, **run)


def test_componentwise_tunes_itself_to_very_different_scales():
    sd = np.array([0.001, 100])
    with Workers(progress=False) as workers:
        run = {"draws": 8000, "thin": 1, "tune": 2000, "rng": np.random.default_rng(0)}
        x = componentwise.sample(
            lambda x: -np.sum((x / sd) ** 2) / 2, np.ones((4, 2)), workers=workers, **run
        )
    assert_allclose(x.std(axis=(0, 1)), sd, rtol=0.05)
    assert_allclose((np.diff(x, axis=1) != 0).mean(axis=(0, 1)), 0.25, atol=0.07)
