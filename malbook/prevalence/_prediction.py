"""Predict the prevalence at places: each on its own, or all together in joint draws."""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from malbook._checks import Floats
from malbook._fields import grids, summaries
from malbook._fields.surfaces import PIECE
from malbook._mcmc.running import Workers
from malbook.prevalence import _fitting
from malbook.prevalence._ages import STANDARD
from malbook.prevalence._posterior import Posterior, Question, ask

MOST_VALUES = 1_000_000_000  # in the result of `draw`: 4 GB


def predict(
    fit: Any,
    targets: xr.Dataset | pd.DataFrame | ArrayLike,
    *,
    ages: tuple[float, float] | None = STANDARD,
    year: int | None = None,
    method: str | None = None,
    nugget: bool = True,
    quantiles: Sequence[float] = (0.025, 0.975),
    thresholds: Sequence[float] = (),
    draws: int = 400,
    seed: int | None = None,
    progress: bool = True,
) -> Any:
    """Summarise the prevalence at each pixel or place.

    The summaries are for each target alone. For a region use `by_region`, since pixels'
    intervals cannot be added up.

    Parameters
    ----------
    fit
        The result of `fit`.
    targets
        A grid with the coordinates ``latitude`` and ``longitude`` and a variable for each
        covariate, or a table of places. A pixel is left empty where a covariate is NaN, or
        where the grid has a variable ``mask`` that is false.
    ages
        The half-open band, in years; or ``None`` for each row's ``age_from`` and ``age_to``.
    year
        By default each row's own ``year`` or ``date``, or else the last year of the surveys,
        with a warning if they span more than three.
    method
        The diagnostic test, such as ``"rdt"``. By default each row's own ``method``, or else
        microscopy; if no survey used that, the commonest.
    nugget
        If true, the interval is for a new village at the place, with its own departure from
        the map. If false, it is for the mean of all the villages there, and is narrower.
        Neither has a survey's sampling error, and the ``mean`` is the same.
    quantiles
        Which to report, as fractions.
    thresholds
        Report the probability that the prevalence exceeds each of these fractions.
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
        ``above_0.1``. Its ``attrs`` give the ages, the year and the method, and whether it is
        of a new village. A grid gives a Dataset in WGS 84, which `io.write_map` saves.
    """
    posterior, summary = Posterior.of(fit, draws), summaries.Summary(quantiles, thresholds, most=1)
    places = grids.Targets(targets, _fitting.covariates(fit))
    question = ask(fit, places.table, ages, year, method, nugget=nugget)
    posterior.field.warn_if_far(places.points, "the surveys", stacklevel=2)
    rng = np.random.default_rng(seed)
    normals, shocks = summaries.dealt_normals(posterior.size, rng), rng.normal(size=posterior.size)
    out = np.empty((len(summary.labels), len(places.points)))

    def piece(rows: np.ndarray, response: Callable[[Floats], Floats]) -> None:
        trend = posterior.trend(question.design[rows], question.years[rows], shocks)
        means, sds = posterior.normals(trend, places.points[rows], nugget=nugget)
        out[:, rows] = summary.of_normals(means, sds, normals, response)

    _in_pieces(piece, posterior, question, nugget, "Predicting", progress)
    result = places.filled(out, summary.labels)
    result.attrs = question.attrs
    return result


def draw(
    fit: Any,
    targets: xr.Dataset | pd.DataFrame | ArrayLike,
    *,
    ages: tuple[float, float] | None = STANDARD,
    year: int | None = None,
    method: str | None = None,
    nugget: bool = False,
    draws: int = 200,
    seed: int | None = None,
    progress: bool = True,
) -> Any:
    """Draw whole maps of prevalence from the posterior.

    Places that are close err together in each draw. So any sum or share over them, taken draw
    by draw, has the right uncertainty. Working memory does not grow with the map.

    Parameters
    ----------
    fit, targets, ages, year, method, progress
        As in `predict`.
    nugget
        If false, each value is the mean of all the villages at its place. If true, it is one
        new village's.
    draws
        How many maps to draw, up to the number in the fit.
    seed
        The same seed gives the same maps. Without the nugget that holds whatever the targets
        are, so a map too large for memory can be drawn in tiles.

    Returns
    -------
    xarray.DataArray or pandas.DataFrame
        A grid gives ``draw`` by ``latitude`` by ``longitude``, in single precision, as
        `exposure.eir_distribution` and `io.write_map` take it. A table gives a column for
        each draw.
    """
    posterior = Posterior.of(fit, draws)
    places = grids.Targets(targets, _fitting.covariates(fit))
    wanted = np.ones(len(places.points), bool) if places.wanted is None else places.wanted
    cells, size = np.flatnonzero(wanted), wanted.size
    if size * posterior.size > MOST_VALUES:
        raise ValueError(
            f"{posterior.size} draws at {size:,} places would fill over 4 GB. Ask for fewer, or "
            "draw the map in tiles, with the same seed for each"
        )
    question = ask(fit, places.table, ages, year, method, nugget=nugget)
    posterior.field.warn_if_far(places.points, "the surveys", stacklevel=2)
    rng = np.random.default_rng(seed)
    surfaces, villages = posterior.joint(question, places.points, rng), rng.integers(2**63)
    out = np.full((posterior.size, size), np.nan, np.float32)

    def piece(rows: np.ndarray, response: Callable[[Floats], Floats]) -> None:
        eta = surfaces(rows)
        if nugget:
            own = np.random.default_rng([villages, rows[0]]).standard_normal(eta.shape)
            eta += own * posterior.values["nugget_sd"]
        out[:, cells[rows]] = response(eta).T

    _in_pieces(piece, posterior, question, nugget, "Drawing maps", progress)
    if places.wanted is None:
        result = pd.DataFrame(out.T, places.table.index).rename_axis(columns="draw")
    else:
        layer = (("draw", *places.wanted.dims), out.reshape(-1, *places.wanted.shape))
        maps = xr.Dataset({"prevalence": layer}, places.wanted.coords)
        result = grids.georeferenced(maps, ["prevalence"])["prevalence"]
    result.attrs = question.attrs
    return result


def _in_pieces(
    piece: Callable[[np.ndarray, Any], None],
    posterior: Posterior,
    question: Question,
    nugget: bool,
    stage: str,
    progress: bool,
) -> None:
    """Call ``piece`` on a few targets at a time, with the response of their one age band."""

    def work(rows: np.ndarray, response: Any) -> None:
        piece(rows, response)
        workers.advance(len(rows))

    with Workers(progress) as workers:
        workers.begin(stage, len(question.link))
        for band, link in enumerate(question.links):
            rows = np.flatnonzero(question.link == band)
            response = posterior.response(link, nugget=nugget)
            pieces = np.split(rows, range(PIECE, len(rows), PIECE))
            workers.map(work, pieces, [response] * len(pieces))
