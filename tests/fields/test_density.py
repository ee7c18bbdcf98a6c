"""The compiled densities, against SciPy and against finite differences."""

import numpy as np
import pandas as pd
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from malbook._fields import (
    approximation,
    coordinates,
    covariance,
    density,
    likelihood,
    sampler,
    sphere,
)
from malbook._fields.density import evaluate, trajectory
from malbook._fields.model import Model, Process, half_normal, inverse_gamma
from malbook._mcmc.running import Workers


@pytest.mark.parametrize("family", likelihood.FAMILIES)
@given(
    count=st.sampled_from([0, 1, 7, 900]),
    eta=st.floats(-12, 8),
    zero_logit=st.floats(-8, 8) | st.just(-np.inf),
    r=st.floats(0.05, 200),
)
def test_likelihoods_equal_scipy(family, count, eta, zero_logit, r):
    law = {
        "poisson": stats.poisson(np.exp(eta)),
        "negative_binomial": stats.nbinom(r, r / (r + np.exp(eta))),
        "binomial": stats.binom(1000, expit(eta)),
    }[family]
    expected = law.logpmf(count) - np.logaddexp(0, zero_logit)
    if count == 0:
        expected = np.logaddexp(expected, -np.logaddexp(0, -zero_logit))
    seen = likelihood.counted(family, [count], [1000 if family == "binomial" else 1])
    logits = np.array([zero_logit])
    ours = likelihood.every_count(seen, np.array([eta]), logits[logits > -np.inf], r)[0]
    ours = ours + likelihood.normaliser(seen, r)
    assert ours.item() == pytest.approx(expected, rel=1e-6, abs=1e-6)


@given(st.floats(-700, 700))
def test_the_series_for_softplus_keep_twelve_digits(x):
    ours = np.ravel(likelihood.softplus(np.array([x])))
    np.testing.assert_allclose(ours, [np.logaddexp(0, x), expit(x)], rtol=2e-12, atol=1e-15)


