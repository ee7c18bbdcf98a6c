"""The zero-inflated density model, on 2,479 simulated households with 281 knots."""

import warnings

import numpy as np
import pandas as pd

from malbook import datasets, entomology, geostat

from ..coordinates import on_plane

PEERS = {
    "glmmTMB": "rufiji_glmmtmb",
    "GPBoost": "rufiji_gpboost",
    "GPBoost with no zero inflation": "rufiji_gpboost_plain",
}
WEATHER = ["ndvi", "rain", "day_temperature", "night_temperature"]
TERMS = entomology.Terms(covariates=[*WEATHER, "water_km"])
VARIANCES = ["spatial_variance", "month_variance", "household_variance"]
SCALARS = [*VARIANCES, "range_km", "autocorrelation", "dispersion"]
KNOTS = 281
RANGE_BOUNDS_KM = (1.0, 60.0)


def problem():
    records = entomology.household_months(datasets.simulated_rufiji_study(seed=2014).visits)
    species = datasets.published("rufiji_catches")["density_knots"].eq(KNOTS).idxmax()
    records = records[records["species"] == species].reset_index(drop=True)
    covariates = records[list(TERMS.covariates)]
    records[covariates.columns] = (covariates - covariates.mean()) / covariates.std(ddof=0)

    homes = records.drop_duplicates("household")
    knots = entomology.minimax_knots(homes, KNOTS, seed=1)
    month = records["month"].dt.year * 12 + records["month"].dt.month
    month = (month - month.min()).to_numpy()
    waves = [f(2 * np.pi * (month + 1) / T) for T in TERMS.periods for f in (np.cos, np.sin)]
    years = [month // 12 == year for year in range(1, month.max() // 12 + 1)]
    design = np.column_stack([np.ones(len(month)), records[covariates.columns], *waves, *years])
    return {
        "records": records,
        "knots": knots,
        "run": {},
        "design": design,
        "zero_design": design[:, : 1 + len(WEATHER)],
        "home": pd.Index(homes["household"]).get_indexer(records["household"]),
        "month": month,
        "km": geostat.distances(homes, knots).to_numpy(),
        "knot_km": geostat.distances(knots).to_numpy(),
        "plane_km": on_plane(homes),
        "knot_plane_km": on_plane(knots),
        "nights": records["nights"].to_numpy(dtype=float),
        "caught": records["caught"].to_numpy(dtype=int),
        "log_range_bounds": np.log(RANGE_BOUNDS_KM),
    }


def prepare(problem):
    def fit(records, knots, **run):
        priors = entomology.Priors(range_bounds_km=RANGE_BOUNDS_KM)
        options = {"zero_inflation": WEATHER, "knots": knots, "priors": priors, "seed": 1}
        return entomology.fit_density(records, TERMS, **options, progress=False, **run)

    with warnings.catch_warnings(action="ignore"):
        fit(problem["records"], problem["knots"][:5], chains=2, tune=20, draws=8)

    def job():
        result = fit(problem["records"], problem["knots"], **problem["run"])
        columns = ["coefficient", "zero_coefficient", *SCALARS]
        return {"draws": np.dstack([result.posterior[name] for name in columns])}

    return job
