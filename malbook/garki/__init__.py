"""The Garki model of Dietz, Molineaux and Thomas (1974).

Mosquito measurements become a vectorial capacity, the capacity drives seven
compartments of people, and birth cohorts turn the result into prevalence by age.
`fit_eir` goes the other way, from a survey to the EIR.
"""

from malbook.garki._ages import age_prevalence, cohort_prevalence, seasonal_age_prevalence
from malbook.garki._capacity import Vector, moshkovsky_sporogony, vectorial_capacity
from malbook.garki._curves import prevalence_curve
from malbook.garki._dynamics import ConvergenceError, simulate, simulate_from_eir
from malbook.garki._equilibrium import equilibrium, equilibrium_from_eir, threshold_capacity
from malbook.garki._fitting import fit_eir
from malbook.garki._parameters import Parameters
from malbook.garki._seasons import daily_from_months, daily_from_seasons

__all__ = [
    "ConvergenceError",
    "Parameters",
    "Vector",
    "age_prevalence",
    "cohort_prevalence",
    "daily_from_months",
    "daily_from_seasons",
    "equilibrium",
    "equilibrium_from_eir",
    "fit_eir",
    "moshkovsky_sporogony",
    "prevalence_curve",
    "seasonal_age_prevalence",
    "simulate",
    "simulate_from_eir",
    "threshold_capacity",
    "vectorial_capacity",
]
