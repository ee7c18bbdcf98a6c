"""Read the outlines of regions from a shapefile, a GeoPackage or GeoJSON."""

import os
import zipfile
from pathlib import Path, PurePosixPath
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pyproj
import shapely

from malbook.io._column import warn
from malbook.io._region_names import region_names

SUFFIXES = (".shp", ".gpkg", ".geojson", ".json")


class Layer(NamedTuple):
    """A table of shapes, and what GDAL calls the file that holds it."""

    source: str
    name: str


def read_regions(
    path: str | os.PathLike[str],
    column: str | None = None,
    *,
    layer: str | None = None,
    crs: Any = None,
    merge: bool = False,
    encoding: str | None = None,
) -> dict[str, shapely.Geometry]:
    """Read the outline of each region, in degrees of longitude and latitude (WGS 84).

    An outline that crosses itself is repaired, and a row with no polygon is left out. Each
    comes with a warning.

    Parameters
    ----------
    path
        A shapefile, GeoPackage or GeoJSON file, or a zip archive that holds one.
    column
        The column of names. By default it is the finest level that has a usual header, such
        as ``NAME_2``, ``shapeName``, ``ADM1_FR`` or ``name``. Namesakes in different parts of
        a country are told apart by the level above, as in "Bolama (North)", with a warning.
    layer
        Which layer, or which file of an archive, if several hold polygons.
    crs
        The coordinate system, such as ``"EPSG:32630"``, if the file states none or a wrong one.
    merge
        Whether rows with the same name are parts of one region. Otherwise they are an error.
    encoding
        The code page of a shapefile's text, such as ``"cp1256"``, if the names come out wrong.

    Returns
    -------
    dict
        A polygon or multipolygon for each name, in the file's order, for `exposure.rasterise`.
    """
    from pyogrio import errors, raw  # slow to load

    path = Path(path).expanduser()
    if not path.exists():
        raise FileNotFoundError(f"there is no file {path}")
    try:
        source, name = _choose(_layers(path), layer, path)
        about, _, shapes, values = raw.read(source, layer=name, encoding=encoding, force_2d=True)
    except (errors.DataSourceError, errors.DataLayerError, zipfile.BadZipFile) as error:
        raise ValueError(
            f"{path} is damaged, or is not a shapefile, GeoPackage or GeoJSON file. A shapefile "
            f"needs its .shp, .shx and .dbf together. The reader says: {error}"
        ) from error
    except UnicodeDecodeError as error:
        raise ValueError(
            f"the text of {path} is not in {error.encoding}; name its code page, as in "
            "encoding='cp1252'"
        ) from error

    outlines = pd.Series(shapely.from_wkb(shapes, on_invalid="fix"), dtype=object)
    outlines.index += 1
    table = pd.DataFrame(dict(zip(about["fields"], values, strict=True)), outlines.index)
    outlines = _in_degrees(outlines, about["crs"] if crs is None else crs, path)
    outlines = _areas(outlines, path)
    names = region_names(table.loc[outlines.index], column, merge, path)
    return {
        str(region): parts.iloc[0] if len(parts) == 1 else shapely.union_all(parts)
        for region, parts in outlines.groupby(names, sort=False)
    }


def _layers(path: Path) -> dict[str, Layer]:
    """List the layers that may hold polygons, by the name that a user would give."""
    from pyogrio import errors, list_layers

    def of(source: str) -> list[Layer]:
        return [
            Layer(source, name)
            for name, kind in list_layers(source)
            if kind is not None and "Point" not in kind and "LineString" not in kind
        ]

    if path.suffix.lower() != ".zip":
        return {layer.name: layer for layer in of(str(path.resolve()))}
    with zipfile.ZipFile(path) as archive:
        members = [PurePosixPath(member) for member in archive.namelist()]
    found = {}
    for member in members:
        # macOS adds a twin of every file, named ._file, which holds no data.
        if member.suffix.lower() not in SUFFIXES or member.name.startswith("._"):
            continue
        try:
            layers = of(f"/vsizip/{{{path.resolve()}}}/{member}")
        except errors.DataSourceError:
            if member.suffix.lower() == ".json":  # notes on the data, and not GeoJSON
                continue
            raise
        for layer in layers:
            found[str(member) if len(layers) == 1 else f"{member}/{layer.name}"] = layer
    return found


def _choose(layers: dict[str, Layer], wanted: str | None, path: Path) -> Layer:
    if not layers:
        raise ValueError(
            f"{path} holds no layer of polygons; regions need outlines, not points or lines, "
            f"in a file that ends in one of {SUFFIXES}"
        )
    if wanted in layers:
        return layers[wanted]
    matches = [layer for layer in layers.values() if wanted in (None, layer.name)]
    if len(matches) != 1:
        raise ValueError(f"{path} has the layers {list(layers)}; choose one of them with layer=")
    return matches[0]


def _in_degrees(outlines: pd.Series, crs: Any, path: Path) -> pd.Series:
    remedy = "pass crs='EPSG:4326' for degrees, or the code of its projection"
    if crs is None:
        raise ValueError(f"{path} states no coordinate system (a shapefile's .prj); {remedy}")
    try:
        crs = pyproj.CRS(crs)
        to_degrees = pyproj.Transformer.from_crs(crs, 4326, always_xy=True).transform
    except pyproj.exceptions.ProjError as error:
        raise ValueError(f"the coordinate system of {path} is unknown; {remedy}") from error

    def project(outline: shapely.Geometry) -> shapely.Geometry:
        return shapely.transform(outline, to_degrees, interleaved=False)

    outlines = outlines.map(project, na_action="ignore")
    if not (np.abs(shapely.get_coordinates(outlines)) <= (360.001, 90.001)).all():
        raise ValueError(
            f"the coordinates of {path} cannot be in {crs.name}; name the right system, as in "
            "crs='EPSG:32630'"
        )
    return outlines.map(_in_one_piece, na_action="ignore") if crs.is_projected else outlines


def _in_one_piece(outline: shapely.Geometry) -> shapely.Geometry:
    """Let an outline that was projected across 180 degrees run on past it, not round the globe."""
    longitudes = shapely.get_coordinates(outline)[:, 0]
    if longitudes.size and np.ptp(longitudes % 360) < 180 < np.ptp(longitudes):
        return shapely.transform(outline, lambda x, y: (x % 360, y), interleaved=False)
    return outline


def _areas(outlines: pd.Series, path: Path) -> pd.Series:
    """Reduce each row to valid polygons, and leave out the rows that have none."""

    def polygons(outline: shapely.Geometry) -> shapely.Geometry:
        if outline.geom_type.endswith("Polygon") and outline.is_valid:
            return outline
        parts = shapely.get_parts(outline)
        parts = parts[shapely.get_dimensions(parts) == 2]
        return shapely.union_all(
            shapely.make_valid(parts, method="structure", keep_collapsed=False)
        )

    areas = outlines.map(polygons, na_action="ignore")
    kept = shapely.area(areas.to_numpy()) > 0
    if not kept.any():
        raise ValueError(f"{path} holds no polygons; regions need outlines, not points or lines")
    repaired = kept & ~shapely.is_valid(outlines.to_numpy())
    for rows, fate in [(~kept, "no polygon, and are left out"), (repaired, "outlines repaired")]:
        if rows.any():
            warn(
                f"{rows.sum()} of {len(rows)} rows of {path} have {fate}, starting with rows "
                f"{outlines.index[rows][:10].tolist()}; look at them in a GIS"
            )
    return areas[kept]
