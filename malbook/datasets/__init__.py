"""The book's data: tables and map layers that ship with it, and field files that it downloads.

Every table and grid carries its credit in ``table.attrs["source"]``.
"""

from malbook.datasets._field import FieldDataError, FieldDataUnavailableError, fetch, field_files
from malbook.datasets._garki_villages import garki_eir, garki_surveys
from malbook.datasets._geography import border, mali_covariates, towns
from malbook.datasets._mali import simulated_mali_study
from malbook.datasets._ndiop import ndiop_eir, simulated_ndiop_smears
from malbook.datasets._published import published, published_tables
from malbook.datasets._tanzania import tanzania_covariates, tanzania_surveys

__all__ = [
    "FieldDataError",
    "FieldDataUnavailableError",
    "border",
    "fetch",
    "field_files",
    "garki_eir",
    "garki_surveys",
    "mali_covariates",
    "ndiop_eir",
    "published",
    "published_tables",
    "simulated_mali_study",
    "simulated_ndiop_smears",
    "tanzania_covariates",
    "tanzania_surveys",
    "towns",
]
