"""GPBoost with no zero inflation, which is quicker, and for which it finds standard errors."""

from . import rufiji_gpboost


def prepare(problem):
    return rufiji_gpboost.prepare(problem, inflated=False)
