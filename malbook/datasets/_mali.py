"""A simulated study in place of Mali's surveys, which are not public."""

import functools

import numpy as np
import pandas as pd
from scipy.optimize import brentq

import malbook
from malbook._checks import Floats
from malbook.datasets._geography import mali_covariates, towns
from malbook.datasets._published import published

SITES = 147
CATCH_SITES, CATCHES = 14, 186
TERMS = ["water_4_to_40", "water_over_40", "rainy_months", "temperature", "ndvi"]
# The paper names three centres of surveys. Their shares and spreads (km) are our choice.
CENTRES = {(-8.00, 12.65): (0.45, 60), (-9.59, 15.23): (0.12, 40), (-4.20, 14.49): (0.18, 45)}
TOWN_SPREAD_KM = 25
RIVERSIDE_PREFERENCE = 3


def simulated_mali_study(*, seed: int | None = None) -> tuple[pd.DataFrame, pd.DataFrame]:
    """Simulate the study of Gemperli et al. (2006) over Mali's real covariates.

    Three quarters of the 147 sites cluster around Bamako, Nioro and Mopti, and the rest
    around other towns, with a preference for the riverside. The 164 surveys have Table 1's
    age groups, and share each of its rows' slides evenly.

    The log EIR follows the paper's model at Table 2's medians, and the counts follow the
    Garki model. Our covariates only stand in for the paper's, so the intercept is not
    Table 2's: it is set so that the expected number of positives is Table 1's.

    Parameters
    ----------
    seed
        The same seed gives the same study.

    Returns
    -------
    surveys : pandas.DataFrame
        One row per age group of each survey, as from `io.read_surveys`, with ``site``, the
        five covariates of Table 2, and ``true_log_eir``.
    catches : pandas.DataFrame
        For validation: 186 values of the annual ``eir``, free of measurement error, at 14
        other sites.
    """
    rng = np.random.default_rng(seed)
    sites = _place_sites(SITES + CATCH_SITES, rng)
    surveys = _age_groups(rng)
    count = surveys["survey"].nunique()
    surveyed = np.append(np.arange(SITES), rng.choice(SITES, count - SITES, replace=False))
    visits = sites.iloc[np.append(surveyed, SITES + np.arange(CATCHES) % CATCH_SITES)]

    truth = published("mali_posterior")["50%"]
    km = malbook.geostat.distances(sites).to_numpy()
    root = np.linalg.cholesky(truth["partial_sill"] * np.exp(-km / truth["scale_km"]))
    field = (root @ rng.standard_normal(len(sites)))[visits.index]
    local = np.sqrt(truth["nugget"]) * rng.standard_normal(len(visits))
    log_eir = (visits[TERMS] @ truth[TERMS]).to_numpy() + field + local

    def prevalence(intercept: float) -> pd.Series:
        eir = np.exp(intercept + log_eir[surveys["survey"] - 1])
        return malbook.garki.age_prevalence(eir, surveys["age_from"], surveys["age_to"])

    total = published("mali_surveys")["positive"].sum()
    intercept = brentq(lambda a: prevalence(a) @ surveys["examined"] - total, -40, 10, xtol=1e-4)
    surveys["positive"] = rng.binomial(surveys["examined"], prevalence(intercept))

    visits = visits.reset_index(names="site").assign(true_log_eir=intercept + log_eir)
    surveys = surveys.join(visits.set_axis(visits.index + 1), on="survey")
    catches = visits.iloc[count:].reset_index(drop=True)
    catches["eir"] = np.exp(catches.pop("true_log_eir"))
    for table in (surveys, catches):
        table.attrs["source"] = "Simulated on the design of Gemperli et al. 2006, from its Table 2"
    return surveys, catches


@functools.cache
def _pixels() -> tuple[pd.DataFrame, Floats]:
    """List the pixels of the covariate grid, with the chance that each has of a site."""
    pixels = mali_covariates().to_dataframe().dropna().reset_index()
    pixels["water_4_to_40"] = pixels["water_km"].between(4, 40).astype(float)
    pixels["water_over_40"] = (pixels["water_km"] > 40).astype(float)

    shares, spreads = np.array(list(CENTRES.values())).T
    others = towns("Mali")
    size = np.sqrt(others["population"].to_numpy())
    shares = np.append(shares, (1 - shares.sum()) * size / size.sum())
    spreads = np.append(spreads, np.full(len(others), TOWN_SPREAD_KM))
    centres = np.vstack([list(CENTRES), others[["longitude", "latitude"]]])
    km = malbook.geostat.distances(pixels, centres).to_numpy()
    weight = np.exp(-((km / spreads) ** 2) / 2) @ (shares / spreads**2)
    weight *= np.where(pixels["water_km"] < 4, RIVERSIDE_PREFERENCE, 1)
    return pixels, weight / weight.sum()


def _place_sites(count: int, rng: np.random.Generator) -> pd.DataFrame:
    """Choose pixels, and a point within each."""
    pixels, chances = _pixels()
    chosen = rng.permutation(rng.choice(len(pixels), count, False, chances))
    sites = pixels.loc[chosen, ["longitude", "latitude", *TERMS]].reset_index(drop=True)
    sites[["longitude", "latitude"]] += rng.uniform(-0.05, 0.05, (count, 2))
    return sites.astype(float)


def _age_groups(rng: np.random.Generator) -> pd.DataFrame:
    """Share each row of Table 1 among its surveys and age groups, in random order."""
    table = published("mali_surveys")
    names = iter(rng.permutation(table["surveys"].sum()) + 1)
    rows = []
    for row in table.itertuples():
        edges = np.array(row.edges.split(), dtype=float)
        people = np.tile(-np.diff(np.exp(-0.0365 * edges)), row.surveys)
        running = np.round(row.examined * people.cumsum() / people.sum())
        for examined in np.diff(running, prepend=0).astype(int).reshape(row.surveys, -1):
            name = next(names)
            rows += [(name, *group) for group in zip(edges[:-1], edges[1:], examined, strict=True)]
    surveys = pd.DataFrame(rows, columns=["survey", "age_from", "age_to", "examined"])
    return surveys.sort_values(["survey", "age_from"], ignore_index=True)
