"""Malaria transmission models, as taught in the malbook chapters.

Throughout the package, ages are in years and age bands are half-open, proportions are
fractions, and the entomological inoculation rate (EIR) is per year, except in a series
indexed by day. Submodules load on first use, which keeps ``import malbook`` quick.
"""

from importlib import import_module
from types import ModuleType

__version__ = "0.1.0"
__all__ = [
    "claims",
    "classroom",
    "datasets",
    "entomology",
    "exposure",
    "garki",
    "geostat",
    "io",
    "openmalaria",
    "plots",
    "prevalence",
    "struchiner",
]


def __getattr__(name: str) -> ModuleType:
    if name in __all__:
        return import_module(f"{__name__}.{name}")
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return [*__all__, "__version__"]
