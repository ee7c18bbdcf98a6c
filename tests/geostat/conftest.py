import numpy as np
import pandas as pd
import pytest

from malbook import geostat


@pytest.fixture(scope="session")
def sites():
    """Forty sites, of which two share a place, with a trend in height and a spatial field."""
    rng = np.random.default_rng(1)
    table = pd.DataFrame(
        rng.uniform([-9, 11, 0], [-4, 15, 1], (40, 3)), columns=["longitude", "latitude", "height"]
    )
    table.iloc[1] = table.iloc[0]
    table["own"] = rng.uniform(0, 0.4, 40)
    covariance = 1.5 * np.exp(-geostat.distances(table) / 120) + np.diag(0.3 + table["own"])
    table["value"] = 1 + 2 * table["height"] + np.linalg.cholesky(covariance) @ rng.normal(size=40)
    return table.set_axis([f"s{i}" for i in range(40)])


@pytest.fixture(scope="session")
def fit(sites):
    options = {"covariates": "height", "variances": "own", "seed": 1, "progress": False}
    return geostat.fit(sites, "value", draws=1500, scale_bounds_km=(10, 600), **options)
