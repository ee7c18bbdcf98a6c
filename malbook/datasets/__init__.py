"""The book's data: tables and map layers that ship with it, and field files that it downloads.

Every table and grid carries its credit in ``table.attrs["source"]``.
"""

from malbook.datasets._africa import (
    africa_population,
    africa_prevalence,
    eir_prevalence_pairs,
    who_estimates,
)
from malbook.datasets._field import FieldDataError, FieldDataUnavailableError, fetch, field_files
from malbook.datasets._garki_villages import garki_eir, garki_surveys
from malbook.datasets._geography import border, mali_covariates, towns
from malbook.datasets._incidence import incidence_studies
from malbook.datasets._mali import simulated_mali_study
from malbook.datasets._national import openmalaria_sweep, rebuilt_prevalence
from malbook.datasets._ndiop import ndiop_eir, simulated_ndiop_posterior, simulated_ndiop_smears
from malbook.datasets._published import published, published_tables
from malbook.datasets._rufiji import simulated_rufiji_study
from malbook.datasets._tanzania import tanzania_covariates, tanzania_surveys
from malbook.datasets._templates import template
from malbook.datasets._trap_studies import korhogo_catches, tororo_catches

__all__ = [
    "FieldDataError",
    "FieldDataUnavailableError",
    "africa_population",
    "africa_prevalence",
    "border",
    "eir_prevalence_pairs",
    "fetch",
    "field_files",
    "garki_eir",
    "garki_surveys",
    "incidence_studies",
    "korhogo_catches",
    "mali_covariates",
    "ndiop_eir",
    "openmalaria_sweep",
    "published",
    "published_tables",
    "rebuilt_prevalence",
    "simulated_mali_study",
    "simulated_ndiop_posterior",
    "simulated_ndiop_smears",
    "simulated_rufiji_study",
    "tanzania_covariates",
    "tanzania_surveys",
    "template",
    "tororo_catches",
    "towns",
    "who_estimates",
]
