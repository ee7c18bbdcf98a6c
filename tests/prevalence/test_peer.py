"""The whole posterior, against NumPyro's NUTS on the model written out plainly."""

import numpy as np
import pytest
from scipy.special import expit

from malbook import geostat, prevalence
from tests.posteriors import assert_same, by_nuts
from tests.prevalence import simulated

numpyro = pytest.importorskip("numpyro")
jax = pytest.importorskip("jax")
jnp, dist = jax.numpy, numpyro.distributions


def plain_model(surveys):
    km, year = geostat.distances(surveys).to_numpy(), surveys["year"].to_numpy() - 2000
    design = np.column_stack([np.ones(len(km)), surveys["x"], surveys["method"] == "RDT"])
    logits = np.linspace(-15, 15, 601)
    adults = prevalence.convert_ages(expit(logits), 15, 40)

    def effects(name, scale, apart, range_name, median):
        sd = numpyro.sample(f"{name}_sd", dist.HalfNormal(scale))
        cuts = {"low": np.log(median / 30), "high": np.log(median * 15)}
        log_range = numpyro.sample(f"log_{name}", dist.TruncatedNormal(np.log(median), 1.1, **cuts))
        length = numpyro.deterministic(range_name, jnp.exp(log_range))
        root = jnp.linalg.cholesky(jnp.exp(-3 * apart / length))
        return sd * root @ numpyro.sample(name, dist.Normal().expand([len(apart)]))

    def model():
        eta = design @ numpyro.sample("coefficient", dist.Normal(0, np.array([4.0, 1, 1])))
        eta += effects("spatial", 1, km, "range_km", 150)
        eta += effects("year", 1, abs(np.arange(4) - np.arange(4)[:, None]), "range_years", 20)[
            year
        ]
        nugget = numpyro.sample("nugget_sd", dist.HalfNormal(1))
        eta += nugget * numpyro.sample("own", dist.Normal().expand([len(km)]))
        is_adult = surveys["age_from"].to_numpy() == 15
        p = jnp.where(is_adult, jnp.interp(eta, logits, adults), jax.nn.sigmoid(eta))
        numpyro.sample("positive", dist.Binomial(20, p), obs=surveys["positive"].to_numpy())

    return model


def test_posterior_equals_numpyro():
    surveys = simulated.surveys(24, examined=20).assign(
        year=2000 + np.arange(24) % 4, x=[-1, 1] * 12
    )
    surveys = surveys.assign(method=["Microscopy", "Microscopy", "RDT"] * 8)
    surveys.loc[:7, ["age_from", "age_to"]] = 15, 40
    options = {"covariates": "x", "priors": prevalence.Priors(range_km=150), "draws": 1500}
    ours = prevalence.fit(surveys, **options, **simulated.QUIET).posterior

    assert len(ours) == 6
    assert_same(ours, by_nuts(plain_model(surveys), 2500))
