"""Coverage of effective treatment, over 14 days and over 5."""

from typing import Any

import numpy as np

from malbook._broadcast import labelled
from malbook._checks import Floats
from malbook.exposure._fractions import fractions

# Pairs of E14 and E5, from the patterns of fever in malaria therapy (Crowell et al. 2013), as
# tabulated in convert_cm of the R package openMalariaUtilities (Swiss TPH, commit a8c3096).
_E5_BY_E14 = {
    0.00: 0.0000, 0.05: 0.0182, 0.10: 0.0356, 0.12: 0.0418, 0.15: 0.0516, 0.18: 0.0635,
    0.20: 0.0725, 0.22: 0.0821, 0.24: 0.0921, 0.25: 0.0972, 0.28: 0.1125, 0.30: 0.1227,
    0.32: 0.1329, 0.35: 0.1488, 0.36: 0.1544, 0.38: 0.1661, 0.40: 0.1782, 0.42: 0.1905,
    0.45: 0.2093, 0.48: 0.2284, 0.49: 0.2348, 0.50: 0.2412, 0.53: 0.2598, 0.55: 0.2715,
    0.59: 0.2957, 0.60: 0.3030, 0.62: 0.3210, 0.65: 0.3567, 0.68: 0.3949, 0.70: 0.4165,
    0.73: 0.4449, 0.75: 0.4646, 0.78: 0.5010, 0.80: 0.5319, 0.82: 0.5644, 0.85: 0.6057,
    0.88: 0.6466, 0.90: 0.6813, 0.95: 0.7934, 0.99: 0.9580, 1.00: 1.0000,
}  # fmt: skip


def e5_from_e14(e14: Any) -> Any:
    """Convert coverage of treatment over 14 days to the chance in one step of 5 days.

    Surveys ask about fever in the last fortnight, and OpenMalaria moves in steps of 5 days. A
    bout of malaria brings several fevers, each a new chance of treatment, so E5 is the smaller.
    The function interpolates a table from Swiss TPH's package openMalariaUtilities.

    Examples
    --------
    >>> e5_from_e14(0.6)
    0.303
    """
    fractions(e14, "e14")
    return labelled(_interpolate, e14=e14)


def _interpolate(e14: Floats) -> Floats:
    return np.interp(e14, list(_E5_BY_E14), list(_E5_BY_E14.values()))
