"""Simulated surveys whose truth is known."""

import numpy as np
import pandas as pd
import shapely
from scipy.special import expit

from malbook import geostat

SQUARE = shapely.box(0, 10, 5, 15)
QUIET = {"seed": 1, "progress": False}


def places(count, rng):
    degrees = rng.uniform(SQUARE.bounds[:2], SQUARE.bounds[2:], (count, 2))
    return pd.DataFrame(degrees, columns=["longitude", "latitude"])


def field(table, range_km, rng):
    correlations = np.exp(-3 * geostat.distances(table).to_numpy() / range_km)
    return np.linalg.cholesky(correlations) @ rng.normal(size=len(table))


def counted(table, logits, examined, rng):
    positive = rng.binomial(examined, expit(logits), len(table))
    return table.assign(age_from=2, age_to=10, examined=examined, positive=positive)


def surveys(count, seed=0, examined=50):
    """Give surveys with an intercept of -1, SDs of 1 and 0.4, and a range of 150 km."""
    rng = np.random.default_rng(seed)
    table = places(count, rng)
    return counted(table, field(table, 150, rng) + rng.normal(-1, 0.4, count), examined, rng)
