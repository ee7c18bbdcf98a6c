import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import integrate, stats
from scipy.special import expit

from malbook._fields import validation


def scores(positive, examined, means, sds):
    arrays = (np.asarray(each, float) for each in (positive, examined, means, sds))
    return validation.binomial_scores(*arrays, lambda eta, _: expit(eta), 0.9)


@given(mean=st.floats(-9, 2), sd=st.floats(0.05, 2.5), examined=st.sampled_from([1, 20, 900]))
def test_scores_equal_quadrature(mean, sd, examined):
    positive = round(examined * expit(mean + sd / 2))

    def average(function):
        def integrand(z):
            return function(expit(mean + sd * z)) * stats.norm.pdf(z)

        return integrate.quad(integrand, -8, 8, points=[0.5], limit=200)[0]

    ours = scores([positive], [examined], [[mean]], [[sd]]).iloc[0]
    exact = np.log(average(lambda p: stats.binom.pmf(positive, examined, p)))
    assert ours["log_score"] == pytest.approx(exact, abs=0.005)
    assert ours["expected"] == pytest.approx(average(lambda p: examined * p), rel=0.002)


@pytest.mark.parametrize("mean", [-6, 0])
def test_a_right_model_covers_at_its_level_even_if_most_counts_are_zero(mean):
    rng, ones = np.random.default_rng(0), np.ones((1, 3000))
    positive = rng.binomial(20, expit(rng.normal(mean, 1, 3000)))
    right, sure = (scores(positive, 20 * ones[0], mean * ones, sd * ones) for sd in (1, 0.01))
    assert right["covered"].mean() == pytest.approx(0.9, abs=0.02)
    assert sure["log_score"].mean() < right["log_score"].mean()


@given(seed=st.integers(0, 99), folds=st.integers(2, 10))
def test_groups_are_dealt_whole_and_evenly(seed, folds):
    groups = np.arange(60) // 3
    fold = validation.deal(groups, folds, "places", np.random.default_rng(seed))
    assert (np.ptp(fold.reshape(20, 3), axis=1) == 0).all()
    assert np.ptp(np.bincount(fold, minlength=folds)) <= 3
