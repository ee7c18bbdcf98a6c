"""Environmental covariates: lag them, look them up, and choose among the lags."""

import itertools
from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import minimize

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import likelihood, regression, sphere
from malbook.entomology import _problem, _records
from malbook.entomology._model import Priors, Terms

#: The seven lags of Rumisha et al.: the months before the catch that each averages.
LAGS = {"0": [0], "1": [1], "2": [2], "3": [3], "0-1": [0, 1], "1-2": [1, 2], "0-2": [0, 1, 2]}
MOST_VARIABLES = 5


def lagged(weather: Any, lags: Mapping[str, str | int]) -> Any:
    """Replace monthly variables by their values, or averages, in earlier months.

    Parameters
    ----------
    weather
        A DataFrame indexed by month, or a Dataset with the dimension ``month``.
    lags
        For each variable to lag, one of `LAGS`, such as ``{"rain": "1-2"}``.

    Returns
    -------
    pandas.DataFrame or xarray.Dataset
        Like ``weather``, with NaN in the first months, which have no earlier ones.
    """
    layers = _as_layers(weather)
    for name, lag in lags.items():
        if str(lag) not in LAGS:
            raise ValueError(f"the lag of {name} is {lag!r}, but must be one of {list(LAGS)}")
        if name not in layers or "month" not in layers[name].dims:
            raise ValueError(f"weather has no monthly variable {name!r}; it has {list(layers)}")
        earlier = [layers[name].shift(month=back) for back in LAGS[str(lag)]]
        layers = layers.assign({name: sum(earlier) / len(earlier)})
    return layers.to_dataframe().set_axis(weather.index) if hasattr(weather, "index") else layers


def with_covariates(records: pd.DataFrame, weather: Any) -> pd.DataFrame:
    """Return records with each variable of ``weather``, at their month and nearest pixel.

    Parameters
    ----------
    records
        ``month`` or ``date``, and for a grid ``longitude`` and ``latitude``.
    weather
        As in `lagged`. A Dataset may also have the dimensions ``longitude`` and ``latitude``.
    """
    layers, index = _as_layers(weather), {}
    if "month" in layers.dims:
        months = _records.months_of(records)
        index["month"] = layers.indexes["month"].get_indexer(months)
        shown = pd.Series(months.strftime("%Y-%m"), records.index)
        _checks.require(index["month"] >= 0, shown, "the month", "one that weather has")
    for axis in set(_records.POSITION) & set(layers.dims):
        values, centres = sphere.as_table(records, "records")[axis], layers.indexes[axis]
        reach = 0.501 * np.abs(np.diff(centres)).max(initial=0) or np.inf
        index[axis] = centres.get_indexer(values, method="nearest", tolerance=reach)
        _checks.require(index[axis] >= 0, values, axis, "on the grid of weather")
    found = layers.isel({axis: xr.DataArray(rows, dims="row") for axis, rows in index.items()})
    return records.assign(**{str(name): found[name].to_numpy() for name in found.data_vars})


def _as_layers(weather: Any) -> xr.Dataset:
    if isinstance(weather, pd.DataFrame):
        if "month" in weather and pd.api.types.is_integer_dtype(weather.index):
            raise ValueError("weather must be indexed by month; use weather.set_index('month')")
        weather = xr.Dataset.from_dataframe(weather.rename_axis("month"))
    if not isinstance(weather, xr.Dataset):
        raise TypeError("weather must be a DataFrame indexed by month, or an xarray Dataset")
    if extra := set(weather.dims) - {"month", *_records.POSITION}:
        raise ValueError(f"weather also varies over {list(extra)}; rename that, or select one")
    if "month" not in weather.dims:
        return weather
    months = _records.months_of(pd.DataFrame({"month": weather.get_index("month")}))
    _records.require_every_month(months, "weather")
    return weather.assign_coords(month=months)


