"""Predict the density or the sporozoite rate from a fit, draw by draw."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from malbook import _checks
from malbook._checks import Floats
from malbook._fields import regression, sphere, summaries
from malbook._fields.surfaces import Surfaces
from malbook.entomology import _model, _records


class Posterior:
    """Evenly spaced draws from a fit. Arrays of them have the draws on their last axis."""

    def __init__(self, fit: Any, draws: int, name: str = "fit") -> None:
        if "family" not in getattr(getattr(fit, "posterior", None), "attrs", {}):
            raise TypeError(f"{name} must be the result of fit_density or fit_sporozoite_rate")
        total = fit.posterior.sizes["chain"] * fit.posterior.sizes["draw"]
        chosen = summaries.evenly_spaced(total, draws)
        self.size = len(chosen)
        effects = getattr(fit, "effects", xr.Dataset())  # ArviZ drops a group that is empty
        self.values = {
            str(name): variable.to_numpy().reshape(total, *variable.shape[2:])[chosen].T
            for name, variable in {**fit.posterior.data_vars, **effects.data_vars}.items()
        }
        self.family, self.space = fit.posterior.attrs["family"], fit.posterior.attrs["space"]
        known = fit.constant_data
        self.span = pd.DatetimeIndex(known["month"].to_numpy(), name="month")
        self.periods, self.has_years = known["period"].to_numpy(), bool(known.attrs["years"])
        self.covariates = (
            fit.posterior["term"].to_numpy()[1 : 1 + known.attrs["covariates"]].tolist()
        )
        self.zero_covariates: list[str] = []
        if "zero_coefficient" in self.values:
            self.zero_covariates = fit.posterior["zero_term"].to_numpy()[1:].tolist()
        self.fitted_values = pd.DataFrame()  # of the covariates, which older saved fits lack
        if "covariate_value" in known:
            self.fitted_values = pd.DataFrame(known["covariate_value"].to_pandas())
        self.households = effects.indexes.get("household", pd.Index([]))
        if self.space != "none":
            self.knots = sphere.on_sphere(known[_records.POSITION].to_dataframe())
            parameters = (self.values[name] for name in ("spatial_variance", "range_km"))
            self.field = Surfaces(self.knots, self.values["knot_effect"].T, *parameters)

    def in_time(self, months: pd.DatetimeIndex) -> Floats:
        """Sum the intercept, the harmonics, and the effects of years and months."""
        elapsed = _records.month_numbers(months) - _records.month_numbers(self.span)[0]
        if self.has_years or "month_effect" in self.values:
            rule = f"from {self.span[0]:%Y-%m} to {self.span[-1]:%Y-%m}, the months of the fit"
            inside = (elapsed >= 0) & (elapsed < len(self.span))
            _checks.require(inside, months.strftime("%Y-%m"), "the month", rule)
        calendar = _model.calendar(elapsed, self.periods, len(self.span), years=self.has_years)
        coefficients = self.values["coefficient"]
        total = (
            coefficients[0] + calendar.to_numpy(float) @ coefficients[1 + len(self.covariates) :]
        )
        return (
            total + self.values["month_effect"][elapsed] if "month_effect" in self.values else total
        )

    def warn_if_far(self, places: pd.DataFrame, stacklevel: int) -> None:
        """Point out places that are all beyond the range of every knot."""
        if self.space != "none":
            points = sphere.on_sphere(sphere.as_table(places, "places"))
            self.field.warn_if_far(points, "the households of the fit", stacklevel + 1)

    def warn_if_unlike(self, covariates: Mapping[str, Any], stacklevel: int) -> None:
        """Point out covariates whose values are far from those in the fit."""
        for name in self.fitted_values.columns.intersection(list(covariates)):
            sites, targets = self.fitted_values[name].to_numpy(), covariates[name]
            regression.warn_if_far_outside(name, sites, targets, stacklevel=stacklevel + 1)

    def at_places(self, places: pd.DataFrame, *, household_effects: bool) -> tuple[Floats, Floats]:
        """Return the field kriged from the knots, and the SD of what a new place adds to it.

        That is the variance restored between the knots, and perhaps a household's own.
        """
        field = np.zeros((len(places), self.size))
        variance = field + household_effects * self.values.get("household_variance", 0)
        if self.space == "none":
            return field, np.sqrt(variance)
        points = sphere.on_sphere(sphere.as_table(places, "places"))
        if self.space == "corrected":
            means, left = self.field.moments(points)
            return means.T, np.sqrt(variance + left.T)
        return self.field.means(points).T, np.sqrt(variance)

    def response(self, eta: Any, covariates: Any) -> Any:
        """Add the covariates' effects to ``eta``, and return μ or the sporozoite rate."""
        slopes = self.values["coefficient"][1 : 1 + len(self.covariates)]
        eta = eta + np.tensordot(covariates, slopes.astype(covariates.dtype), 1)
        return 1 / (1 + np.exp(-eta)) if self.family == "binomial" else np.exp(eta)

    def not_structural(self, zero_covariates: Any) -> Any:
        """Return 1 - p*, the chance that a trap can catch anything."""
        if "zero_coefficient" not in self.values:
            return 1.0
        coefficients = self.values["zero_coefficient"].astype(zero_covariates.dtype)
        logit = coefficients[0] + np.tensordot(zero_covariates, coefficients[1:], 1)
        return 1 / (1 + np.exp(np.minimum(logit, 80)))

    def at_rows(
        self, records: pd.DataFrame, rng: np.random.Generator, *, household_effects: bool
    ) -> tuple[Floats, Any]:
        """Return μ or the sporozoite rate in each row, and 1 - p*."""
        months = _records.months_of(records)
        field, sd = self.at_places(records, household_effects=household_effects)
        self.warn_if_far(records, stacklevel=3)
        eta = self.in_time(months) + field
        if household_effects and "household_effect" in self.values:
            eta += self._own_effects(records, sd, rng)
        elif self.space == "corrected":
            place = records.groupby(_records.POSITION).ngroup().to_numpy()
            eta += sd * rng.standard_normal((place.max() + 1, self.size))[place]
        covariates, zero_covariates = (
            regression.design(records, names, "records")[:, 1:]
            for names in (self.covariates, self.zero_covariates)
        )
        columns = [*covariates.T, *zero_covariates.T]
        named = dict(zip(self.covariates + self.zero_covariates, columns, strict=True))
        self.warn_if_unlike(named, stacklevel=3)
        return self.response(eta, covariates), self.not_structural(zero_covariates)

    def _own_effects(self, records: pd.DataFrame, sd: Floats, rng: np.random.Generator) -> Floats:
        """Use the fitted effect of a known household, and draw one for each of the others."""
        if "household" not in records:
            return sd * rng.standard_normal(sd.shape)
        codes, names = pd.factorize(_records.labels(records, "household").astype(str))
        effects = sd * rng.standard_normal((len(names), self.size))[codes]
        fitted = self.households.get_indexer(names)[codes]
        effects[fitted >= 0] = self.values["household_effect"][fitted[fitted >= 0]]
        return effects


