"""Geostatistics on the sphere: kriging, and the Bayesian model of Gemperli et al. (2006).

Values at two places d km apart have covariance ``partial_sill * exp(-d / scale_km)``, and
each value has the further variance ``nugget``. Places are tables with the columns
``longitude`` and ``latitude``, in degrees.
"""

from malbook._fields.grids import grid
from malbook._fields.sphere import distances
from malbook._fields.validation import spatial_blocks
from malbook._mcmc.running import ConvergenceWarning
from malbook.geostat._bayes import Priors, fit
from malbook.geostat._kriging import krige, variogram
from malbook.geostat._prediction import predict
from malbook.geostat._validation import bland_altman, cross_validate

__all__ = [
    "ConvergenceWarning",
    "Priors",
    "bland_altman",
    "cross_validate",
    "distances",
    "fit",
    "grid",
    "krige",
    "predict",
    "spatial_blocks",
    "variogram",
]
