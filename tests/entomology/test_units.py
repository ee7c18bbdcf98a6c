"""A covariate in another unit at the targets, in `entomology` and `geostat` alike."""

import warnings

import arviz as az
import numpy as np
import pandas as pd
import pytest
import xarray as xr

from malbook import entomology, geostat

WARNING = "runs from .* at the targets, but from .* at the sites. Check its units"


def krige(at_sites, at_targets):
    rng = np.random.default_rng(0)
    sites, targets = (
        pd.DataFrame({"longitude": rng.random(len(x)), "latitude": rng.random(len(x)), "x": x})
        for x in (at_sites, at_targets)
    )
    covariance = {"partial_sill": 1, "nugget": 1, "scale_km": 20}
    geostat.krige(sites, rng.normal(size=len(sites)), targets, covariates="x", **covariance)


@pytest.mark.parametrize(
    ("low", "high", "factor", "shift"),
    [
        (0, 300, 1000, 0),  # mm and m
        (600, 1200, 10, 0),  # mm and cm
        (18, 32, 1, 273.15),
        (18, 32, 1.8, 32),
        (-0.1, 0.8, 10_000, 0),
        (0, 1, 100, 0),
    ],
)
def test_another_unit_is_noticed_either_way(low, high, factor, shift):
    values = np.linspace(low, high, 40)
    for pair in [(values, factor * values + shift), (factor * values + shift, values)]:
        with pytest.warns(UserWarning, match=WARNING):
            krige(*pair)


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("targets", [[0, 0], [0.2], [0, 0.5, 1.5], [0, 100, 900], [400]])
def test_a_dry_month_or_a_wet_hill_is_no_cause(targets):
    krige(np.r_[np.linspace(0, 2, 4), np.linspace(20, 300, 36)], targets)


@pytest.mark.parametrize("factor", [1e-3, 20])
@pytest.mark.parametrize("name", ["predict", "predict_counts", "validate"])
def test_predictions_for_rows_warn(fits, records, name, factor):
    with pytest.warns(UserWarning, match=f"rain {WARNING}"):
        getattr(entomology, name)(fits[1], records.assign(rain=records["rain"] * factor), draws=5)


def test_a_map_warns_only_of_places_that_it_predicts(fits):
    coords = {"longitude": ("place", [38.8, 38.9]), "latitude": ("place", [-7.8, -7.9])}
    places = xr.Dataset({"rain": ("place", [100, -999.0]), "mask": ("place", [1, 0])}, coords)
    with warnings.catch_warnings(action="error"):
        entomology.predict_eir({"a": fits}, places, draws=5, progress=False)
    places["rain"], places["mask"] = ("place", [0.1, 0.2]), ("place", [1, 1])
    with pytest.warns(UserWarning, match=f"rain {WARNING}"):
        entomology.predict_eir({"a": fits}, places, draws=5, progress=False)


def test_a_saved_fit_warns_of_a_covariate_of_the_zeros(records, rough, tmp_path):
    terms = entomology.Terms(space=None, months=False)
    fit = rough(entomology.fit_density, records, terms, zero_inflation="rain", draws=10)
    fit = az.from_netcdf(fit.to_netcdf(str(tmp_path / "fit.nc")))
    with pytest.warns(UserWarning, match=f"rain {WARNING}"):
        entomology.predict(fit, records.assign(rain=records["rain"] / 1000))


def test_a_fit_without_its_covariates_still_predicts(fits, records):
    older = fits[0].copy()
    older.constant_data = older.constant_data.drop_dims("covariate")
    pd.testing.assert_frame_equal(
        *(entomology.predict(fit, records, seed=1) for fit in (older, fits[0]))
    )
