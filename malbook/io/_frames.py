"""Turn data frames into rows: those of pandas, and those that R, Stata and SPSS save."""

import itertools
import warnings
from collections.abc import Collection, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from malbook.io import _grid
from malbook.io._grid import Grid

R_SUFFIXES = (".rds", ".rda", ".rdata")
SUFFIXES = (*R_SUFFIXES, ".dta", ".sav", ".zsav")


def in_memory(frame: pd.DataFrame) -> Grid:
    """Label the rows by the index if that holds distinct whole numbers, or else from 0."""
    index = frame.index
    numbered = pd.api.types.is_integer_dtype(index) and index.is_unique and (index >= 0).all()
    if getattr(frame, "active_geometry_name", None):
        frame = _with_coordinates(frame)
    if isinstance(index, pd.DatetimeIndex) and index.name is None:
        dated = any("date" in str(name).lower() for name in frame)
        frame = frame if dated else frame.rename_axis("date")
    if levels := [name for name in frame.index.names if name is not None and name not in frame]:
        frame = frame.reset_index(levels)
    return _as_grid("the table", frame, index.tolist() if numbered else range(len(frame)))


def grids(path: Path, sheet: str | int | None, encoding: str | None) -> list[Grid]:
    """List the chosen table of a file, or else all of them, with their rows numbered from 1."""
    try:
        is_r = path.suffix.lower() in R_SUFFIXES
        frames = r_objects(path, None, encoding) if is_r else {path.stem: _labelled(path, encoding)}
    except Exception as error:  # these parsers fail in many ways on what is not their format
        raise ValueError(
            f"{path.name} is damaged, or is not a {path.suffix} file ({error}); if it opens in "
            "its own program, save it from there as CSV"
        ) from error
    if not frames:
        raise ValueError(f"{path.name} holds no data frame; save one with saveRDS or write.csv")
    titles = list(frames)
    if sheet is not None:
        titles = _grid.chosen_sheets(path.name, titles, sheet, "tables")
    sources = {t: f"{path.name}, table {t!r}" if len(frames) > 1 else path.name for t in titles}
    return [_as_grid(sources[t], frames[t], range(1, len(frames[t]) + 1)) for t in titles]


def _as_grid(source: str, frame: pd.DataFrame, numbers: Sequence[int]) -> Grid:
    def values(column: pd.Series) -> list[Any]:
        if column.dtype in (np.float32, "Float32"):  # or 13.45 would become 13.449999809
            return column.to_numpy(np.float32, na_value=np.nan).astype(str).astype(float).tolist()
        if column.dtype == object:
            return [x if pd.api.types.is_scalar(x) else str(x) for x in column]
        return column.tolist()

    rows = zip(*(values(column) for _, column in frame.items()), strict=True)
    header = (-1, [str(name) for name in frame.columns])
    return Grid(source, itertools.chain([header], zip(numbers, rows, strict=False)), unit="row")


def _with_coordinates(frame: Any) -> pd.DataFrame:
    """Replace the points of a GeoDataFrame by their longitude and latitude."""
    points = frame.geometry if frame.crs is None else frame.geometry.to_crs(4326)
    if len(others := points.geom_type.dropna().loc[lambda kind: kind != "Point"]):
        raise ValueError(
            f"the table, row {others.index[0]}: the geometry is a {others.iloc[0]}, but must be a "
            "point; take one from each shape first, as with centroid"
        )
    table = pd.DataFrame(frame.drop(columns=frame.active_geometry_name))
    axes = {"longitude": points.x.to_numpy(), "latitude": points.y.to_numpy()}
    table = table.rename(columns=lambda c: f"{c}_in_file" if str(c).lower() in axes else c)
    return table.assign(**axes)


def _labelled(path: Path, encoding: str | None) -> pd.DataFrame:
    """Read Stata or SPSS, with labels in place of their codes."""
    import pyreadstat  # slow to load

    read: Any = pyreadstat.read_dta if path.suffix.lower() == ".dta" else pyreadstat.read_sav
    frame, about = read(
        str(path), apply_value_formats=True, formats_as_category=False, encoding=encoding
    )
    singles = [name for name, kind in about.readstat_variable_types.items() if kind == "float"]
    return frame.astype({name: np.float32 for name in singles if frame[name].dtype == float})


def r_objects(
    path: Path, names: Collection[str] | None = None, encoding: str | None = None
) -> dict[str, Any]:
    """Convert the named objects of an R file, or else its data frames, and nothing more."""
    import rdata  # slow to load

    constructors: Any = {
        **rdata.conversion.DEFAULT_CLASS_MAP,
        "Date": lambda days, _: pd.to_datetime(days, unit="D"),
        "POSIXct": _r_times,
    }
    convert = partial(
        rdata.conversion.convert, constructor_dict=constructors, default_encoding=encoding
    )

    def entries(link: Any) -> Iterator[tuple[str, Any]]:
        while link is not None and link.tag is not None:  # a linked list
            name, (value, link) = str(convert(link.tag)), link.value
            yield name, value

    with warnings.catch_warnings():
        # A table of a class that rdata lacks, such as a tibble, is read as a plain data frame.
        warnings.filterwarnings("ignore", "Missing constructor|Unknown encoding|Wrong extension")
        top = rdata.parser.parse_file(path, extension=path.suffix.lower()).object
        stored = dict(entries(top)) or {path.stem: top}
        if names is None:
            names = [
                n for n, each in stored.items() if "row.names" in dict(entries(each.attributes))
            ]
        return {name: convert(stored[name]) for name in names}


def _r_times(seconds: Any, attributes: dict[str, Any]) -> pd.DatetimeIndex:
    zone = str(attributes.get("tzone", [""])[0]) or "UTC"
    return pd.to_datetime(seconds, unit="s", utc=True).tz_convert(zone).tz_localize(None)
