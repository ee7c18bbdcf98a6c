"""The prevalence of whole regions, from joint draws."""

import warnings
from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from malbook._checks import Floats
from malbook._fields import areas, sphere, summaries
from malbook._fields.surfaces import PIECE
from malbook._mcmc.running import Workers
from malbook.prevalence import _ages, _fitting
from malbook.prevalence._ages import EVERYONE, STANDARD
from malbook.prevalence._posterior import Posterior, ask

# The regions share this many places, at which the maps are drawn. Each gets a number between
# the next two.
PLACES, FEWEST, MOST = 20_000, 100, 2000


def by_region(
    fit: Any,
    regions: Mapping[Any, Any],
    *,
    population: xr.DataArray | None = None,
    grid: xr.Dataset | None = None,
    ages: tuple[float, float] = STANDARD,
    year: int | None = None,
    method: str | None = None,
    quantiles: Sequence[float] = (0.025, 0.975),
    thresholds: Sequence[float] = (),
    draws: int = 1000,
    seed: int | None = None,
    progress: bool = True,
) -> pd.DataFrame:
    """Estimate the mean prevalence of each region, with an interval.

    Each joint draw of the map is averaged over the region, and those averages are summarised.
    The interval is for the region's mean: its villages vary far more.

    Parameters
    ----------
    fit
        The result of `fit`.
    regions
        A name for each outline, as from `io.read_regions`. They may overlap, so a country
        can stand beside its districts.
    population
        People in each pixel, as from `io.read_population`, at any resolution. Without it,
        equal areas count alike.
    grid
        If the fit has covariates, a grid with a variable for each, as for `predict`.
    ages, year, method, quantiles, thresholds, draws, seed, progress
        As in `predict`.

    Returns
    -------
    pandas.DataFrame
        A row for each region: ``median``, ``mean``, ``sd``, quantiles such as ``q2.5``, and
        the probabilities that the region's mean exceeds the thresholds, such as ``above_0.1``.
        With a population, also ``people``, and the number of all ages who would test positive:
        its mean ``infected``, and quantiles such as ``infected_q2.5``.
    """
    posterior, summary = Posterior.of(fit, draws), summaries.Summary(quantiles, thresholds, most=1)
    if ages is None:
        raise TypeError("ages must be a band such as (2, 10), since a region has none of its own")
    outlines = areas.checked(regions)
    count = int(np.clip(PLACES // len(outlines), FEWEST, MOST))
    covariates = _fitting.covariates(fit)
    places, region, share, people = areas.sample(outlines, population, grid, covariates, count)
    points = sphere.on_sphere(places)
    question = ask(fit, places, ages, year, method, nugget=False)
    posterior.field.warn_if_far(points, "the surveys", stacklevel=2)

    surfaces = posterior.joint(question, points, np.random.default_rng(seed))
    links = [question.links[0]]
    if population is not None:
        links.append(_ages.links(*EVERYONE, posterior.settings.age_curve)[0][0])
    responses = [posterior.response(link, nugget=False) for link in links]

    def piece(first: int) -> tuple[np.ndarray, Floats]:
        rows = np.arange(first, min(first + PIECE, len(points)))
        eta, present = surfaces(rows), np.unique(region[rows])
        weights = (present[:, None] == region[rows]) * share[rows]
        workers.advance(len(rows))
        return present, np.array([weights @ response(eta) for response in responses])

    means = np.zeros((len(links), len(outlines), posterior.size))
    with Workers(progress) as workers:
        workers.begin("Drawing regions", len(points))
        for present, part in workers.map(piece, range(0, len(points), PIECE)):
            means[:, present] += part

    names = pd.Index(list(outlines), name="region", tupleize_cols=False)
    table = pd.DataFrame(summary.of_draws(means[0]).T, names, summary.labels)
    if (empty := ~np.isin(range(len(names)), region)).any():
        table[empty] = means[:, empty] = np.nan
        cause = "people, or no covariates" if covariates else "people"
        warnings.warn(
            f"the regions {list(names[empty])} have no {cause}, and no estimate", stacklevel=2
        )
    if population is not None:
        infected = pd.DataFrame(
            summary.of_draws(means[1]).T * people[:, None], names, summary.labels
        )
        table = table.assign(people=people, infected=infected["mean"])
        table = table.join(infected.filter(regex="^q").add_prefix("infected_"))
    table.attrs = question.attrs
    return table
