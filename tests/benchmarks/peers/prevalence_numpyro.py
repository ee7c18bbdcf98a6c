"""NUTS on the non-centred binomial model."""

import jax.numpy as jnp
import numpy as np
import numpyro
from numpyro import distributions as dist

from . import warm_nuts

REPORTED = ["coefficient", "spatial_sd", "nugget_sd", "log_range"]


def model(p):
    def normal(name):
        return numpyro.sample(name, dist.Normal().expand([len(p["km"])]))

    low, median, high = np.log(p["median_range_km"] * np.array([1 / 30, 1, 15]))
    log_range = numpyro.sample("log_range", dist.TruncatedNormal(median, 1.1, low=low, high=high))
    root = jnp.linalg.cholesky(jnp.exp(-3 * p["km"] / jnp.exp(log_range)))
    eta = numpyro.sample("coefficient", dist.Normal(0, 4).expand([1]))
    eta += numpyro.sample("spatial_sd", dist.HalfNormal(1)) * (root @ normal("knots"))
    eta += numpyro.sample("nugget_sd", dist.HalfNormal(1)) * normal("own")
    numpyro.sample("positive", dist.Binomial(p["examined"], logits=eta), obs=p["positive"])


def prepare(problem):
    return warm_nuts.prepare(model, REPORTED, problem)
