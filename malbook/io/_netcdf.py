"""Open a NetCDF file, and hide the values that its conventions call missing.

xarray applies ``_FillValue``, ``missing_value`` and packing. The NetCDF User Guide's "Attribute
Conventions" also make missing the default fill value, and whatever is outside the valid range.
"""

from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from xarray.backends import BackendArray
from xarray.core import indexing

from malbook._regridding import CELLS_AT_ONCE

# The first bytes of NetCDF-4, and of the classic, 64-bit offset and 64-bit data (CDF-5) formats.
ENGINES = {b"\x89HDF": "h5netcdf", b"CDF\x01": "scipy", b"CDF\x02": "scipy", b"CDF\x05": "netcdf4"}
# What a cell holds if it was never written. Bytes have no default: all of their values are valid.
DEFAULT_FILLS = {
    "i2": -32767,
    "u2": 65535,
    "i4": -2147483647,
    "u4": 4294967295,
    "i8": -9223372036854775806,
    "u8": 18446744073709551614,
    "f4": 9.969209968386869e36,
    "f8": 9.969209968386869e36,
}
RANGE_ATTRIBUTES = ("valid_range", "valid_min", "valid_max")


def open_netcdf(path: Path, engine: str) -> xr.Dataset:
    """Open the file lazily, unpacked and with NaN for all that is missing."""
    stored = xr.open_dataset(path, engine=engine, decode_cf=False, cache=False)
    try:
        if engine == "netcdf4":
            _require_whole(path, stored)
        for variable in stored.variables.values():
            # The Guide's way to say that bytes are unsigned is a range that reaches past 127.
            if variable.dtype == "i1" and 127 < np.max(_stated_range(variable)[1]) <= 255:
                variable.attrs["_Unsigned"] = "true"
        try:
            file = xr.decode_cf(stored, decode_coords="all")
        except ValueError:  # times such as "years since 2000" are not dates, so they stay numbers
            file = xr.decode_cf(stored, decode_coords="all", decode_times=False)
        for name, layer in list(file.data_vars.items()):
            if layer.ndim >= 2 and layer.dtype.kind in "fiu":
                file[name] = _masked(stored[name].variable, layer.variable)
    except Exception:
        stored.close()
        raise
    file.set_close(stored.close)
    return file


def _require_whole(path: Path, stored: xr.Dataset) -> None:
    """Refuse a CDF-5 file that was cut short, whose end the NetCDF library would read as zeros."""

    def padded(size: int) -> int:
        return size + -size % 4

    def name(text: Any) -> int:
        return 8 + padded(len(str(text).encode()))

    def attributes(attrs: dict) -> int:
        sizes = (len(v) if isinstance(v, str) else np.asarray(v).nbytes for v in attrs.values())
        return 12 + sum(name(key) + 12 for key in attrs) + sum(map(padded, sizes))

    least = 36 + sum(name(dim) + 8 for dim in stored.dims) + attributes(stored.attrs)
    for key, variable in stored.variables.items():
        least += name(key) + 8 * variable.ndim + 28 + attributes(variable.attrs) + variable.nbytes
    if path.stat().st_size < least:
        raise ValueError(f"it has {path.stat().st_size:,} bytes, but needs at least {least:,}")


def _stated_range(stored: xr.Variable) -> list[Any]:
    ends = [stored.attrs.get("valid_min", -np.inf), stored.attrs.get("valid_max", np.inf)]
    ends = stored.attrs.get("valid_range", ends)
    if isinstance(ends, str):  # against the conventions, but met with: "0, 100"
        ends = ends.replace(",", " ").split()
    if np.size(ends) != 2:
        raise ValueError(f"valid_range is {ends}, but must be two numbers")
    return [np.asarray(float(end) if isinstance(end, str) else end) for end in ends]


def _masked(stored: xr.Variable, decoded: xr.Variable) -> xr.Variable:
    """Add to xarray's decoding of a variable what it leaves out, still without reading it."""
    # Read as unsigned, a signed type's default would lie in the middle of the data.
    has_default = "_FillValue" not in stored.attrs and stored.attrs.get("_Unsigned") != "true"
    fill = DEFAULT_FILLS.get(stored.dtype.str[1:]) if has_default else None
    if fill is None and not set(RANGE_ATTRIBUTES) & set(stored.attrs):
        return decoded
    values = _ValidValues(stored, fill, np.result_type(decoded.dtype, "float32"))
    if decoded.dtype.kind != "f" and not values.has_gaps():
        return decoded  # whole numbers, such as the codes of regions, stay whole
    attrs = {key: value for key, value in decoded.attrs.items() if key not in RANGE_ATTRIBUTES}
    encoding = dict(decoded.encoding)
    if "_FillValue" not in encoding:  # saved again as integers, it would have no way to say NaN
        encoding = {key: encoding[key] for key in encoding.keys() & {"grid_mapping", "source"}}
    return xr.Variable(decoded.dims, indexing.LazilyIndexedArray(values), attrs, encoding)


class _ValidValues(BackendArray):
    """A stored variable that is decoded as it is read, with NaN for what is not valid."""

    def __init__(self, stored: xr.Variable, fill: float | None, dtype: np.dtype) -> None:
        self.stored, self.fill, self.dtype, self.shape = stored, fill, dtype, stored.shape

    def __getitem__(self, key: Any) -> np.ndarray:
        support = indexing.IndexingSupport.OUTER
        return indexing.explicit_indexing_adapter(key, self.shape, support, self._read)

    def has_gaps(self) -> bool:
        step = max(1, CELLS_AT_ONCE // max(1, self.stored[:1].size))
        blocks = (self.stored[first : first + step] for first in range(0, self.shape[0], step))
        return not all(self._is_valid(block.to_numpy()).all() for block in blocks)

    def _read(self, key: tuple) -> np.ndarray:
        block = self.stored[key].compute()
        unpacked = xr.decode_cf(xr.Dataset({"block": block}), decode_times=False)["block"]
        return np.where(self._is_valid(block.to_numpy()), unpacked, np.nan).astype(self.dtype)

    def _is_valid(self, values: np.ndarray) -> np.ndarray:
        """Judge values as they are stored, before they are unpacked."""
        attrs, kind = self.stored.attrs, values.dtype.kind
        valid = np.full(values.shape, True) if self.fill is None else values != self.fill
        low, high = _stated_range(self.stored)
        if kind == "f":
            low, high = low.astype(values.dtype), high.astype(values.dtype)
        elif low.dtype.kind == high.dtype.kind == "f" and {"scale_factor", "add_offset"} & {*attrs}:
            # A range should have the packed type. One in floats is in the unpacked unit instead.
            ends = np.array([low, high], float) - attrs.get("add_offset", 0)
            low, high = np.sort(np.round(ends / attrs.get("scale_factor", 1)))
        if kind == "i" and attrs.get("_Unsigned") == "true":
            unsigned = f"u{values.itemsize}"
            values, low, high = (
                each.astype(unsigned) if each.dtype.kind == "i" else each
                for each in (values, low, high)
            )
        return valid & (values >= low) & (values <= high)
