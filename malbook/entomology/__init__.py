"""From mosquito traps to the EIR, with the models of Rumisha et al. (2014).

Records are tables with a row for each household, time and species, and the counts
``nights`` (trap-nights), ``caught``, ``tested`` and ``positive``. A density is per
trap-night. A range is the distance at which the correlation falls to 5%, so it is three
times the ``scale_km`` of `geostat`.

If mosquitoes were tested in pools, the column ``pool_results`` gives each pool's size and
result, such as ``"10+ 10- 7-"``, as `io.read_traps` writes it. ``tested`` still counts
mosquitoes, 27 here, and each positive pool counts once in ``positive``.
"""

from malbook._fields.approximation import knot_weights, minimax_knots
from malbook._mcmc.running import ConvergenceWarning
from malbook.entomology._eir import crude_eir, daily_eir, eir_classes
from malbook.entomology._fitting import fit_density, fit_sporozoite_rate
from malbook.entomology._lags import LAGS, lagged, select_lags, with_covariates
from malbook.entomology._maps import predict_eir
from malbook.entomology._model import Priors, Terms
from malbook.entomology._posterior import predict
from malbook.entomology._records import household_months
from malbook.entomology._validation import hold_out, predict_counts, validate

__all__ = [
    "LAGS",
    "ConvergenceWarning",
    "Priors",
    "Terms",
    "crude_eir",
    "daily_eir",
    "eir_classes",
    "fit_density",
    "fit_sporozoite_rate",
    "hold_out",
    "household_months",
    "knot_weights",
    "lagged",
    "minimax_knots",
    "predict",
    "predict_counts",
    "predict_eir",
    "select_lags",
    "validate",
    "with_covariates",
]
