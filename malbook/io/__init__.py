"""Read tables of surveys, series, smears and traps; read regions and rasters; save maps.

A file is read as it was saved, whatever its encoding, separators and title rows. Where it
could mean two things, the error names the line, the value and the argument that settles it.
"""

from malbook.io._covariates import read_covariate
from malbook.io._maps import write_map
from malbook.io._population import read_population
from malbook.io._rasters import read_raster
from malbook.io._regions import read_regions
from malbook.io._series import read_capacity, read_eir
from malbook.io._smears import read_smears
from malbook.io._surveys import read_surveys
from malbook.io._traps import read_traps

__all__ = [
    "read_capacity",
    "read_covariate",
    "read_eir",
    "read_population",
    "read_raster",
    "read_regions",
    "read_smears",
    "read_surveys",
    "read_traps",
    "write_map",
]
