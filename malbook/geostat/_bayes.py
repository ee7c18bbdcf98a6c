"""The Bayesian geostatistical model of Gemperli et al. (2006)."""

from collections.abc import Sequence
from dataclasses import astuple, dataclass
from functools import partial
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import regression, sphere, summaries
from malbook._fields.conditioning import Conditioned, Observations, stack
from malbook._mcmc import interpolated
from malbook._mcmc.running import Workers, as_inference_data, check_run_length
from malbook.geostat import _kernels, _observations

MOST_SITES = 2000
COVARIANCE = ("partial_sill", "nugget", "scale_km")


@dataclass(frozen=True, kw_only=True)
class Priors:
    """Priors of the Bayesian model. The defaults are those of Gemperli et al. (2006).

    They suit values on a log or logit scale, whose variances are of the order of one.

    Attributes
    ----------
    sill_shape, sill_scale
        a1, b1: the inverse gamma prior of the partial sill, σ².
    nugget_shape, nugget_scale
        a2, b2: the inverse gamma prior of the nugget, τ².
    distance_shape, distance_rate
        a3, b3: the gamma prior of the scale ρ, with its rate per km. It is cut to the
        ``scale_bounds_km`` of `fit`.
    coefficient_sd
        The standard deviation of each coefficient's normal prior, around zero.
    """

    sill_shape: float = 2.01
    sill_scale: float = 1.01
    nugget_shape: float = 2.01
    nugget_scale: float = 1.01
    distance_shape: float = 0.01
    distance_rate: float = 0.01
    coefficient_sd: float = 1000.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            _checks.single_number(value, name, positive=not name.startswith("distance"))


PAPER = Priors()


def fit(
    sites: pd.DataFrame | ArrayLike,
    values: str | ArrayLike,
    *,
    covariates: str | Sequence[str] = (),
    variances: str | ArrayLike | None = None,
    priors: Priors = PAPER,
    scale_bounds_km: tuple[float, float] | None = None,
    seed: int | None = None,
    chains: int = 4,
    draws: int = 500,
    thin: int = 1,
    progress: bool = True,
) -> Any:
    """Sample the posterior of the covariance parameters and the coefficients.

    The coefficients are integrated out, so the chains move in only three dimensions. A
    set of coefficients is then drawn exactly for each of their draws.

    Parameters
    ----------
    sites
        Up to 2,000 places. They may repeat.
    values, covariates, variances
        As in `krige`.
    priors
        The priors.
    scale_bounds_km
        The least and greatest ρ. The paper's prior has most of its mass next to zero,
        where no data can speak. So by default the range, 3ρ, is at least the median
        distance from a place to its nearest neighbour, and ρ is at most the longest
        distance between sites.
    seed
        The same seed gives the same draws.
    chains, draws, thin
        Each chain keeps ``draws`` iterations, one in every ``thin``.
    progress
        Whether to show a progress bar.

    Returns
    -------
    arviz.InferenceData
        ``posterior`` has ``partial_sill``, ``nugget``, ``scale_km``, and ``coefficient``
        by ``term``. The data are included, so a saved fit can still predict.

    Warns
    -----
    ConvergenceWarning
        If any rank-normalised R-hat is above 1.02, or any bulk ESS below 400.
    """
    covariates = regression.names(covariates)
    table, data = _observations.observe(sites, values, covariates, variances, most=MOST_SITES)
    check_run_length(chains=chains, draws=draws, thin=thin, tune=0)
    km = sphere.arcs(data.points, data.points)
    low, high = _bounds(km, scale_bounds_km)
    trend = data.design @ np.linalg.lstsq(data.design, data.values)[0]
    reference = (float(np.var(data.values - trend) + priors.sill_scale), low, high)
    fixed = (km, stack(data), data.variances, reference, tuple(map(float, astuple(priors))))

    rng = np.random.default_rng(seed)
    with Workers(progress) as workers:
        run: Any = {"chains": chains, "draws": draws, "thin": thin, "rng": rng, "workers": workers}
        scores, factors = interpolated.sample(partial(_kernels.log_posterior, *fixed), 3, **run)
    thetas = np.array([[_kernels.from_scores(x, *reference) for x in chain] for chain in scores])
    root, explained = factors[..., :-1, :-1], factors[..., :-1, -1:]
    betas: Any = np.linalg.solve(root, explained + rng.standard_normal(explained.shape))[..., 0]

    per_site = {axis: table[axis].to_numpy(dtype=float) for axis in ("longitude", "latitude")}
    per_site["variance"] = data.variances
    labels = table.index.to_flat_index().map(str) if table.index.nlevels > 1 else table.index
    return as_inference_data(
        dict(zip(COVARIANCE, np.moveaxis(thetas, -1, 0), strict=True), coefficient=betas),
        advice="Raise thin, which lengthens the run.",
        observed_data={"value": data.values},
        constant_data={**per_site, "design": data.design},
        coords={"term": [regression.INTERCEPT, *covariates], "site": labels.to_numpy()},
        dims={"coefficient": ["term"], "design": ["site", "term"]}
        | {name: ["site"] for name in [*per_site, "value"]},
        posterior_attrs={"coefficient_sd": priors.coefficient_sd, "scale_bounds_km": [low, high]},
    )


def _bounds(km: Floats, given: tuple[float, float] | None) -> tuple[float, float]:
    distinct = ~np.triu(km < 1e-9, k=1).any(axis=0)
    if distinct.sum() < 3:
        raise ValueError("a spatial model needs sites at three or more different places")
    if given is None:
        nearest = np.where(km < 1e-9, np.inf, km)[distinct].min(axis=1)
        return float(np.median(nearest) / 3), float(km.max())
    return _checks.interval(given, "scale_bounds_km", "distance", positive=True)


class Posterior:
    """The data of a `fit`, and evenly spaced draws from it."""

    def __init__(self, result: Any, draws: int) -> None:
        if "scale_km" not in getattr(result, "posterior", {}):
            raise TypeError("fit must be the result of geostat.fit")
        known = result.constant_data
        self.sites = known[["longitude", "latitude", "variance"]].to_dataframe()
        self.covariates = known["term"].to_numpy().tolist()[1:]
        self.data = Observations(
            sphere.on_sphere(self.sites),
            known["design"].to_numpy(),
            result.observed_data["value"].to_numpy(),
            known["variance"].to_numpy().copy(),
        )
        thetas = result.posterior[list(COVARIANCE)].to_dataframe().to_numpy()
        self.thetas = thetas[summaries.evenly_spaced(len(thetas), draws)]
        self._km = sphere.arcs(self.data.points, self.data.points)
        self._coefficient_sd = result.posterior.attrs["coefficient_sd"]

    def given(self, draw: int) -> Conditioned:
        """Condition on the data, with one draw of the covariance parameters."""
        sill, nugget, scale = self.thetas[draw]
        return Conditioned(self.data, self._km, sill, nugget, scale, self._coefficient_sd)
