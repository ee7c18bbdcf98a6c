"""Our sweep of OpenMalaria, and national distributions rebuilt from Penny et al. (2015)."""

import tomllib

import numpy as np
import pandas as pd
import scipy
import xarray as xr

import malbook
from malbook import _checks
from malbook._paths import DATA
from malbook.datasets._published import published

FOLDER = DATA / "simulated"
SWEEPS = {
    "imposed": "openmalaria_sweep.csv",
    "responding": "openmalaria_responding.csv",
    "trials": "openmalaria_trials.csv",
}

# Table 4 gives median prevalences in steps of this size, and EIRs to two decimals.
PREVALENCE_STEP = 0.04
EIR_PRINTED_AS_ZERO = 0.0025


def openmalaria_sweep(which: str = "imposed") -> pd.DataFrame:
    """Load the book's simulations by OpenMalaria. The simulator need not be installed.

    Each run is of 1,000 people for 20 years. The variant ``base`` stands in for the paper's R0134.

    Parameters
    ----------
    which
        ``"imposed"`` is six variants by nine EIRs from 0.03 to 300 by six coverages from 0 to
        0.75, with an EIR that treatment cannot change. In ``"responding"`` it can: ``eir``, from
        0.1 to 100, is that at an earlier coverage of 0.3. ``"trials"`` holds the runs of two
        variants from which that set-up was chosen.

    Returns
    -------
    pandas.DataFrame
        One row for each run and age band, with the columns of `openmalaria.simulate`.
    """
    _checks.choice(which, "which", SWEEPS)
    name = SWEEPS[which]
    table = pd.read_csv(FOLDER / name)
    catalogue = tomllib.loads((FOLDER / "sources.toml").read_text(encoding="utf-8"))
    table.attrs["source"] = catalogue[name]["source"]
    return table


def rebuilt_prevalence(groups: int = 2000) -> xr.Dataset:
    """Make up a distribution of prevalence for each of 43 countries, to match Table 4.

    This is a reconstruction: the paper's own distributions are not public. Each is a beta
    distribution with the table's mean and median. A median below the table's first step of 0.04
    is taken from its median EIR instead. Where mean and median are within 0.01 of each other
    they say nothing of the spread, and the other countries' median concentration is used.

    Parameters
    ----------
    groups
        Into how many equal groups to divide each country's people.

    Returns
    -------
    xarray.Dataset
        Along the dimension ``pixel``, each group's mean ``prevalence``, its ``population`` as
        a share of the country's, and its ``country``.
    """
    _checks.whole_numbers(groups, "groups", minimum=1)
    table = published("national_prevalence")
    eir = table["median_eir_b15"].clip(lower=EIR_PRINTED_AS_ZERO)
    exposure = malbook.exposure
    implied = np.median([exposure.prevalence_from_eir(eir, 0.15, v) for v in exposure.VARIANTS], 0)
    mean, median = table["mean"], table["median"].where(table["median"] >= PREVALENCE_STEP, implied)

    telling = table.index[abs(mean - median) >= 0.01]
    size = pd.Series({name: _concentration(mean[name], median[name]) for name in telling})
    size = size.reindex(table.index, fill_value=size.median())
    a, b = (mean * size).to_numpy()[:, None], ((1 - mean) * size).to_numpy()[:, None]
    # The part of the mean that lies below each quantile, so that the groups keep the whole mean.
    edges = scipy.special.betaincinv(a, b, np.linspace(0, 1, groups + 1))
    parts = np.diff(a / (a + b) * scipy.special.betainc(a + 1, b, edges))
    return xr.Dataset(
        {
            "prevalence": ("pixel", (groups * parts).clip(0, 1).ravel()),
            "population": ("pixel", np.full(parts.size, 1 / groups)),
            "country": ("pixel", np.repeat(table.index.to_numpy(object), groups)),
        },
        attrs={"source": f"A reconstruction from {table.attrs['source']}"},
    )


def _concentration(mean: float, median: float) -> float:
    """Find a + b for the beta distribution with this mean and median."""
    return scipy.optimize.brentq(
        lambda size: scipy.special.betainc(mean * size, (1 - mean) * size, median) - 0.5, 0.01, 1000
    )
