"""The EIR from joint draws of density and sporozoite rate, a piece of the map at a time."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from malbook import _checks
from malbook._fields import grids, sphere, summaries
from malbook._fields.summaries import CACHED_NUMBERS
from malbook._mcmc.running import Workers
from malbook.entomology import _records
from malbook.entomology._eir import DAYS_PER_MONTH, LIGHT_TRAP
from malbook.entomology._posterior import Posterior

ALL = "all"
STATISTICS = ["median", "mean", "sd", "lower", "upper"]
# No working array holds more numbers than this: 12 MB.
MOST_NUMBERS = 3_000_000


def predict_eir(
    fits: Mapping[str, tuple[Any, Any]],
    places: xr.Dataset,
    *,
    weights: str | None = None,
    trap_factor: float = LIGHT_TRAP,
    household_effects: bool = True,
    structural_zeros: bool = True,
    draws: int = 200,
    seed: int | None = None,
    progress: bool = True,
) -> xr.Dataset:
    """Map the EIR in each month and year, for each species and for all together.

    Each draw multiplies a density by a sporozoite rate, and sums over species and months.
    Only then are the draws summarised. Working memory does not grow with the map.

    Parameters
    ----------
    fits
        For each species, its results from `fit_density` and `fit_sporozoite_rate`.
    places
        A grid with the dimensions ``latitude`` and ``longitude``, or places along any one
        dimension with those as coordinates. It has a variable for each covariate, which
        may vary by ``month``. The months predicted are those of that coordinate, or else
        those of the first fit. A place is left empty where a variable ``mask`` is false,
        or where a covariate is NaN in every month.
    weights
        The variable that holds the households or people in each place, for ``regional``.
        By default the places count alike.
    trap_factor
        As in `daily_eir`.
    household_effects
        If true, each place is a new household, with effects of its own. If false it is the
        median household, whose EIR is lower than the mean one's.
    structural_zeros, draws, seed
        As in `predict`.
    progress
        Whether to show a progress bar.

    Returns
    -------
    xarray.Dataset
        ``daily`` and ``monthly`` (30.5 days) by ``month``, and ``annual`` by ``year``, which
        counts whole runs of 12 months from the first. Each is also by ``species``, which
        includes ``"all"``, and by ``statistic``: the median, the mean, the SD, and the lower
        and upper ends of the 95% interval. ``regional_daily`` and ``regional_annual`` are
        the weighted means over places, for each ``draw``.
    """
    _checks.single_number(trap_factor, "trap_factor", positive=True)
    pairs = _paired(fits, draws)
    models = [model for pair in pairs for model in pair]
    names = {name for model in models for name in [*model.covariates, *model.zero_covariates]}
    surface = _Surface(places, sorted(names), weights, models[0].span)
    for model in models:
        model.warn_if_far(surface.points, stacklevel=2)
        for name, layer in surface.layers.items():
            model.warn_if_unlike({name: layer[surface.wanted.to_numpy().ravel()]}, stacklevel=2)
    in_time = {model: model.in_time(surface.months).astype(np.float32) for model in models}
    months, years, count = len(surface.months), len(surface.months) // 12, models[0].size

    shape = (len(STATISTICS), len(pairs) + 1)
    daily = np.full((*shape, months, surface.wanted.size), np.nan, np.float32)
    annual = np.full((*shape, years, surface.wanted.size), np.nan, np.float32)

    def by_year(values: Any) -> Any:
        grouped = values[..., : 12 * years, :].reshape(*values.shape[:-2], years, 12, count)
        return _checks.DAYS_PER_YEAR * grouped.mean(axis=-2)

    def piece(cells: np.ndarray, rng: np.random.Generator) -> Any:
        fields, points = {}, surface.points.iloc[cells]
        for model in models:
            field, sd = model.at_places(points, household_effects=household_effects)
            if household_effects or model.space == "corrected":
                field += sd * rng.standard_normal(sd.shape)
            fields[model] = field[:, None].astype(np.float32)
        step = CACHED_NUMBERS // (months * count) + 1
        rows = (slice(first, first + step) for first in range(0, len(cells), step))
        return sum(few(cells[r], {model: fields[model][r] for model in models}) for r in rows)

    def few(cells: np.ndarray, fields: dict[Posterior, Any]) -> Any:
        eir = np.full((len(pairs) + 1, len(cells), months, count), trap_factor, np.float32)
        for species, pair in enumerate(pairs):
            for model in pair:
                eta = fields[model] + in_time[model]
                eir[species] *= model.response(eta, surface.at(cells, model.covariates))
                if structural_zeros:
                    eir[species] *= model.not_structural(surface.at(cells, model.zero_covariates))
        eir[-1] = eir[:-1].sum(axis=0)
        share = np.einsum("p,spmd->smd", surface.shares[cells], eir).astype(float)
        annual[..., cells] = _summarise(by_year(eir))
        daily[..., cells] = _summarise(eir)
        workers.advance(len(cells))
        return share

    cells = np.flatnonzero(surface.wanted)
    widest = max(months * count, *(len(getattr(model, "knots", ())) for model in models))
    pieces = np.array_split(cells, min(-(-len(cells) * widest // MOST_NUMBERS), len(cells)))
    regional = np.zeros((len(pairs) + 1, months, count))
    with Workers(progress) as workers:
        workers.begin("Predicting", len(cells))
        streams = np.random.default_rng(seed).spawn(len(pieces))
        for start in range(0, len(pieces), 32):  # a few at a time, so that results do not pile up
            batch = slice(start, start + 32)
            regional += sum(workers.map(piece, pieces[batch], streams[batch]))

    result = xr.Dataset(
        {
            "daily": surface.unflatten(daily, "month"),
            "monthly": surface.unflatten(daily * np.float32(DAYS_PER_MONTH), "month"),
            "annual": surface.unflatten(annual, "year"),
            "regional_daily": (("species", "month", "draw"), regional),
            "regional_annual": (("species", "year", "draw"), by_year(regional)),
        },
        coords={"statistic": STATISTICS, "species": [*fits, ALL], "month": surface.months},
    )
    result = result.assign_coords(surface.wanted.coords).assign_coords(year=np.arange(years) + 1)
    is_grid = set(surface.wanted.dims) == set(_records.POSITION)
    return grids.georeferenced(result, ["daily", "monthly", "annual"]) if is_grid else result


def _paired(fits: Mapping[str, tuple[Any, Any]], draws: int) -> list[list[Posterior]]:
    """Check the fits, and take the same number of draws from each."""
    form = "{species: (density fit, sporozoite fit)}"
    if not isinstance(fits, Mapping) or not fits or ALL in fits:
        raise ValueError(f"fits must be like {form}, with no species called {ALL!r}")
    for species, pair in fits.items():
        name = f"each fit of {species!r}"
        parts = pair if isinstance(pair, tuple | list) else []
        if [Posterior(fit, 1, name).family == "binomial" for fit in parts] != [False, True]:
            raise ValueError(f"the fits of {species!r} must be as in {form}, in that order")
    sizes = [fit.posterior.sizes for pair in fits.values() for fit in pair]
    draws = min(draws, *(size["chain"] * size["draw"] for size in sizes))
    return [[Posterior(fit, draws) for fit in pair] for pair in fits.values()]


def _summarise(values: Any) -> Any:
    """Turn species × places × times × draws into statistics × species × times × places.

    This spoils ``values``.
    """
    values.sort(axis=-1)
    quantiles = summaries.sorted_quantiles(values, np.array([0.5, 0.025, 0.975]))
    median, *ends = np.moveaxis(quantiles, -1, 0)
    mean = values.mean(axis=-1)
    values -= mean[..., None]
    sd = np.sqrt(np.vecdot(values, values) / values.shape[-1])
    return np.swapaxes([median, mean, sd, *ends], -1, -2)


class _Surface:
    """The places to predict at, flattened, with their covariates in each month."""

    def __init__(
        self, places: xr.Dataset, covariates: list[str], weights: str | None, span: pd.DatetimeIndex
    ) -> None:
        if not isinstance(places, xr.Dataset):
            raise TypeError("places must be an xarray Dataset; for a table, use its to_xarray()")
        needed = [*_records.POSITION, *covariates, *([weights] if weights else [])]
        if absent := [name for name in needed if name not in places.variables]:
            raise ValueError(f"places lacks {absent}; it has {list(places.variables)}")
        if "month" in places.data_vars:
            raise ValueError(
                "places has a month for each row, but every place is predicted in every month. "
                "Make month a dimension, or use predict for the rows of a table"
            )
        self.months = span
        if "month" in places.coords:
            places = places if "month" in places.dims else places.expand_dims("month")
            self.months = _records.months_of(places["month"].to_series().to_frame("month"))
            _records.require_every_month(self.months, "places")

        latitude, longitude = xr.broadcast(places["latitude"], places["longitude"])
        self.dims = latitude.dims
        self.points = sphere.as_table(
            np.column_stack([longitude.to_numpy().ravel(), latitude.to_numpy().ravel()]), "places"
        )
        self.layers = {name: self._flat(places, name, "month") for name in covariates}
        wanted = np.ones(latitude.size, dtype=bool)
        if "mask" in places:
            wanted = np.nan_to_num(self._flat(places, "mask")[:, 0]) != 0
        for layer in self.layers.values():
            wanted &= ~np.isnan(layer).all(axis=1)
        for name, layer in self.layers.items():
            if (gaps := ~np.isfinite(layer) & wanted[:, None]).any():
                month = self.months[gaps.any(axis=0).argmax()]
                raise ValueError(f"{name} in places has gaps in {month:%Y-%m}; fill them in")
        if not wanted.any():
            raise ValueError("places has none with all of its covariates")
        coords = {axis: places[axis].variable for axis in {*_records.POSITION, *self.dims}}
        self.wanted = xr.DataArray(wanted.reshape(latitude.shape), coords, self.dims)

        people = wanted * 1.0 if weights is None else self._flat(places, weights)[:, 0]
        people = _checks.numbers(np.where(np.isnan(people) & ~wanted, 0, people), f"{weights}")
        if people[~wanted].any() or not people.any():
            raise ValueError(
                f"{weights} adds up to {people[wanted].sum():g} where the EIR can be predicted, "
                f"and to {people[~wanted].sum():g} in masked places or those without covariates; "
                "the first must be above 0, and the second 0"
            )
        self.shares = (people / people.sum()).astype(np.float32)

    def _flat(self, places: xr.Dataset, name: str, *others: str) -> Any:
        """Return a variable as places × months, without copying what does not vary."""
        variable = places[name].variable
        if extra := set(variable.dims) - {*self.dims, *others}:
            raise ValueError(f"{name} in places also varies over {list(extra)}; select one")
        sizes = {dim: places.sizes[dim] for dim in self.dims}
        sizes["month"] = variable.sizes.get("month", 1)
        return variable.astype(np.float32).set_dims(sizes).to_numpy().reshape(-1, sizes["month"])

    def at(self, cells: np.ndarray, names: list[str]) -> Any:
        """Return covariates as places × months × covariates."""
        out = np.empty((len(cells), len(self.months), len(names)), np.float32)
        for k, name in enumerate(names):
            out[..., k] = self.layers[name][cells]
        return out

    def unflatten(self, values: Any, time: str) -> tuple[tuple, Any]:
        """Give summaries the shape of the places again."""
        shape = (*values.shape[:-1], *self.wanted.shape)
        return ("statistic", "species", time, *self.dims), values.reshape(shape)
