"""Line up prevalence, people and regions, without loading the prevalence."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from malbook import _checks
from malbook._checks import Floats

ONE_REGION = "all"


@dataclass(frozen=True)
class Pixels:
    """A map, perhaps with draws, and the people and the region of each of its pixels."""

    prevalence: xr.DataArray
    people: Floats
    region: NDArray[np.intp]  # a position in ``names``, or -1 for none
    names: pd.Index


def line_up(prevalence: Any, population: Any, regions: Any) -> Pixels:
    """Check the three inputs of `eir_distribution`, and put them in one order."""
    given = {"prevalence": prevalence, "population": population, "regions": regions}
    layers = _as_xarray({name: value for name, value in given.items() if value is not None})
    prevalence = layers["prevalence"]
    if prevalence.dtype.kind not in "fiu":
        raise TypeError(f"prevalence must hold numbers, but holds {prevalence.dtype}")
    dims = [dim for dim in prevalence.dims if dim != "draw"]
    if not dims or prevalence.size == 0:
        raise ValueError(f"prevalence has no pixels: its sizes are {dict(prevalence.sizes)}")

    people = _on_pixels(layers["population"], "population", prevalence, dims)
    if regions is None:
        codes, names = np.zeros(people.shape, np.intp), pd.Index([ONE_REGION])
    else:
        labels = _on_pixels(layers["regions"], "regions", prevalence, dims)
        codes, found = pd.factorize(labels.ravel(), sort=True)
        codes, names = codes.reshape(labels.shape), pd.Index(found)

    gaps = pd.isna(people)
    rule = "a number in every pixel of a region; if nobody lives there, use .fillna(0)"
    _checks.require(~gaps | (codes < 0), people, "population", rule)
    people = _checks.numbers(np.where(gaps, 0, people), "population")
    if not people.any(where=codes >= 0):
        raise ValueError("nobody lives in any region: check population and regions")
    return Pixels(prevalence, people, codes, names)


def _as_xarray(layers: dict[str, Any]) -> dict[str, xr.DataArray]:
    """Name the dimensions of plain arrays, among which only prevalence may have one more."""
    for name, layer in layers.items():
        if isinstance(layer, str | xr.Dataset) or hasattr(layer, "__fspath__"):
            raise TypeError(
                f"{name} must be one array: open a file with io.read_raster, or pick one "
                "variable of a Dataset"
            )
    labelled = [name for name, layer in layers.items() if isinstance(layer, xr.DataArray)]
    if len(labelled) == len(layers):
        return layers
    if labelled:
        raise TypeError(f"{labelled[0]} is a DataArray, so all of {list(layers)} must be")
    tables = {k: v for k, v in layers.items() if isinstance(v, pd.Series | pd.DataFrame)}
    for name, table in tables.items():
        if not table.index.equals(next(iter(tables.values())).index):
            raise ValueError(f"{name} and {next(iter(tables))} must have the same index")

    regions = layers.get("regions")
    if isinstance(regions, list | tuple) and np.asarray(regions).dtype.kind == "U":
        layers = layers | {"regions": np.array(regions, object)}  # or a NaN would become "nan"
    # A masked array stays one, so that xarray turns what it hides into NaN.
    arrays = {name: np.atleast_1d(np.asanyarray(layer)) for name, layer in layers.items()}
    pixels = arrays["population"].shape
    dims = [f"axis {axis}" for axis in range(len(pixels))] + ["draw"]
    for name, array in arrays.items():
        if array.shape != pixels and not (name == "prevalence" and array.shape[:-1] == pixels):
            raise ValueError(
                f"{name} has the shape {array.shape}, but population has {pixels}; only "
                "prevalence may have one more axis, the last, for its draws"
            )
    return {name: xr.DataArray(array, dims=dims[: array.ndim]) for name, array in arrays.items()}


def _on_pixels(layer: xr.DataArray, name: str, like: xr.DataArray, dims: list[Any]) -> NDArray[Any]:
    """Return a layer's values in the order of the prevalence's pixels."""
    if set(layer.dims) != set(dims):
        raise ValueError(
            f"prevalence has the dimensions {list(like.dims)} and {name} has {list(layer.dims)}; "
            "they must be the same, but for one called 'draw' in prevalence"
        )
    for dim in dims:
        if _same(layer, like, dim):
            continue
        layer = layer.isel({dim: slice(None, None, -1)})  # north up against south up
        if dim not in layer.coords or not _same(layer, like, dim):
            remedy = "regrid_population" if name == "population" else "rasterise"
            raise ValueError(
                f"{name} and prevalence differ in their {dim}; put them on one grid, for "
                f"example with exposure.{remedy}"
            )
    return layer.transpose(*dims).to_numpy()


def _same(layer: xr.DataArray, like: xr.DataArray, dim: Any) -> bool:
    """Compare coordinates, allowing for one of them having been stored in single precision."""
    if dim not in {*layer.coords, *like.coords}:
        return layer.sizes[dim] == like.sizes[dim]
    ours, theirs = layer[dim], like[dim]
    if ours.shape == theirs.shape and ours.dtype.kind == theirs.dtype.kind == "f":
        return bool(np.allclose(ours, theirs, rtol=2e-7, atol=1e-7))
    return np.array_equal(ours, theirs)
