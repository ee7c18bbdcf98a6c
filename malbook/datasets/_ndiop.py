"""Ndiop's published EIR, and simulated smears in place of the ones that are not public."""

import numpy as np
import pandas as pd

import malbook
from malbook._paths import DATA
from malbook.datasets._published import published

FIRST_DAY, LAST_DAY = "1993-07-01", "1994-07-31"
PEOPLE = 176
SMEARS = 5000
CLINIC_SHARE = 0.16


def ndiop_eir() -> pd.Series:
    """Load Ndiop's EIR from July 1993 to December 1996, in bites per person per day.

    Each month's published total is spread evenly over its days.
    """
    table = published("ndiop_bites")
    months = pd.date_range(FIRST_DAY, "1996-12-01", freq="MS")
    totals = table["bites"].reindex(months, fill_value=0)
    eir = malbook.garki.daily_from_months(totals / months.days_in_month).rename("eir")
    eir.attrs["source"] = table.attrs["source"]
    return eir


def simulated_ndiop_smears(*, seed: int | None = None) -> pd.DataFrame:
    """Simulate 5,000 smears from 176 people on the schedule of Cancré et al. (2000).

    Everyone is due weekly from July to October 1993, and in the middle of each month from
    then to July 1994. A random 4,200 of those visits give a smear. The other 800 smears,
    the paper's 16%, come from visits to the clinic on random days. Each is positive with
    the prevalence that Table 3's medians give on that day, independently of all others.

    Parameters
    ----------
    seed
        The same seed gives the same smears.

    Returns
    -------
    pandas.DataFrame
        One row per smear: ``date``, ``person``, ``visit`` (survey or clinic), ``examined``
        (always 1) and ``positive`` (0 or 1).
    """
    rng = np.random.default_rng(seed)
    weekly = pd.date_range(FIRST_DAY, "1993-10-31", freq="7D")
    monthly = pd.date_range("1993-11-01", LAST_DAY, freq="MS") + pd.Timedelta(days=14)
    rounds = weekly.append(monthly)
    other_days = pd.date_range(FIRST_DAY, LAST_DAY).difference(rounds)
    at_clinic = round(CLINIC_SHARE * SMEARS)

    def visits(days: pd.DatetimeIndex, count: int, kind: str) -> pd.DataFrame:
        day, person = np.divmod(rng.choice(len(days) * PEOPLE, count, replace=False), PEOPLE)
        return pd.DataFrame({"date": days[day], "person": person + 1, "visit": kind})

    smears = pd.concat(
        [visits(rounds, SMEARS - at_clinic, "survey"), visits(other_days, at_clinic, "clinic")]
    ).sort_values(["date", "person"], ignore_index=True)
    run = malbook.struchiner.simulate(malbook.struchiner.with_run_in(ndiop_eir()))
    smears["examined"] = 1
    smears["positive"] = rng.binomial(1, run["prevalence"][smears["date"]])
    smears.attrs["source"] = "Simulated on the design of Cancré et al. 2000, from its Table 3"
    return smears


def simulated_ndiop_posterior() -> pd.DataFrame:
    """Load 500 draws from the posterior of ``simulated_ndiop_smears(seed=1993)``.

    Returns
    -------
    pandas.DataFrame
        A row for each draw and a column for each fitted parameter, as `struchiner.predict` takes.
    """
    draws = pd.read_csv(DATA / "simulated/ndiop_posterior.csv")
    draws.attrs["source"] = "Posterior from smears simulated on the design of Cancré et al. 2000"
    return draws
