"""The compiled densities, against SciPy and against finite differences."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import stats
from scipy.special import expit

from malbook import entomology
from malbook.entomology import _approximation, _likelihood, _problem, _structures
from malbook.entomology._kernels import MONTHS, evaluate
from malbook.entomology._sampler import Chain


@pytest.mark.parametrize("family", _likelihood.FAMILIES)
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
    code, (counts, sizes, etas, logits) = (
        _likelihood.FAMILIES[family],
        np.array([[count], [1000.0], [eta], [zero_logit]]),
    )
    ours = _likelihood.every_count(code, counts, sizes, etas, logits[logits > -np.inf], r)[0]
    ours = ours + _likelihood.normaliser(code, counts, sizes, r)
    assert ours.item() == pytest.approx(expected, rel=1e-6, abs=1e-6)


@given(st.floats(-700, 700))
def test_the_series_for_softplus_keep_twelve_digits(x):
    ours = np.ravel(_likelihood.softplus(np.array([x])))
    np.testing.assert_allclose(ours, [np.logaddexp(0, x), expit(x)], rtol=2e-12, atol=1e-15)


def tuned_chain(records, family, space):
    terms = entomology.Terms(covariates="rain", periods=[12], space=space)
    mixing = [] if family == "binomial" else ["intercept", "rain"]
    seen = _problem.observe(records, family)
    problem, _ = _problem.prepare(seen, terms, mixing, 8, entomology.Priors(), seed=1)
    chain = Chain(problem, np.random.default_rng(1))
    chain.tune(20, lambda _: None)
    return chain


@pytest.mark.parametrize("family", _likelihood.FAMILIES)
@pytest.mark.parametrize("space", ["plain", "corrected", None])
def test_gradient_equals_finite_differences(records, family, space):
    chain = tuned_chain(records, family, space)
    # Finite differences need double precision, which the sampler's gradient must then match.
    position = chain.point.position
    target = chain.target._replace(correlations=chain.target.correlations.astype(float))
    differences = [
        (evaluate(position + step, target).value - evaluate(position - step, target).value) / 2e-5
        for step in 1e-5 * np.eye(len(position))
    ]
    double = evaluate(position, target)
    np.testing.assert_allclose(double.gradient, differences, rtol=1e-5, atol=1e-5)
    np.testing.assert_allclose(chain.point.gradient, double.gradient, atol=1e-3)
    assert chain.point.value == pytest.approx(double.value, abs=1e-3)


def test_carrying_scores_is_reversible_and_has_the_stated_jacobian(records):
    chain = tuned_chain(records, "negative_binomial", "plain")
    ends = [
        (chain.bases[MONTHS].under(_structures.month_whitener(18, gamma)), sd)
        for gamma, sd in [(-0.3, 0.5), (0.8, 1.2)]
    ]
    earlier, scores = chain.point.components[:8], np.random.default_rng(0).normal(size=18)
    moved, log_jacobian = _approximation.carried(scores, earlier, *ends)
    np.testing.assert_allclose(_approximation.carried(moved, earlier, *ends[::-1])[0], scores)
    matrix = [
        _approximation.carried(scores + step, earlier, *ends)[0] - moved for step in np.eye(18)
    ]
    assert np.linalg.slogdet(matrix)[1] == pytest.approx(log_jacobian)
