"""The model of Struchiner, Halloran and Spielman (1989), as Cancré et al. (2000) fitted it.

A measured EIR drives four compartments of people, whose immunity lapses unless bites
boost it. `calibrate` finds the posterior of its 15 parameters from blood smear counts.
"""

from malbook._mcmc.running import ConvergenceWarning
from malbook.struchiner._calibration import calibrate, log_likelihood, log_prior, sample_prior
from malbook.struchiner._dynamics import delays, predict, simulate, with_run_in
from malbook.struchiner._parameters import Parameters

__all__ = [
    "ConvergenceWarning",
    "Parameters",
    "calibrate",
    "delays",
    "log_likelihood",
    "log_prior",
    "predict",
    "sample_prior",
    "simulate",
    "with_run_in",
]
