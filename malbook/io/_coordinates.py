"""Read positions in decimal degrees, in minutes and seconds, or in a projection."""

import contextlib
import dataclasses
import re
from typing import Any

import numpy as np
import pandas as pd

from malbook.io import _headers, _numbers
from malbook.io._column import Column, warn
from malbook.io._grid import Cell
from malbook.io._table import Table

# O is the French for west.
SIGNS = {"longitude": {"e": 1, "w": -1, "o": -1}, "latitude": {"n": 1, "s": -1}}
STEM = {"longitude": "lon(g|gitude)?", "latitude": "lat(itude)?"}
HEMISPHERE = {
    "longitude": rf"{STEM['longitude']}_?(hem[a-z]*|dir[a-z]*|ref|e_?[wo])|e_?[wo]",
    "latitude": rf"{STEM['latitude']}_?(hem[a-z]*|dir[a-z]*|ref|n_?s)|n_?s",
}
PART = r"(\d+(?:[.,]\d+)?)"
SIDE = r"([nsewo])(?:orth|ord|outh|ud|ast|st|est|uest)?"
ANGLE = re.compile(
    rf"(?:{SIDE} ?)?([-+−–]?){PART}(?: ?(?:[°º˚:]|deg|d)? ?)"
    rf"(?:(?<![\d.,]){PART}(?: ?[\'’′´:]| ?m(?:in)?)? ?"
    rf"(?:(?<![\d.,]){PART}(?: ?(?:[\"”″]|['’′´]{{2}}))? ?)?)?(?:{SIDE})?"
)
# Roughly, the land where malaria is surveyed: west, east, south and north.
MALARIOUS = np.array(
    [
        (-26, 52, 4, 23),  # Africa, north of the Gulf of Guinea,
        (6.3, 52, 0, 4),  # and then further and further south
        (8.5, 52, -4, 0),
        (11.5, 58, -35, -4),
        (35, 180, -24, 43),  # Asia and the Pacific
        (-112, -34, -30, 31),  # the Americas
    ]
)


def coordinates(table: Table, crs: Any = None) -> pd.DataFrame:
    """Parse longitude and latitude into degrees of WGS 84, and warn of doubtful places."""
    places = pd.DataFrame({name: _angles(table, name) for name in SIGNS})
    if crs is not None:
        places = _unprojected(table, places, crs)
    for name, limit in (("longitude", 180), ("latitude", 90)):
        size = places[name].abs()
        table[name].require(
            size <= 360,
            "which looks like a projected coordinate, such as UTM metres; say which with crs, "
            "as in crs='EPSG:32736' for UTM zone 36 south",
        )
        advice = "; are the two columns swapped?" if name == "latitude" else ""
        table[name].require(size <= limit, f"but must be within ±{limit} degrees{advice}")

    nowhere = (places == 0).all(axis=1)
    problem = (
        "and so is the longitude. The place 0, 0 is at sea, and often marks a missing position"
    )
    table["latitude"].expect(~nowhere, problem)
    if not nowhere.all():
        _warn_if_swapped(table.only(~nowhere), *places[~nowhere].to_numpy().T)
    return places


def _angles(table: Table, name: str) -> pd.Series:
    column = _with_parts(table, name)
    if not _numbers.are_numbers(column.distinct):
        cells = [_decimal_degrees(cell, column, name) for cell in column.distinct]
        column = dataclasses.replace(column, cells=column.spread(cells, object))
    degrees = table.numbers(column)

    negative = [side for side, sign in SIGNS[name].items() if sign < 0]
    side = rf"[{''.join(negative)}](?:est|uest|outh|ud)?"
    said = re.search(rf"\b{side}\b", _headers.snake_case(column.header).replace("_", " "))
    if said and not re.search(r"\b[ne]\b", column.header.lower()) and (degrees >= 0).all():
        problem = "which is taken as east or north, against its header; give it a minus sign"
        column.expect(degrees == 0, problem)
    for sides in table.headed(HEMISPHERE[name]):
        beside = sides.each(lambda cell: str(cell)[:1].lower() in negative, bool)
        problem = f"which is taken as east or north, against {sides.header!r}; give it a minus sign"
        column.expect(~beside | (degrees <= 0), problem)
    return degrees


def _with_parts(table: Table, name: str) -> Column:
    """Join whole degrees to the minutes, seconds and hemisphere in columns of their own."""
    column = table[name]
    if not re.search("deg", column.header, re.IGNORECASE):
        return column
    minutes, seconds, side = (
        next(iter(table.headed(rule)), None)
        for rule in (f"{STEM[name]}_?min(ute)?s?", f"{STEM[name]}_?sec(onde?)?s?", HEMISPHERE[name])
    )
    if minutes is None or not column.text.str.fullmatch(r"-?\d+").all():
        return column
    text = column.text + "° " + minutes.filled().text + "'"
    for part in filter(None, [seconds, side]):
        text += (" " + part.text).mask(part.missing, "")
    return dataclasses.replace(column, cells=text.astype(object))


