"""Maps of prevalence from the surveys' own counts, by the binomial geostatistical model.

The logit of the prevalence at ages 2 to 10 is the sum of an intercept, covariates, a spatial
field, an effect of the year, and a nugget for each survey. An age curve carries it to each
row's own age band, where the number positive is binomial (Diggle, Tawn and Moyeed 1998).

Surveys are tables as from `io.read_surveys`. A range is the distance, or the time, at which a
correlation has fallen to 5%.
"""

from malbook._mcmc.running import ConvergenceWarning
from malbook.prevalence._ages import convert_ages
from malbook.prevalence._fitting import fit
from malbook.prevalence._model import Priors
from malbook.prevalence._prediction import draw, predict
from malbook.prevalence._regions import by_region
from malbook.prevalence._validation import cross_validate, scores

__all__ = [
    "ConvergenceWarning",
    "Priors",
    "by_region",
    "convert_ages",
    "cross_validate",
    "draw",
    "fit",
    "predict",
    "scores",
]
