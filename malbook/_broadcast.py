"""Let array functions accept numbers, arrays, pandas and xarray, and keep the labels."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from malbook import _checks
from malbook._checks import Floats


def labelled(function: Callable[..., Floats], **arguments: Any) -> Any:
    """Call ``function`` on flat, broadcast arrays, and return the kind of object given."""

    def on_arrays(*values: Any) -> Floats:
        try:
            arrays = np.broadcast_arrays(*(np.asarray(v, dtype=float) for v in values))
        except ValueError:
            shapes = {name: np.shape(v) for name, v in zip(arguments, values, strict=True)}
            raise ValueError(f"these shapes do not broadcast together: {shapes}") from None
        return function(*(a.flatten() for a in arrays)).reshape(arrays[0].shape)

    if any(isinstance(value, xr.DataArray) for value in arguments.values()):
        return xr.apply_ufunc(on_arrays, *arguments.values(), keep_attrs=False)

    tables = {k: v for k, v in arguments.items() if isinstance(v, pd.Series | pd.DataFrame)}
    first = next(iter(tables.values()), None)
    for name, table in tables.items():
        assert first is not None
        if table.ndim != first.ndim or not all(map(pd.Index.equals, table.axes, first.axes)):
            raise ValueError(f"{name} and {next(iter(tables))} must have the same labels")

    result = on_arrays(*arguments.values())
    if first is not None and first.shape == result.shape:
        return type(first)(result, *first.axes)
    return float(result) if result.ndim == 0 else result


def rows_like(columns: dict[str, Floats], given: Any, name: str) -> pd.Series | pd.DataFrame:
    """Make a table with a row for each value ``given``, or a single row for one number."""
    table = pd.DataFrame(columns)
    if np.ndim(given) == 0:
        return table.iloc[0].rename(None)
    index = given.index if isinstance(given, pd.Series) else pd.Index(np.ravel(given), name=name)
    return table.set_axis(index)


def age_bands(age_from: ArrayLike, age_to: ArrayLike) -> tuple[Floats, Floats]:
    """Check bands of ages, and return their ends in one shape."""
    _checks.numbers(age_from, "age_from", maximum=150)
    _checks.numbers(age_to, "age_to", allow_infinite=True)
    lower = labelled(lambda low, _: low, age_from=age_from, age_to=age_to)
    upper = labelled(lambda _, high: high, age_from=age_from, age_to=age_to)
    rule = "above age_from (a band leaves out its upper end: one-year-olds are 1 to 2)"
    _checks.require(upper > lower, upper, "age_to", rule)
    return np.asarray(lower), np.asarray(upper)