def _decimal_degrees(cell: Cell, column: Column, name: str) -> Cell:
    """Work out an angle such as 13°27'00"N, and leave anything else as it is."""
    # After "m" for minutes, "s" is for seconds and not for south.
    text = re.sub(r"(m(?:in)? ?[\d.,]+ ?)s(?:ec)?", r'\1"', str(cell).lower())
    if _numbers.is_number(cell) or not (found := ANGLE.fullmatch(text)):
        return cell
    before, sign, *written, after = found.groups()
    parts = [float(part.replace(",", ".")) for part in written if part]
    side, negative = before or after, sign not in ("", "+")
    if side and side not in SIGNS[name]:
        problem = f"which is not a {name}; are the two columns swapped?"
    elif (before and after) or (negative and side and SIGNS[name][side] > 0):
        problem = "which gives two hemispheres"
    elif any(part > 60 for part in parts[1:]) or any(part % 1 for part in parts[:-1]):
        problem = "but minutes and seconds go up to 60, and only the last part can have a fraction"
    else:
        degrees = sum(part / 60**i for i, part in enumerate(parts))
        return -degrees if negative else degrees * SIGNS[name].get(side, 1)
    raise column.error((column.cells == cell).idxmax(), problem)


def _unprojected(table: Table, places: pd.DataFrame, crs: Any) -> pd.DataFrame:
    import pyproj  # slow to load

    try:
        system = pyproj.CRS.from_user_input(crs)
    except pyproj.exceptions.CRSError as error:
        raise ValueError(f"crs is {crs!r}, but must name a system, such as 'EPSG:32736'") from error
    if system.is_projected and (places.abs() <= 180).all(axis=None):
        headers = " and ".join(repr(table[name].header) for name in SIGNS)
        warn(f"{table.source}: {headers} are in degrees already, so crs is not used")
        return places
    transformer = pyproj.Transformer.from_crs(system, 4326, always_xy=True)
    # As lists, since pyproj takes an array of one place for a scalar, and older NumPy warns.
    x, y = np.array(transformer.transform(*places.to_numpy().T.tolist()))
    west, south, east, north = (
        system.area_of_use.bounds if system.area_of_use else (0, -90, 360, 90)
    )
    # A zone is often stretched over a whole country, so allow 15 degrees beyond it.
    with np.errstate(invalid="ignore"):
        along = (x - west + 15) % 360 <= ((east - west) % 360 or 360) + 30
    table["longitude"].require(
        along & (y >= max(south - 15, -70)) & (y <= north + 15),
        f"which puts the place far outside {system.name}; check crs, the order of the two "
        f"columns, and that their unit is the {system.axis_info[0].unit_name}",
    )
    if system.utm_zone:
        _check_utm(table, *places.to_numpy().T)
    return pd.DataFrame({"longitude": x, "latitude": y}, places.index)


def _check_utm(table: Table, easting: np.ndarray, northing: np.ndarray) -> None:
    """Catch kilometres and swapped columns, either of which can still fall near the zone."""
    if (np.abs(easting) < 5000).all():
        problem = "but UTM is in metres, and these look like km; multiply both columns by 1000"
        raise table["longitude"].error(table.cells.index[0], problem)
    # A zone is at most 668 km wide, and its middle is at 500 km.
    swapped = (np.abs(easting - 500e3) > 500e3) & (np.abs(northing - 500e3) < 334e3)
    if swapped.all():
        other = table["latitude"].header
        table["longitude"].expect(
            ~swapped, f"which is outside the zone; is it swapped with {other}?"
        )


def _warn_if_swapped(table: Table, x: np.ndarray, y: np.ndarray) -> None:
    """Point out places that are implausible as they stand, and plausible the other way round."""

    def inside(boxes: np.ndarray, lon: np.ndarray, lat: np.ndarray) -> np.ndarray:
        west, east, south, north = np.moveaxis(boxes, -1, 0)
        return ((west <= lon) & (lon <= east) & (south <= lat) & (lat <= north)).any(axis=0)

    def swapped(boxes: np.ndarray) -> np.ndarray:
        return ~inside(boxes, x, y) & inside(boxes, y, x)

    tests = {"its country": swapped(_country_boxes(table)[None])}
    if (astray := swapped(MALARIOUS[:, None])).mean() > 0.5:
        tests["malarious land"] = astray
    if len(x) >= 5:
        (west, east), (south, north) = np.quantile([x, y], [0.25, 0.75], axis=1).T
        room = 1 + 2 * max(east - west, north - south)
        box = np.array([west - room, east + room, south - room, north + room])
        tests["the area of the other rows"] = swapped(box[None, None])
    for area, wrong in tests.items():
        if wrong.any():
            other = table["longitude"].header
            problem = f"which is outside {area}, but inside if swapped with {other}; check both"
            return table["latitude"].expect(~wrong, problem)


def _country_boxes(table: Table) -> np.ndarray:
    """Return the bounds of each row's country, or NaN if the file names none that we know."""
    from malbook import datasets  # which imports this package

    def box(country: Cell) -> list[float]:
        with contextlib.suppress(ValueError):
            west, south, east, north = datasets.border(str(country)).bounds
            return [west - 0.5, east + 0.5, south - 0.5, north + 0.5]
        return [np.nan] * 4

    if named := table.headed("country|country_name|pays"):
        codes, countries = pd.factorize(named[0].cells)
        return np.array([box(country) for country in countries])[codes]
    return np.full((1, 4), np.nan)
