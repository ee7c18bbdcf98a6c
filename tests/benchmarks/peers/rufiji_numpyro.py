"""NUTS on the non-centred model."""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist

from . import warm_nuts

VARIANCES = ["spatial_variance", "month_variance", "household_variance"]
REPORTED = ["coefficient", "zero_coefficient", *VARIANCES]
REPORTED += ["log_range", "autocorrelation", "dispersion"]


def model(p):
    def normal(name, size):
        return numpyro.sample(name, dist.Normal().expand([size]))

    def coefficients(name, design):
        sds = np.r_[5, np.full(design.shape[1] - 1, 2.5)]
        return design @ numpyro.sample(name, dist.Normal(0, sds))

    spatial, temporal, own = (numpyro.sample(n, dist.InverseGamma(2.01, 1.01)) for n in VARIANCES)
    decay = 3 / jnp.exp(numpyro.sample("log_range", dist.Uniform(*p["log_range_bounds"])))
    numpyro.factor("decay", 0.01 * jnp.log(decay) - 0.01 * 111 * decay)
    root = jnp.linalg.cholesky(jnp.exp(-decay * p["knot_km"]))
    weights = jax.scipy.linalg.solve_triangular(root.T, normal("knots", len(root)))
    by_home = spatial**0.5 * (jnp.exp(-decay * p["km"]) @ weights)
    by_home += own**0.5 * normal("homes", len(p["km"]))

    gamma = numpyro.sample("autocorrelation", dist.Uniform(-1, 1))
    shocks = temporal**0.5 * normal("months", int(p["month"].max()) + 1)
    shocks = shocks.at[0].divide(jnp.sqrt(1 - gamma**2))
    _, by_month = jax.lax.scan(lambda last, shock: (gamma * last + shock,) * 2, 0.0, shocks)

    eta = coefficients("coefficient", p["design"]) + by_home[p["home"]] + by_month[p["month"]]
    law = dist.ZeroInflatedNegativeBinomial2(
        p["nights"] * jnp.exp(eta),
        numpyro.sample("dispersion", dist.LogNormal(0, 1.5)),
        gate_logits=coefficients("zero_coefficient", p["zero_design"]),
    )
    numpyro.sample("caught", law, obs=p["caught"])


def prepare(problem):
    return warm_nuts.prepare(model, REPORTED, problem)