def model_of(family, space, smoothness=0.5):
    """Make up 90 counts, in 30 units and 6 periods, with every kind of term."""
    rng = np.random.default_rng(0)
    points = sphere.on_sphere(pd.DataFrame(rng.random((30, 2)), columns=["longitude", "latitude"]))
    design, sizes = np.column_stack([np.ones(90), rng.normal(size=90)]), rng.integers(5, 30, 90)
    apart = np.abs(np.arange(6) - np.arange(6)[:, None])
    terms = {
        "time": Process(lambda x: np.tanh(x) ** apart, inverse_gamma(2, 1), (-2, 2), np.sin, 0.1),
        "period": np.arange(90) % 6,
    }
    if space:
        knots = points if space == "exact" else points[:8]
        terms["space"] = field = approximation.at_knots(
            knots, smoothness, half_normal(1), (5, 200), lambda x: -(x**2) / 9
        )
        terms["weights"] = approximation.own_knots(np.arange(30))
        if space != "exact":
            options = {"most": 5, "restore": space == "restored"}
            terms["weights"] = approximation.near_knots(points, knots, field, smoothness, **options)
    curves = {}
    if family == "binomial":
        grid = likelihood.LINK_GRID
        curves = {"links": [grid, grid - np.logaddexp(0, grid) / 2], "link": np.arange(90) % 2}
    else:
        terms |= {"zero_design": design, "zero_sds": np.array([3.0, 1.0])}
    counts = likelihood.counted(family, rng.binomial(sizes, rng.beta(1, 4, 90)), sizes, **curves)
    fixed = {"design": design, "coefficient_sds": np.array([3.0, 1.0])}
    return Model(counts=counts, unit=np.arange(90) // 3, own=half_normal(1), **fixed, **terms)


def tuned_chains(model, seed=1):
    with Workers(progress=False) as workers:
        return sampler.tuned(model, np.random.default_rng(seed).spawn(2), 30, workers)


@pytest.mark.parametrize("family", likelihood.FAMILIES)
@pytest.mark.parametrize("space", ["exact", "plain", "restored", None])
def test_gradient_equals_finite_differences(family, space):
    chain = tuned_chains(model_of(family, space))[0]
    position, target = chain.point.position, chain.target
    # The density is in part in single precision, which calls for long steps.
    differences = [
        (evaluate(position + step, target).value - evaluate(position - step, target).value) / 2e-3
        for step in 1e-3 * np.eye(len(position))
    ]
    np.testing.assert_allclose(chain.point.gradient, differences, rtol=0.01, atol=0.02)


@pytest.mark.parametrize("family", likelihood.FAMILIES)
@pytest.mark.parametrize("smoothness", covariance.LENGTHS)
def test_density_is_the_plain_posterior_times_a_jacobian(family, smoothness):
    model = model_of(family, "exact", smoothness)
    chains, offsets = tuned_chains(model) + tuned_chains(model, seed=2), []
    for chain in chains:
        chain.adopt(chains[0].target)
        draw, head = chain.draw(), chain.point.position[: len(chain.metric)]
        eta = model.design @ draw.coefficients + draw.time[model.period]
        eta += (draw.space + draw.own)[model.unit]
        logits, r = model.zero_logit(draw.zero_coefficients), draw.dispersion
        plain = likelihood.every_count(model.counts, eta, logits, r)[0].sum()
        plain += likelihood.normaliser(model.counts, r).sum()
        for process, values, sd, shape in [
            (model.space, draw.space, draw.space_sd, draw.space_shape),
            (model.time, draw.time, draw.time_sd, draw.time_shape),
        ]:
            root = sd * np.linalg.cholesky(process.covariance(shape))
            plain += stats.norm.logpdf(np.linalg.solve(root, values)).sum()
            plain += process.log_prior(shape) - np.log(np.diag(root)).sum()
        plain += stats.norm.logpdf(draw.own, 0, draw.own_sd).sum()
        plain += stats.norm.logpdf(draw.coefficients, 0, model.coefficient_sds).sum()
        plain += stats.norm.logpdf([np.log(r), *head[6:]], 0, [1, *model.zero_sds]).sum()
        plain += np.log((1 + r) * expit((1 + head[5]) / density.KNEE))
        plain += stats.halfnorm.logpdf([draw.space_sd, draw.own_sd]).sum() + head[0]
        plain += np.log(expit((1 + head[2]) / density.KNEE))
        plain += stats.invgamma.logpdf(draw.time_sd**2, 2) + 2 * head[1]
        plain += stats.logistic.logpdf(head[3:5]).sum()

        steps = np.eye(len(chain.point.position))[len(head) :]
        moved = [evaluate(chain.point.position + step, chain.target) for step in steps]
        here = np.append(chain.point.effects, chain.point.own)
        jacobian = [np.append(point.effects, point.own) - here for point in moved]
        offsets.append(chain.point.value - plain - np.linalg.slogdet(jacobian)[1])
    assert np.ptp(offsets) < 0.2  # what is left comes from interpolating between ranges


@pytest.mark.parametrize("family", likelihood.FAMILIES)
def test_other_coordinates_give_the_same_effects(family):
    model = model_of(family, "restored")
    chain, other = tuned_chains(model)[0], tuned_chains(model, seed=2)[0]
    moved = evaluate(coordinates.position_of(chain.point, other.target), other.target)
    np.testing.assert_allclose(moved.effects, chain.point.effects, atol=1e-4)
    np.testing.assert_allclose(moved.own, chain.point.own, atol=1e-4)


def test_a_trajectory_can_be_retraced():
    chain = tuned_chains(model_of("binomial", "exact"))[0]
    momentum = np.random.default_rng(0).normal(size=len(chain.point.position))
    end, there = trajectory(chain.point, chain.target, momentum, chain.metric, 0.2, 8)
    start, back = trajectory(end, chain.target, -momentum, chain.metric, 0.2, 8)
    assert np.abs(end.position - chain.point.position).max() > 1
    np.testing.assert_allclose(start.position, chain.point.position, atol=1e-3)
    assert there + back == pytest.approx(0, abs=1e-3)


@pytest.mark.parametrize("smoothness", covariance.LENGTHS)
def test_interpolated_priors_are_close_to_the_exact_ones(smoothness):
    model = model_of("binomial", "exact", smoothness)
    block, nodes = tuned_chains(model)[0].target.blocks[0], model.space.nodes()
    for k in range(len(nodes) - 1):
        root = block.vectors.astype(float) @ block.roots[k : k + 2].mean(axis=0, dtype=float)
        exact = model.space.covariance(nodes[k : k + 2].mean())
        np.testing.assert_allclose(root @ root.T, exact, atol=0.01)
