"""Posterior prediction at many places, a piece at a time."""

from collections.abc import Callable, Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from malbook._checks import Floats
from malbook._fields import grids, sphere, summaries
from malbook._fields.conditioning import spanning_rows
from malbook._mcmc.running import Workers
from malbook.geostat import _observations
from malbook.geostat._bayes import Posterior

# No working array holds more numbers than this: 48 MB.
MOST_NUMBERS = 6_000_000
LEAST_PIECE = 2000
# For `_few_draws`: how many targets are tried, and the most that one draw's mean may be out
# there, in SDs of the data around their trend. Its variance may be out by that share of the sill.
TRIALS, TOLERANCE = 600, 0.002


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
        How many posterior draws to use.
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
    sills, nuggets = posterior.thetas.T[:2, :, None]

    # Each piece conditions on the data afresh, so they are large, but enough to share out.
    size = max(LEAST_PIECE, -(-len(points) // 4))
    size = max(1, min(size, MOST_NUMBERS // max(len(posterior.sites), count)))
    out = np.empty((len(summary.labels), len(points)))

    def piece(start: int) -> None:
        rows = slice(start, start + size)
        found = _kriged(posterior, chosen, points[rows], design[rows], workers)
        means, shares = found if weights is None else weights @ found
        sds = np.sqrt(sills * np.maximum(shares, 0) + nugget * nuggets)
        out[:, rows] = summary.of_normals(means, sds, normals, transform)
        workers.advance(means.shape[1])

    with Workers(progress) as workers:
        workers.begin("Predicting", len(points))
        chosen, weights = _few_draws(posterior, points, design, workers)
        workers.map(piece, range(0, len(points), size))
    return places.filled(out, summary.labels)


def _kriged(
    posterior: Posterior, draws: Iterable[int], points: Floats, design: Floats, workers: Workers
) -> Floats:
    """Give the smooth surface's mean, and its variance over the sill, by draw and target."""
    km, found = sphere.arcs(posterior.data.points, points).astype(np.float32), []
    for draw in draws:
        given = posterior.given(draw)
        mean, variance = given.at(km, design)
        found.append((mean, variance / given.sill))
        workers.advance(0)  # to hear Ctrl-C
    return np.stack(found, axis=1)


def _few_draws(
    posterior: Posterior, points: Floats, design: Floats, workers: Workers
) -> tuple[Iterable[int], Floats | None]:
    """Choose the draws to krige with, and the weights that give all the draws' maps from theirs.

    A map changes smoothly with the three parameters, so a few dozen maps span all the others.
    They are found at a trial set of places: some targets, and some close to each site, where
    maps differ most. With few targets that saves nothing, and every draw is used.
    """
    data, every = posterior.data, range(len(posterior.thetas))
    sites = np.arange(max(TRIALS, len(data.points))) % len(data.points)
    if len(points) < 2 * (TRIALS + len(sites)):
        return every, None
    rng, (sills, nuggets, scales) = np.random.default_rng(0), posterior.thetas.T
    reach = rng.choice(scales, len(sites)) * rng.random(len(sites)) / sphere.EARTH_RADIUS_KM
    near = data.points[sites] + reach[:, None] * rng.standard_normal((len(sites), 3))
    near /= np.linalg.norm(near, axis=1, keepdims=True)
    some = rng.choice(len(points), TRIALS, replace=False)
    trial = np.vstack([near, points[some]]), np.vstack([data.design[sites], design[some]])
    means, shares = _kriged(posterior, every, *trial, workers)
    scaled = np.hstack([means / np.sqrt(np.median(sills + nuggets)), shares])
    return spanning_rows(scaled, TOLERANCE)
