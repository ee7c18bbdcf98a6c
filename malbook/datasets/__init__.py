"""The book's data: published tables that ship with it, and field files that it downloads.

Every table carries its credit in ``table.attrs["source"]``.
"""

from malbook.datasets._field import FieldDataError, FieldDataUnavailableError, fetch, field_files
from malbook.datasets._garki_villages import garki_eir, garki_surveys
from malbook.datasets._ndiop import ndiop_eir, simulated_ndiop_smears
from malbook.datasets._published import published, published_tables

__all__ = [
    "FieldDataError",
    "FieldDataUnavailableError",
    "fetch",
    "field_files",
    "garki_eir",
    "garki_surveys",
    "ndiop_eir",
    "published",
    "published_tables",
    "simulated_ndiop_smears",
]
