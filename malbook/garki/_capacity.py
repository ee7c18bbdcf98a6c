"""From measurements of mosquitoes to vectorial capacity."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, Self

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from malbook import _checks
from malbook._broadcast import labelled
from malbook._checks import Floats


@dataclass(frozen=True, kw_only=True)
class Vector:
    """The habits of one mosquito species. Each may be a number, or a series over time.

    Attributes
    ----------
    blood_index
        P: the share of blood meals taken on people.
    feeding_interval_days
        F: the time between meals.
    life_expectancy_days
        E: the mean length of life, -1 / log p for a daily survival p.
    """

    blood_index: ArrayLike
    feeding_interval_days: ArrayLike
    life_expectancy_days: ArrayLike

    def __post_init__(self) -> None:
        _checks.numbers(self.blood_index, "blood_index", maximum=1)
        _checks.numbers(self.feeding_interval_days, "feeding_interval_days", positive=True)
        _checks.numbers(self.life_expectancy_days, "life_expectancy_days", positive=True)

    @classmethod
    def from_survival(
        cls, *, blood_index: ArrayLike, feeding_interval_days: ArrayLike, daily_survival: ArrayLike
    ) -> Self:
        """Describe a species by p, its chance of living through one day, in place of E."""
        p = _checks.numbers(daily_survival, "daily_survival", positive=True)
        _checks.require(p < 1, daily_survival, "daily_survival", "below 1")
        return cls(
            blood_index=blood_index,
            feeding_interval_days=feeding_interval_days,
            life_expectancy_days=-1 / np.log(daily_survival),
        )

    def capacity_factor(self, sporogony_days: ArrayLike) -> Any:
        """Return the capacity for each bite per person per day, (P/F) exp(-n/E) E.

        Parameters
        ----------
        sporogony_days
            n: the days that the parasite needs in the mosquito.
        """
        return self._capacity(1.0, sporogony_days)

    def _capacity(self, biting_rate: ArrayLike, sporogony_days: ArrayLike) -> Any:
        _checks.numbers(sporogony_days, "sporogony_days", allow_infinite=True)

        def formula(ma: Floats, n: Floats, P: Floats, F: Floats, E: Floats) -> Floats:
            return ma * P / F * np.exp(-n / E) * E

        return labelled(
            formula, biting_rate=biting_rate, sporogony_days=sporogony_days, **vars(self)
        )


def vectorial_capacity(
    biting_rates: Mapping[str, ArrayLike] | pd.DataFrame,
    vectors: Mapping[str, Vector],
    *,
    sporogony_days: ArrayLike,
) -> Any:
    """Add up the vectorial capacity of several species.

    Parameters
    ----------
    biting_rates
        ma: bites per person per day, under the name of each species. In a DataFrame the
        species are the columns.
    vectors
        The habits of each of those species.
    sporogony_days
        n: the days that the parasite needs in the mosquito.

    Returns
    -------
    float, numpy.ndarray, pandas or xarray object
        The infective bites that arise from one infectious person in one day.

    Examples
    --------
    >>> funestus = Vector(blood_index=0.97, feeding_interval_days=2, life_expectancy_days=5)
    >>> round(vectorial_capacity({"funestus": 10}, {"funestus": funestus}, sporogony_days=10), 2)
    3.28
    """
    if not isinstance(biting_rates, Mapping | pd.DataFrame) or not list(biting_rates):
        raise TypeError("biting_rates must be a dict or a DataFrame with an entry per species")
    if not isinstance(vectors, Mapping):
        raise TypeError("vectors must be a dict with a Vector under the name of each species")
    parts = {}
    for species, rate in biting_rates.items():
        if species not in vectors:
            raise ValueError(f"vectors has no entry for {species!r}; it has {list(vectors)}")
        name = f"the biting rate of {species!r}"
        _checks.numbers(rate, name)
        parts[name] = vectors[species]._capacity(rate, sporogony_days)
    return labelled(lambda *each: np.sum(each, axis=0), **parts)


def moshkovsky_sporogony(temperature: ArrayLike) -> Any:
    """Give the days that *P. falciparum* needs in the mosquito, 111 / (T - 16).

    Parameters
    ----------
    temperature
        T: the mean temperature in °C.

    Returns
    -------
    float, numpy.ndarray, pandas or xarray object
        Days. At 16 °C and below the parasite never matures: the result is infinite, and
        the vectorial capacity that follows from it is zero.
    """
    _checks.numbers(temperature, "temperature (°C)", minimum=-60, maximum=60)

    def formula(celsius: Floats) -> Floats:
        return np.divide(111, celsius - 16, out=np.full_like(celsius, np.inf), where=celsius > 16)

    return labelled(formula, temperature=temperature)