def select_lags(
    records: pd.DataFrame,
    weather: Any,
    variables: str | Sequence[str],
    *,
    terms: Terms | None = None,
    family: Literal["negative_binomial", "poisson", "binomial"] = "negative_binomial",
    zero_inflation: bool = False,
) -> pd.DataFrame:
    """Fit every combination of the seven lags without random effects, and rank them.

    Rumisha et al. judged the fits from plots. We use the likelihood, at its peak under the
    weak default `Priors`. These models take the rows to be independent, which overstates
    the evidence, so treat small differences as ties.

    Parameters
    ----------
    records
        The rows of one species, as for `fit_density` or `fit_sporozoite_rate`.
    weather
        As in `with_covariates`, starting three months before the records.
    variables
        The variables of ``weather`` to lag. Four give 2,401 combinations.
    terms
        The other covariates, the harmonics and the years. Its random effects are ignored.
    family
        ``"binomial"`` is for the sporozoite rate, and the others are for the density.
    zero_inflation
        Whether a density has a constant mixing probability.

    Returns
    -------
    pandas.DataFrame
        A column for each variable's lag, ``log_likelihood``, and ``delta_aic`` from the
        best combination, which comes first.
    """
    variables = regression.names(variables)
    if not 0 < len(variables) <= MOST_VARIABLES:
        raise ValueError(f"variables must name 1 to {MOST_VARIABLES} variables of weather")
    if family not in likelihood.FAMILIES or (family == "binomial" and zero_inflation):
        raise ValueError(
            f"family is {family!r}, but must be one of {list(likelihood.FAMILIES)}, "
            "and 'binomial' cannot have zero inflation"
        )
    if not isinstance(zero_inflation, bool | np.bool_):
        raise TypeError(f"zero_inflation is {zero_inflation!r}, but here must be True or False")
    terms = terms or Terms()
    terms = replace(terms, covariates=[name for name in terms.covariates if name not in variables])
    seen = _problem.observe(records, family)
    _, (others, _), _ = _problem.scaled_designs(seen, terms, [])

    columns = {}
    for name, lag in itertools.product(variables, LAGS):
        table = with_covariates(seen.table, lagged(weather, {name: lag})[[name]])
        matrix = regression.design(table, [name], f"weather, at lag {lag},")
        regression.require_full_rank(matrix, [regression.INTERCEPT, name])
        columns[name, lag] = (matrix @ regression.standardiser(matrix, np.array([1])))[:, 1]

    peak, rows = _Peak(seen, others.shape[1] + len(variables), zero_inflation), []
    for lags in itertools.product(LAGS, repeat=len(variables)):
        chosen = [columns[key] for key in zip(variables, lags, strict=True)]
        rows.append([*lags, peak.log_likelihood(np.column_stack([others, *chosen]))])
    ranking = pd.DataFrame(rows, columns=[*variables, "log_likelihood"])
    ranking["delta_aic"] = 2 * (ranking["log_likelihood"].max() - ranking["log_likelihood"])
    return ranking.sort_values("delta_aic", kind="stable", ignore_index=True)


class _Peak:
    """Fits one regression after another, each starting where the last one ended."""

    def __init__(self, seen: _problem.Counts, size: int, zero_inflation: bool) -> None:
        self.seen, self.inflated, priors = seen.counted(), zero_inflation, Priors()
        # The coefficients come first, then the logit of the mixing probability and log r.
        slopes = [priors.coefficient_sd] * (size - 1)
        self.sds = np.r_[priors.intercept_sd, slopes, priors.intercept_sd, priors.log_dispersion_sd]
        self.start = np.zeros(size + 2)
        self.start[0] = np.log((seen.counts.sum() + 0.5) / seen.sizes.sum())
        self.inverse_hessian = np.eye(size + 2) / len(seen.counts)

    def log_likelihood(self, design: Floats) -> float:
        """Return the log likelihood at the posterior mode."""
        options = {"hess_inv0": self.inverse_hessian, "gtol": 0.01}
        best = minimize(self._cost, self.start, (design,), "BFGS", True, options=options)
        self.start, self.inverse_hessian = best.x, (best.hess_inv + best.hess_inv.T) / 2
        constants = likelihood.normaliser(self.seen, np.exp(best.x[-1]))
        return float(self._terms(best.x, design)[0].sum() + constants.sum())

    def _terms(self, x: Floats, design: Floats) -> tuple[Floats, ...]:
        zero_logit = np.full(len(design) if self.inflated else 0, x[-2])
        return likelihood.every_count(self.seen, design @ x[:-2], zero_logit, np.exp(x[-1]))

    def _cost(self, x: Floats, design: Floats) -> tuple[float, Floats]:
        value, slope, _, by_zero, by_log_r = self._terms(x, design)
        rising, by_r = likelihood.gamma_terms(self.seen, np.exp(x[-1]))
        gradient = np.append(slope @ design, [by_zero.sum(), by_log_r.sum() + by_r])
        return np.sum((x / self.sds) ** 2) / 2 - value.sum() - rising, x / self.sds**2 - gradient
