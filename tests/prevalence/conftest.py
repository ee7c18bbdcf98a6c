import warnings

import numpy as np
import pytest
from scipy.special import expit

from malbook import geostat, prevalence
from tests.prevalence import simulated


@pytest.fixture(scope="session")
def surveys():
    """Simulate 150 surveys of two age bands, with every term at work."""
    rng = np.random.default_rng(3)
    table = simulated.places(150, rng).assign(survey=[f"s{i}" for i in range(150)])
    table["elevation"] = 300 + 100 * np.sin(3 * table["longitude"])
    table["setting"] = np.where(table["latitude"] % 1 < 0.3, "town", "village")
    table["method"] = rng.choice(["Microscopy", "RDT", "rapid test"], 150)
    table["year"] = rng.choice([2000, 2001, 2008, 2010], 150)
    logits = 0.7 * simulated.field(table, 200, rng) + rng.normal(0, 0.3, 150)
    logits += -0.01 * (table["elevation"] - 300) - 1.0 * (table["setting"] == "town")
    logits += 0.6 * (table["method"] != "Microscopy") - 0.15 * (table["year"] - 2000)
    table = table.assign(truth=expit(logits)).loc[table.index.repeat(2)].reset_index(drop=True)
    table = table.assign(age_from=[0, 15] * 150, age_to=[5, np.inf] * 150, examined=60)
    rates = prevalence.convert_ages(table.pop("truth"), table["age_from"], table["age_to"])
    return table.assign(positive=rng.binomial(60, rates))


@pytest.fixture(scope="session")
def fit(surveys):
    return prevalence.fit(surveys, covariates=["elevation", "setting"], **simulated.QUIET)


@pytest.fixture(scope="session")
def plain():
    """Fit 80 surveys that have no covariates, years or methods."""
    return prevalence.fit(simulated.surveys(80), **simulated.QUIET)


@pytest.fixture(scope="session")
def grid():
    grid = geostat.grid([(0.1, 10.1), (4.9, 14.9)], 0.25, margin=0)
    grid["elevation"] = 300 + 100 * np.sin(3 * grid["longitude"])
    return grid.assign(
        setting=("latitude", np.where(grid["latitude"] % 1 < 0.3, "town", "village"))
    )


@pytest.fixture(scope="session")
def rough():
    """Make a fit that is too short to converge."""

    def fit(surveys, **options):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", prevalence.ConvergenceWarning)
            short = {"chains": 2, "draws": 60, "tune": 60} | simulated.QUIET
            return prevalence.fit(surveys, **short | options)

    return fit