def predict(
    fit: Any,
    records: pd.DataFrame,
    *,
    household_effects: bool = True,
    structural_zeros: bool = True,
    draws: int = 200,
    seed: int | None = None,
) -> pd.DataFrame:
    """Draw the expected catch per trap-night, or the sporozoite rate, for rows of a table.

    The draws are joint, so sums and differences over the rows have the right uncertainty.
    For a whole grid, use `predict_eir`.

    Parameters
    ----------
    fit
        The result of `fit_density` or `fit_sporozoite_rate`.
    records
        ``month`` or ``date``, and the coordinates and covariates that the model has.
    household_effects
        If true, a ``household`` that was in the fit has its fitted effect, and any other
        has a new one. If false, the prediction is for the median household at each place.
        A corrected process restores its variance between the knots in either case.
    structural_zeros
        If true, a zero-inflated density is its mean, (1 - p*) μ. If false it is μ, as in
        the formula of Rumisha et al., which is too high by the factor 1 / (1 - p*).
    draws
        The most posterior draws to use.
    seed
        The same seed gives the same result.

    Returns
    -------
    pandas.DataFrame
        A row for each record, and a column for each draw.
    """
    rng = np.random.default_rng(seed)
    values, share = Posterior(fit, draws).at_rows(records, rng, household_effects=household_effects)
    table = pd.DataFrame(values * share if structural_zeros else values, records.index)
    return table.rename_axis(columns="draw")
