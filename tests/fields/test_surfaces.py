"""Correlations, kriging from knots and joint draws, against closed forms."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import special

from malbook._fields import approximation, covariance, sphere
from malbook._fields.model import half_normal
from malbook._fields.surfaces import Surfaces

each_smoothness = pytest.mark.parametrize("smoothness", covariance.LENGTHS)


def scatter(count, seed, corner=(179, 40)):
    degrees = np.random.default_rng(seed).random((count, 2)) * 2 + corner
    return sphere.on_sphere(pd.DataFrame(degrees, columns=["longitude", "latitude"]))


def among(first, second, range_km, smoothness):
    km = covariance.distances(first, second, smoothness)
    return covariance.correlations(km, range_km, smoothness)


@each_smoothness
@given(km=st.floats(0.01, 300))
def test_correlations_are_materns_and_fall_to_a_twentieth_at_the_range(smoothness, km):
    x = covariance.LENGTHS[smoothness] * km / 100
    bessel = 2 ** (1 - smoothness) / special.gamma(smoothness) * x**smoothness
    ours = covariance.correlations(np.array([km, 100]), 100, smoothness)
    assert ours[0] == pytest.approx(bessel * special.kv(smoothness, x))
    assert ours[1] == pytest.approx(0.05, abs=0.001)


@each_smoothness
@pytest.mark.parametrize("range_km", [15, 150, 1500])
def test_joint_draws_have_the_conditional_mean_and_covariance(smoothness, range_km):
    knots, points, count = scatter(12, 0), scatter(150, 1), 6000
    prior = covariance.matrix(covariance.distances(knots, knots, smoothness), range_km, smoothness)
    values = np.linalg.cholesky(4 * prior) @ np.random.default_rng(2).normal(size=12)
    weights = np.linalg.solve(prior, among(knots, points, range_km, smoothness)).T
    left = among(points, points, range_km, smoothness)
    left = 4 * (left - weights @ among(knots, points, range_km, smoothness))

    ranges = range_km * (1 + 1e-6 * (np.arange(count) % 10))  # ten sets of waves, as in a fit
    field = Surfaces(knots, np.tile(values, (count, 1)), np.full(count, 4), ranges, smoothness)
    np.testing.assert_allclose(field.means(points)[0], weights @ values, atol=2e-3)
    np.testing.assert_allclose(field.moments(points)[1][0], np.diag(left), rtol=0.01, atol=1e-4)

    draws = field.joint(np.random.default_rng(3))(points)
    sds = np.sqrt(np.diag(left))
    assert (abs(draws.mean(axis=0) - weights @ values) < 0.06 * sds + 2e-3).all()
    np.testing.assert_allclose(draws.std(axis=0), sds, rtol=0.08, atol=0.01)  # the jitter's SD
    assert draws.mean(axis=1).std() == pytest.approx(np.sqrt(left.mean()), rel=0.1, abs=1e-3)


def test_joint_draws_pass_through_the_knots_and_do_not_depend_on_the_other_points():
    knots, points, rng = scatter(20, 0), scatter(50, 1), np.random.default_rng(2)
    values = rng.normal(size=(6, 20))
    surfaces = Surfaces(knots, values, np.ones(6), rng.uniform(20, 200, 6)).joint(rng)
    np.testing.assert_allclose(surfaces(knots), values, atol=1e-3)
    np.testing.assert_allclose(surfaces(points[7:9]), surfaces(points)[:, 7:9], atol=1e-3)


@pytest.mark.parametrize(("most", "error"), [(16, 0.02), (32, 0.005)])
def test_the_nearest_knots_screen_off_the_rest(most, error):
    points = scatter(1500, 0)
    knots = approximation.centres(points, 150, np.random.default_rng(1))
    space = approximation.at_knots(knots, 0.5, half_normal(1), (10, 300), np.zeros_like)
    near = approximation.near_knots(points, knots, space, 0.5, most, restore=True)
    for log_range, weights, lost in zip(space.nodes(), near.weights, near.lost, strict=True):
        prior, between = space.covariance(log_range), among(knots, points, np.exp(log_range), 0.5)
        gaps = np.linalg.solve(prior, between).T
        np.testing.assert_allclose(lost, 1 - np.sum(gaps * between.T, axis=1), atol=0.005)
        gaps[np.arange(1500)[:, None], near.knots[near.group]] -= weights
        assert np.sqrt(np.mean(np.sum(gaps @ prior * gaps, axis=1))) < error


@each_smoothness
def test_interpolating_between_ranges_equals_kriging_at_each(smoothness):
    knots, points, rng = scatter(40, 0), scatter(50, 1), np.random.default_rng(2)
    ranges, km = rng.uniform(20, 300, 60), covariance.distances(knots, knots, smoothness)
    priors = np.array([covariance.matrix(km, each, smoothness) for each in ranges])
    between = np.array([among(knots, points, each, smoothness) for each in ranges])
    values = np.linalg.cholesky(priors) @ rng.normal(size=(60, 40, 1))
    weights = np.linalg.solve(priors, between)

    field = Surfaces(knots, values[..., 0], np.ones(60), ranges, smoothness)
    assert len(field.nodes) < 35
    means = np.sum(weights * values, axis=1)
    np.testing.assert_allclose(field.means(points), means, atol=1e-4 if smoothness < 1 else 2e-3)
    np.testing.assert_array_equal(field.moments(points)[0], field.means(points))
    left = 1 - np.sum(weights * between, axis=1)
    np.testing.assert_allclose(field.moments(points)[1], left, atol=2e-4)
