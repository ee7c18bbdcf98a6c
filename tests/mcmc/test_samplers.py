"""The samplers, on posteriors that are known in closed form."""

import numpy as np
from numba import njit
from numpy.testing import assert_allclose
from scipy import stats

from malbook._mcmc import annealed, componentwise
from malbook._mcmc.running import Workers


@njit
def two_peaks(x, data):
    centres, sd = data
    first, second = (x - centres[0]) / sd, (x - centres[1]) / sd
    return np.logaddexp(-first @ first / 2, -second @ second / 2)


def test_annealing_weighs_two_distant_modes_correctly():
    centres, sd = np.array([[-1.0, 0, 0], [1.5, 1, 0]]), 0.05
    with Workers(progress=False) as workers:
        run = {"draws": 2000, "thin": 5, "tune": 3000, "rng": np.random.default_rng(0)}
        x = annealed.sample(two_peaks, (centres, sd), 3, chains=4, workers=workers, **run)

    mass = stats.norm.pdf(centres, scale=np.hypot(1, sd)).prod(axis=1)
    assert_allclose((x[..., 0] < 0).mean(axis=1), mass[0] / mass.sum(), atol=0.04)
    first = x[x[..., 0] < 0]
    assert_allclose(first.mean(axis=0), centres[0] / (1 + sd**2), atol=0.003)
    assert_allclose(first.std(axis=0), sd / np.hypot(1, sd), rtol=0.04)


def test_componentwise_tunes_itself_to_very_different_scales():
    sd = np.array([0.001, 100])
    with Workers(progress=False) as workers:
        run = {"draws": 8000, "thin": 1, "tune": 2000, "rng": np.random.default_rng(0)}
        x = componentwise.sample(
            lambda x: -np.sum((x / sd) ** 2) / 2, np.ones((4, 2)), workers=workers, **run
        )
    assert_allclose(x.std(axis=(0, 1)), sd, rtol=0.05)
    assert_allclose((np.diff(x, axis=1) != 0).mean(axis=(0, 1)), 0.25, atol=0.07)
