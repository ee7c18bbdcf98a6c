"""Scenarios and sweeps for OpenMalaria, the individual-based simulator of Swiss TPH.

Writing a scenario needs nothing more than this package. Running one needs the extra
``openmalaria``. The book's own sweep is stored: see `datasets.openmalaria_sweep`.
"""

from malbook.openmalaria._engine import simulate
from malbook.openmalaria._scenario import Scenario
from malbook.openmalaria._sweep import design, sweep
from malbook.openmalaria._variants import VARIANTS

__all__ = ["VARIANTS", "Scenario", "design", "simulate", "sweep"]
