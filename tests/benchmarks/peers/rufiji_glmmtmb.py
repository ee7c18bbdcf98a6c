"""Laplace's method in glmmTMB, with every term of the model, and the coefficients' priors.

It estimates the range. Each household is kriged from its four nearest knots, and not from all.
"""

from . import in_r


def prepare(problem):
    return lambda: in_r.run("rufiji_glmmtmb.R", problem)
