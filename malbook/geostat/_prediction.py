"""Posterior prediction at many places, a piece at a time."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from malbook._checks import Floats
from malbook._fields import grids, sphere, summaries
from malbook._mcmc.running import Workers
from malbook.geostat import _observations
from malbook.geostat._bayes import Posterior

# No working array holds more numbers than this: 48 MB.
MOST_NUMBERS = 6_000_000
LEAST_PIECE = 2000


def predict(
    fit: Any,
    targets: xr.Dataset | pd.DataFrame | ArrayLike,
    *,
    transform: Callable[[Floats], Floats] | None = None,
    quantiles: Sequence[float] = (0.025, 0.975),
    thresholds: Sequence[float] = (),
    nugget: bool = True,
    draws: int = 200,
    seed: int | None = None,
    progress: bool = True,
) -> Any:
    """Summarise the posterior predictive distribution at each pixel or place.

    Each draw of the covariance parameters gives a normal distribution at each target.
    Five values from it go through ``transform``, and the summaries are taken over all of
    them. All targets share the random numbers, so that a map has no speckle; the summaries
    are for each target alone, and must not be added up into one for a region.

    Parameters
    ----------
    fit
        The result of `fit`.
    targets
        A grid with the coordinates ``latitude`` and ``longitude`` and a variable for each
        covariate, or a table of places. A pixel is left empty where a covariate is NaN, or
        where the grid has a variable ``mask`` that is false.
    transform
        A function of an array that is applied to every value: ``numpy.exp`` for an EIR
        from its log, or `garki.prevalence_curve` for the prevalence in an age band.
    quantiles
        Which to report, as fractions.
    thresholds
        Report the probability of exceeding each, on the transformed scale.
    nugget
        If true, predict the true value at a new site, which has non-spatial variation of
        its own. If false, predict the smooth surface. Neither has measurement error.
    draws
        How many posterior draws to use. The time is proportional to it.
    seed
        The same seed gives the same result.
    progress
        Whether to show a progress bar.

    Returns
    -------
    xarray.Dataset or pandas.DataFrame
        ``median``, ``mean``, ``sd``, quantiles such as ``q2.5``, and probabilities such as
        ``above_10``. A grid gives a Dataset in WGS 84, which `io.write_map` saves.
    """
    posterior = Posterior(fit, draws)
    summary = summaries.Summary(quantiles, thresholds)
    places = grids.Targets(targets, posterior.covariates)
    points, count = places.points, len(posterior.thetas)
    design = _observations.target_design(places.table, posterior.covariates, posterior.data)
    normals = summaries.dealt_normals(count, np.random.default_rng(seed))

    # Each piece conditions on the data afresh, so they are large, but enough to share out.
    size = max(LEAST_PIECE, -(-len(points) // 4))
    size = max(1, min(size, MOST_NUMBERS // max(len(posterior.sites), count)))
    out = np.empty((len(summary.labels), len(points)))

    def piece(start: int) -> None:
        rows = slice(start, start + size)
        km = sphere.arcs(posterior.data.points, points[rows]).astype(np.float32)
        means, sds = np.empty((2, count, km.shape[1]))
        for draw in range(count):
            given = posterior.given(draw)
            means[draw], variance = given.at(km, design[rows])
            sds[draw] = np.sqrt(variance + (given.nugget if nugget else 0))
            workers.advance(len(variance))
        out[:, rows] = summary.of_normals(means, sds, normals, transform)

    with Workers(progress) as workers:
        workers.begin("Predicting", len(points) * count)
        workers.map(piece, range(0, len(points), size))
    return places.filled(out, summary.labels)
