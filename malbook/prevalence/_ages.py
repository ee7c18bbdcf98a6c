"""Age curves: the prevalence in any band, given that at ages 2 to 10."""

from typing import Any, Literal

import numpy as np
from numpy.typing import ArrayLike
from scipy.special import expit, logit

from malbook import _checks, garki
from malbook._broadcast import age_bands, labelled
from malbook._checks import Floats
from malbook._fields.likelihood import LINK_GRID, LINK_STEP, through

AgeCurve = Literal["smith", "garki", "flat"]
STANDARD = (2.0, 10.0)
EVERYONE = (0.0, np.inf)
# Smith et al. 2007, as the R package malariaAtlas has them: b, the rate at which prevalence rises
# after birth; α, the age at which detection starts to fall; c, how fast; and s, by how much.
RISE, TURN, FALL, LOSS = 1.807675, 9.422033, 0.070376, 0.446326
# Within a band, each age counts by exp(-age / this), up to OLDEST.
MEAN_AGE, OLDEST = 20.0, 85.0
# Both curves set a ceiling on prevalence in adults, which real surveys pass. So a band's logit
# is made to rise at no less than the first of these, and no more than the second, times as fast
# as the standard band's.
SLOPES = (0.25, 1.5)


def convert_ages(
    prevalence: ArrayLike, age_from: ArrayLike, age_to: ArrayLike, *, age_curve: AgeCurve = "smith"
) -> Any:
    """Give the prevalence that the model expects in an age band, from that at ages 2 to 10.

    Parameters
    ----------
    prevalence
        At ages 2 to 10.
    age_from, age_to
        The band in years, without its upper end, which may be ``numpy.inf``.
    age_curve
        As in `fit`.

    Returns
    -------
    float, numpy.ndarray, pandas or xarray object
        The three arguments broadcast, and their labels are kept.

    Examples
    --------
    >>> round(convert_ages(0.4, 15, np.inf), 2)
    0.27
    """
    _checks.numbers(prevalence, "prevalence", maximum=1)
    age_bands(age_from, age_to)

    def on_arrays(prevalence: Floats, age_from: Floats, age_to: Floats) -> Floats:
        eta = logit(prevalence).clip(-700, 700)
        return expit(through(*links(age_from, age_to, age_curve), eta)[0])

    return labelled(on_arrays, prevalence=prevalence, age_from=age_from, age_to=age_to)


def links(age_from: Any, age_to: Any, age_curve: str) -> tuple[Floats, np.ndarray]:
    """Tabulate each distinct band's logit against the standard band's, and say whose is which."""
    curves = {"smith": _smith, "garki": _garki, "flat": _flat}
    _checks.choice(age_curve, "age_curve", curves)
    bands, band = np.unique(np.column_stack([age_from, age_to]), axis=0, return_inverse=True)
    with np.errstate(invalid="ignore"):
        logits = logit(curves[age_curve](*bands.T.astype(float)))
        # Where a curve has ended, or has reached 100%, the band keeps pace with the standard.
        slopes = np.nan_to_num(np.diff(logits) / LINK_STEP, nan=1).clip(*SLOPES)
    table = np.column_stack([logits[:, 0], slopes * LINK_STEP]).cumsum(axis=1)
    return table, band.ravel()


def _flat(age_from: Floats, age_to: Floats) -> Floats:
    return np.tile(expit(LINK_GRID), (len(age_from), 1))


def _smith(age_from: Floats, age_to: Floats) -> Floats:
    """Scale by the band's mean of P' (1 - exp(-b age)) F(age), where F is the share detected."""

    def mean(low: Any, high: Any) -> Floats:
        high = np.minimum(high, np.maximum(OLDEST, low + 1))
        age = np.linspace(low, high, 801)[1::2]  # the middles of 400 steps
        detected = 1 - LOSS * (1 - np.exp(-FALL * np.maximum(age - TURN, 0)))
        weights = np.exp(-age / MEAN_AGE)
        return np.average(-np.expm1(-RISE * age) * detected, axis=0, weights=weights)

    return np.outer(mean(age_from, age_to) / mean(*STANDARD), expit(LINK_GRID))


def _garki(age_from: Floats, age_to: Floats) -> Floats:
    """Follow both bands as the EIR rises, until the standard one stops rising."""
    eir = np.geomspace(1e-6, 1e3, 140)
    standard = logit(garki.age_prevalence(eir, *STANDARD))
    rising = slice(standard.argmax() + 1)
    bands = logit(garki.age_prevalence(eir[rising], age_from[:, None], age_to[:, None]))
    gaps = [
        np.interp(LINK_GRID, standard[rising], b - standard[rising], right=np.nan) for b in bands
    ]
    return expit(LINK_GRID + gaps)
