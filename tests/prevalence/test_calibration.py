"""Many simulated studies: are the posteriors right, and how much do knots cost?"""

import numpy as np
import pandas as pd
import pytest
import shapely
from scipy import stats
from scipy.special import expit

from malbook import prevalence
from tests.prevalence import simulated

pytestmark = [pytest.mark.slow, pytest.mark.filterwarnings("ignore:the chains have not")]

CORNERS = [(0, 10), (3.5, 10.5), (2, 12), (0.5, 13.5)]
REGIONS = {i: shapely.box(x, y, x + 1, y + 1) for i, (x, y) in enumerate(CORNERS)}
CELLS = (np.indices((16, 16)).reshape(2, -1).T + 0.5) / 16
LATTICE = pd.DataFrame(np.vstack([CELLS + xy for xy in CORNERS]), columns=["longitude", "latitude"])


def study(sites, intercept, spatial_sd, nugget_sd, range_km, rng):
    """Simulate surveys of 50, and the true prevalence of each region."""
    places = simulated.places(sites, rng)
    logits = intercept + spatial_sd * simulated.field(pd.concat([places, LATTICE]), range_km, rng)
    surveys = simulated.counted(places, rng.normal(logits[:sites], nugget_sd), 50, rng)
    nuggets = nugget_sd * stats.norm.ppf((np.arange(2000) + 0.5) / 2000)
    return surveys, expit(logits[sites:, None] + nuggets).reshape(len(REGIONS), -1).mean(axis=1)


def covered(fit, truth, seed):
    table = prevalence.by_region(fit, REGIONS, draws=400, seed=seed, progress=False)
    return (table["q2.5"] < truth) & (truth < table["q97.5"])


def test_ranks_are_uniform_for_truths_drawn_from_the_prior():
    ranks, inside, rng = [], [], np.random.default_rng(1)
    log_range = stats.truncnorm(-np.log(30) / 1.1, np.log(15) / 1.1, np.log(150), 1.1)
    for seed in range(200):
        truth = {"coefficient": rng.normal(0, 4), "spatial_sd": abs(rng.normal())}
        truth |= {"nugget_sd": abs(rng.normal()), "range_km": np.exp(log_range.ppf(rng.random()))}
        surveys, regions = study(40, *truth.values(), rng)
        run = {"chains": 2, "seed": seed, "progress": False}
        fit = prevalence.fit(surveys, priors=prevalence.Priors(range_km=150), **run)
        ranks.append({name: (fit.posterior[name] < x).mean().item() for name, x in truth.items()})
        inside.append(covered(fit, regions, seed))
    p_values = pd.DataFrame(ranks).apply(lambda ranks: stats.kstest(ranks, "uniform").pvalue)
    print(f"\np-values {p_values.round(2).to_dict()}; regions covered {np.mean(inside):.3f}")
    assert p_values.min() > 0.005
    assert 0.9 < np.mean(inside) < 0.98


@pytest.mark.parametrize("intercept", [-1, -5.5])
def test_regional_intervals_cover_one_truth(intercept):
    inside, rng = [], np.random.default_rng(2)
    for seed in range(80):
        surveys, regions = study(100, intercept, 1, 0.4, 150, rng)
        fit = prevalence.fit(surveys, chains=2, draws=200, seed=seed, progress=False)
        inside.append(covered(fit, regions, seed))
    share, error = np.mean(inside), stats.sem(np.mean(inside, axis=1))
    print(f"\nintercept {intercept}: regions covered {share:.3f}, standard error {error:.3f}")
    assert 0.9 - 2 * error < share < 0.98  # the rarer malaria is at the lower limit


def test_knots_against_the_exact_field():
    surveys, truth = study(2000, -1, 1, 0.4, 150, np.random.default_rng(3))
    answers = {}
    for knots in (2000, 1000, 250, 100):
        fit = prevalence.fit(surveys, knots=knots, chains=2, draws=300, **simulated.QUIET)
        pixels = prevalence.predict(fit, LATTICE, nugget=False, **simulated.QUIET)
        answers[knots] = pixels, prevalence.by_region(fit, REGIONS, **simulated.QUIET)
    for knots, tables in answers.items():
        for name, ours, exact in zip(("pixels", "regions"), tables, answers[2000], strict=True):
            shift = np.sqrt((((ours["mean"] - exact["mean"]) / exact["sd"]) ** 2).mean())
            width = (ours["sd"] / exact["sd"]).mean()
            print(f"\n{knots} knots, {name}: means off by {shift:.2f} SD, SDs times {width:.2f}")
            assert knots < 1000 or (shift < 0.3 and 0.9 < width < 1.15)
        assert (abs(tables[1]["mean"] - truth) < 4 * tables[1]["sd"]).all()
