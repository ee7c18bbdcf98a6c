"""Score ways to map real surveys, on the same five folds of places. It needs `make fetch`."""

import warnings

import numpy as np
import pandas as pd
from scipy.special import expit, logit

from malbook import datasets, garki, geostat, io, prevalence
from malbook._fields.validation import binomial_scores
from tests.prevalence.simulated import QUIET

from . import side
from .compare import PEERS_PYTHON
from .coordinates import in_km

FILES = {
    "Burkina Faso": "map_burkinafaso_pf_prevalence.csv",
    "Tanzania": "TZ_2015.csv",
    "Kenya": "coastal.PR.final.csv",
    "all coasts": "coastal.PR.final.csv",
    "Ethiopia": "mal_data_eth_2009_no_dups.csv",
}


def scored(held, mean, sd, chance):
    counts = (held[name].to_numpy() for name in ("positive", "examined"))
    normals = (np.asarray(each)[None] for each in (mean, sd))
    return binomial_scores(*counts, *normals, chance, 0.95).set_axis(held.index)


def two_step(seen, held, curves):
    sites = garki.fit_eir(seen)
    fit = geostat.fit(sites, "log_eir", variances="log_eir_variance", chains=2, draws=100, **QUIET)
    log_eir = geostat.predict(fit, held, draws=50, **QUIET)

    def chance(eta, rows):
        return np.array([curves[i](row) for i, row in zip(held.index[rows], eta, strict=True)])

    return scored(held, log_eir["mean"], log_eir["sd"], chance)


def gpboost(seen, held, design):
    """Give it a nugget too, and the ages, the year and the method as covariates."""
    problem = {name: seen[name].to_numpy() for name in ("examined", "positive")}
    problem |= {"km": in_km(seen), "target_km": in_km(held), "once": True}
    problem |= {"design": design[seen.index], "target_design": design[held.index]}
    problem["survey"] = pd.factorize(seen["survey"])[0]
    answer = side.run("peers.prevalence_gpboost", problem, python=PEERS_PYTHON)
    return scored(held, answer["logit_mean"], answer["logit_sd"], lambda eta, _: expit(eta))


def compare(surveys):
    tables = {}
    for curve in ("smith", "garki", "flat"):
        fit = prevalence.fit(surveys, age_curve=curve, **QUIET)
        tables[curve] = prevalence.cross_validate(fit, **QUIET)
    ours = tables["smith"]
    tables["constant"] = ours.filter(like="constant_").rename(columns=lambda name: name[9:])

    bands = list(zip(surveys["age_from"], surveys["age_to"], strict=True))
    curves = {band: garki.prevalence_curve(*band) for band in set(bands)}
    ages = logit(prevalence.convert_ages(0.1, *np.transpose(bands)))
    columns = np.column_stack([ages, surveys["year"], surveys["method"] == "RDT"]).astype(float)
    columns = columns[:, np.ptp(columns, axis=0) > 0]
    design = np.column_stack([np.ones(len(ages)), (columns - columns.mean(0)) / columns.std(0)])
    folds = [(surveys.drop(held.index), held) for _, held in surveys.groupby(ours["fold"])]
    tables["two-step"] = pd.concat(two_step(*fold, [curves[b] for b in bands]) for fold in folds)
    tables["GPBoost"] = pd.concat(gpboost(*fold, design) for fold in folds)

    def line(table):
        gains = table["log_score"] - ours["log_score"]
        return {
            "log_score": table["log_score"].mean(),
            "over_smith": gains.mean(),
            "se": gains.sem(),
            "coverage": table["covered"].mean(),
            "ratio": table["expected"].sum() / surveys["positive"].sum(),
        }

    return pd.DataFrame({name: line(table) for name, table in tables.items()}).T


if __name__ == "__main__":
    warnings.simplefilter("ignore")  # the readers' notes, and the two-step route's own warning
    for place, name in FILES.items():
        surveys = io.read_surveys(datasets.fetch(name))
        if place == "Kenya":
            surveys = surveys[surveys["country"] == place].reset_index(drop=True)
        print(f"{place}, {len(surveys)} rows", compare(surveys).round(3), sep="\n", flush=True)
