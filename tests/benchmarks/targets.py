"""Time the three jobs whose speed or memory the reference pages state.

Run ``python tests/benchmarks/targets.py [calibrate] [fit_eir] [predict]`` on an idle machine.
Each job is warmed up first, so that compilation is left out.
"""

import resource
import sys
import time
import warnings

import numpy as np
import pandas as pd

from malbook import datasets, garki, geostat, struchiner
from malbook._mcmc.running import az


def timed(function, *args, **kwargs):
    start = time.perf_counter()
    return function(*args, **kwargs), time.perf_counter() - start


def calibrate():
    eir = struchiner.with_run_in(datasets.ndiop_eir())
    few = datasets.simulated_ndiop_smears(seed=0).head(1)
    with warnings.catch_warnings(action="ignore"):
        struchiner.calibrate(eir, few, draws=8, thin=1, tune=0, progress=False)
    for seed in (1, 2, 3):
        smears = datasets.simulated_ndiop_smears(seed=seed)
        fit, seconds = timed(struchiner.calibrate, eir, smears, seed=seed, progress=False)
        r_hat, ess = az.rhat(fit).to_array().max(), az.ess(fit).to_array().min()
        print(f"calibrate, data set {seed}: {seconds:.0f} s, R-hat {r_hat:.3f}, ESS {ess:.0f}")


def fit_eir():
    surveys, _ = datasets.simulated_mali_study(seed=0)
    copies = [surveys.assign(survey=surveys["survey"] + 164 * i) for i in range(61)]
    many = pd.concat(copies).query("survey <= 10_000")
    garki.fit_eir(surveys)
    result, seconds = timed(garki.fit_eir, many)
    print(f"fit_eir, {len(result)} surveys in {len(many)} rows: {seconds:.2f} s")


def predict():
    sites = garki.fit_eir(datasets.simulated_mali_study(seed=0)[0])
    geostat.fit(sites, "log_eir", seed=0, progress=False)
    fit, seconds = timed(geostat.fit, sites, "log_eir", seed=0, progress=False)
    print(f"fit, {len(sites)} surveys: {seconds:.1f} s")
    grid = geostat.grid([(-11.995, 10.005), (-2.005, 19.995)], 0.01, margin=0)
    options = {"transform": garki.prevalence_curve(2, 10), "thresholds": [0.5], "progress": False}
    result, seconds = timed(geostat.predict, fit, grid, seed=0, **options)
    peak = resource.getrusage(resource.RUSAGE_SELF).ru_maxrss  # kB on Linux, bytes on macOS
    gigabytes = peak / (1e9 if sys.platform == "darwin" else 1e6)
    pixels = np.isfinite(result["median"]).sum().item()
    print(f"predict, {pixels} pixels: {seconds:.0f} s, peak memory {gigabytes:.2f} GB")


if __name__ == "__main__":
    jobs = {job.__name__: job for job in (calibrate, fit_eir, predict)}
    for name in sys.argv[1:] or jobs:
        jobs[name]()
