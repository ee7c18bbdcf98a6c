"""Time each job at about the paper's size, and at ten times that."""

import tempfile
from dataclasses import astuple
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr

from malbook import datasets, geostat, io, prevalence, struchiner
from malbook._fields import conditioning as spatial
from malbook._mcmc.running import bulk_ess
from malbook.garki import fit_eir
from malbook.struchiner import _kernels as delayed
from malbook.struchiner import _smears

from . import side
from .compare import chosen_pairs
from .pairs import (
    exposure,
    garki,
    mali_fit,
    mali_map,
    ndiop,
    prevalence_fit,
    prevalence_many,
    rufiji,
)


def scattered(places, copies, degrees):
    """Repeat places, with each copy moved a little."""
    shifts = np.random.default_rng(1).normal(0, degrees, (copies, 2))
    moved = [
        places.assign(longitude=places["longitude"] + x, latitude=places["latitude"] + y, copy=i)
        for i, (x, y) in enumerate(shifts)
    ]
    return pd.concat(moved, ignore_index=True)


def garki_scenarios(size):
    return garki.prepare(garki.problem(scenarios=1000 * size))


def garki_years(size):
    return garki.prepare(garki.problem(years=size))


def ndiop_days(size):
    """Work out 2,000 likelihoods."""
    problem = ndiop.problem(copies=size)
    data = _smears.prepare(problem["series"], problem["smears"])
    theta = np.array(astuple(struchiner.Parameters()))

    def likelihoods(count):
        return [delayed.log_likelihood(theta, data.eir, data.counts, False) for _ in range(count)]

    likelihoods(1)
    return lambda: {"values": likelihoods(2000)}


def mali_fit_sites(size):
    """Factorise the covariance 20 times, which is nearly all the work of as many likelihoods."""
    sites = scattered(mali_fit.simulated_sites(), size, 0.5)
    km = geostat.distances(sites).to_numpy().copy()
    data = km, sites[[*mali_fit.TERMS, "log_eir"]].to_numpy().T.copy(), np.zeros(len(km))
    spatial.whiten(*data, 1.0, 1.0, 50.0)
    return lambda: {"values": [spatial.whiten(*data, 1.0, 1.0, 50.0)[1] for _ in range(20)]}


def mali_fit_surveys(size):
    """Find the EIR of 1,000 surveys, or 10,000, which is the step before a fit."""
    surveys, _ = datasets.simulated_mali_study(seed=0)
    copies = [surveys.assign(survey=surveys["survey"] + 164 * i) for i in range(7 * size)]
    many = pd.concat(copies).query(f"survey <= {1000 * size}")
    fit_eir(surveys)
    return lambda: {"surveys": len(fit_eir(many))}


def survey_rows(size):
    """Read 10,000 rows, or 100,000, in the 13 columns of the Malaria Atlas's web service."""
    rng, rows = np.random.default_rng(0), 10_000 * size
    examined, year = rng.integers(10, 500, rows), rng.integers(1985, 2020, rows)
    positive = rng.binomial(examined, 0.3)
    columns = {
        "site_name": [f"Village {i}" for i in range(rows)],
        "latitude": rng.uniform(10, 15, rows).round(5),
        "longitude": rng.uniform(-5, 2, rows).round(5),
        "rural_urban": rng.choice(["RURAL", "URBAN"], rows),
        **{"year_start": year, "year_end": year, "lower_age": 2, "upper_age": 9},
        **{"examined": examined, "pf_pos": positive, "pf_pr": positive / examined},
        **{"method": "Microscopy", "country": "Burkina Faso"},
    }
    folder = tempfile.TemporaryDirectory()
    pd.DataFrame(columns).to_csv(Path(folder.name, "surveys.csv"), index=False)
    return lambda: {"rows": len(io.read_surveys(Path(folder.name, "surveys.csv")))}


def mali_map_pixels(size):
    """Map 100,000 pixels, or a million, with 200 draws."""
    problem = mali_map.problem(rows=400 * size)
    return lambda: {"map": mali_map.predict(problem, problem["fit"], 200).sizes["latitude"]}


def prevalence_pixels(size):
    """Do the same from a fit to 400 surveys."""
    surveys = prevalence_fit.problem()["surveys"]
    fit = prevalence.fit(surveys, seed=1, progress=False)
    axes = {"latitude": 100 * size, "longitude": 1000}
    ends = surveys[list(axes)].agg(["min", "max"])
    grid = xr.Dataset(coords={axis: np.linspace(*ends[axis], axes[axis]) for axis in axes})
    return lambda: {
        "map": prevalence.predict(fit, grid, draws=200, progress=False).sizes["latitude"]
    }


def rufiji_households(size):
    """Make the default fit of the paper's households, or of ten times as many among them."""
    problem = rufiji.problem()
    records = scattered(problem["records"], size, 0.002)
    records["household"] = records["household"].astype(str) + "/" + records["copy"].astype(str)
    fit = rufiji.prepare(problem | {"records": records})

    def job():
        return {"notes": {"ess": round(bulk_ess(fit()["draws"]).min())}}

    return job


def prevalence_surveys(size):
    """Make the default fit of 5,000 surveys, or 50,000."""
    return prevalence_many.prepare(prevalence_many.problem(sites=5000 * size))


def exposure_pixels(size):
    return exposure.prepare(exposure.problem(pixels=1_000_000 * size))


JOBS = {
    "garki": [garki_scenarios, garki_years],
    "ndiop": [ndiop_days],
    "mali_fit": [mali_fit_sites, mali_fit_surveys, survey_rows],
    "mali_map": [mali_map_pixels],
    "rufiji": [rufiji_households],
    "exposure": [exposure_pixels],
    "prevalence_fit": [prevalence_pixels],
    "prevalence_many": [prevalence_surveys],
}


def prepare(problem):
    return JOBS[problem["pair"]][problem["job"]](problem["size"])


def main():
    for pair in chosen_pairs(__doc__):
        for i, job in enumerate(JOBS.get(pair, [])):
            for size in (1, 10):
                run = side.run("scaling", {"pair": pair, "job": i, "size": size}, cold=False)
                figures = f"{run['seconds']:.3g} s, {run['gigabytes']:.2f} GB"
                print(f"{job.__name__} times {size}: {figures}", run.get("notes", ""), flush=True)


if __name__ == "__main__":
    main()
