"""The whole posterior, against NumPyro's NUTS on the model written out plainly."""

import numpy as np
import pytest

from malbook import entomology, geostat
from tests.posteriors import assert_same, by_nuts

numpyro = pytest.importorskip("numpyro")
jax = pytest.importorskip("jax")
jnp, dist = jax.numpy, numpyro.distributions

BOUNDS = (5.0, 40.0)


def plain_model(records, knots, binomial):
    homes = records.drop_duplicates("household")
    home = homes.set_index("household").index.get_indexer(records["household"])
    month = records["month"].rank(method="dense").to_numpy(int) - 1
    km, knot_km = (geostat.distances(each, knots).to_numpy() for each in (homes, knots))
    angle = 2 * np.pi * (month + 1) / 12
    design = np.column_stack(
        [0 * angle + 1, records["rain"], np.cos(angle), np.sin(angle), month >= 12]
    )

    def normal(name, size):
        return numpyro.sample(name, dist.Normal().expand([size]))

    def model():
        spatial, temporal, own = (
            numpyro.sample(f"{name}_variance", dist.InverseGamma(2.01, 1.01))
            for name in ("spatial", "month", "household")
        )
        log_range = numpyro.sample("log_range", dist.Uniform(*np.log(BOUNDS)))
        range_km = numpyro.deterministic("range_km", jnp.exp(log_range))
        decay = 3 * 111 / range_km
        numpyro.factor("decay", dist.Gamma(0.01, 0.01).log_prob(decay) + jnp.log(decay))
        root = jnp.linalg.cholesky(jnp.exp(-3 * knot_km / range_km))
        basis = jax.scipy.linalg.solve_triangular(root, jnp.exp(-3 * km.T / range_km), lower=True)
        if not binomial:  # the corrected process
            own += spatial * (1 - (basis**2).sum(axis=0))
        by_home = spatial**0.5 * normal("knots", len(knots)) @ basis + own**0.5 * normal(
            "homes", len(homes)
        )

        gamma = numpyro.sample("autocorrelation", dist.Uniform(-1, 1))
        shocks = (temporal**0.5 * normal("months", 18)).at[0].divide(jnp.sqrt(1 - gamma**2))
        _, by_month = jax.lax.scan(lambda last, shock: (gamma * last + shock,) * 2, 0.0, shocks)

        beta = numpyro.sample("coefficient", dist.Normal(0, np.array([5, 2.5, 2.5, 2.5, 2.5])))
        eta = design @ beta + by_home[home] + by_month[month]
        if binomial:
            law = dist.Binomial(records["tested"].to_numpy(), logits=eta)
            numpyro.sample("positive", law, obs=records["positive"].to_numpy())
            return
        alpha = numpyro.sample("zero_coefficient", dist.Normal(0, np.array([5, 2.5])))
        r = numpyro.sample("dispersion", dist.LogNormal(0, 1.5))
        mean = records["nights"].to_numpy() * jnp.exp(eta)
        law = dist.ZeroInflatedNegativeBinomial2(mean, r, gate_logits=design[:, :2] @ alpha)
        numpyro.sample("caught", law, obs=records["caught"].to_numpy())

    return model


@pytest.mark.parametrize("binomial", [False, True], ids=["density", "sporozoite_rate"])
def test_posterior_equals_numpyro(records, binomial):
    records = records[records["tested"] > 0] if binomial else records
    records = records.assign(
        rain=(records["rain"] - records["rain"].mean()) / records["rain"].std(ddof=0)
    )
    knots = entomology.minimax_knots(records, 8, seed=1)
    terms = entomology.Terms(
        covariates="rain", periods=[12], space="plain" if binomial else "corrected"
    )
    options = {"knots": knots, "priors": entomology.Priors(range_bounds_km=BOUNDS), "seed": 1}
    options |= {"draws": 1000, "progress": False}
    if binomial:
        ours = entomology.fit_sporozoite_rate(records, terms, **options).posterior
    else:
        ours = entomology.fit_density(records, terms, zero_inflation="rain", **options).posterior

    assert len(ours) == (6 if binomial else 8)
    assert_same(ours, by_nuts(plain_model(records, knots, binomial), 2000))
