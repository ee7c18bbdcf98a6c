"""Turn the sheets of an xlsx, xls or ods workbook into rows."""

import datetime
import io
import posixpath
import re
import zipfile
import zlib
from collections.abc import Iterator
from pathlib import Path
from xml.etree import ElementTree

import python_calamine as calamine

from malbook.io import _grid
from malbook.io._grid import Grid, Row

ZIP, OLD_EXCEL = b"PK\x03\x04", b"\xd0\xcf\x11\xe0"
DAMAGE = (calamine.CalamineError, zipfile.BadZipFile, zlib.error, ElementTree.ParseError, KeyError)
MAC_EPOCH = datetime.date(1904, 1, 1)
FROM_1904 = re.compile(rb'date1904="(1|true)"|null-date [^>]*date-value="1904')
DATE_MODE = re.compile(rb"\x22\x00\x02\x00([\x00\x01])\x00")  # the same, as a record of an xls
FORMULA_OR_ERROR = re.compile(rb'[<:]f[ >/]| t="e"')
BOOK = "xl/workbook.xml"


def grids(path: Path, data: bytes, sheet: str | int | None) -> list[Grid]:
    """List the chosen sheet, or else all the visible ones."""
    try:
        parts = _unzipped(path, data) if data.startswith(ZIP) else {}
        book = calamine.load_workbook(io.BytesIO(data))
    except calamine.PasswordError as error:
        raise ValueError(f"{path.name} has a password; save a copy without one") from error
    except DAMAGE as error:
        raise _damaged(path.name) from error
    sheets = [one for one in book.sheets_metadata if one.typ == calamine.SheetTypeEnum.WorkSheet]
    titles = [one.name for one in sheets if one.visible == calamine.SheetVisibleEnum.Visible]
    if sheet is not None or not titles:
        titles = _grid.chosen_sheets(path.name, [one.name for one in sheets], sheet, "sheets")

    def rows(title: str) -> Iterator[Row]:
        try:
            values = book.get_sheet_by_name(title).to_python(skip_empty_area=False)
            for (row, column), text in _corrections(parts, title).items():
                values += [[] for _ in range(row + 1 - len(values))]
                values[row] += [""] * (column + 1 - len(values[row]))
                values[row][column] = text
        except DAMAGE as error:
            raise _damaged(f"{path.name}, sheet {title!r},") from error
        yield from enumerate(values, 1)

    if parts:
        mac = bool(FROM_1904.search(parts.get(BOOK) or parts.get("content.xml", b"")))
    else:
        mac = DATE_MODE.findall(data)[:1] == [b"\x01"]
    epoch = MAC_EPOCH if mac else _grid.EXCEL_EPOCH
    return [Grid(f"{path.name}, sheet {title!r}", rows(title), epoch=epoch) for title in titles]


def _damaged(name: str) -> ValueError:
    return ValueError(
        f"{name} is damaged or incomplete, or is not a workbook; get a new copy, or open it in "
        "a spreadsheet and save it as xlsx or CSV"
    )


def _unzipped(path: Path, data: bytes) -> dict[str, bytes]:
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        size = sum(part.file_size for part in archive.infolist())
        _grid.require_small(path.name, size, " unpacked")
        return {name: archive.read(name) for name in archive.namelist()}


def _corrections(parts: dict[str, bytes], title: str) -> dict[tuple[int, int], str]:
    """Find the cells of an xlsx that calamine would give wrongly, by row and column.

    It reads an error as an empty cell, a code such as 007 as 7, and a formula that was never
    worked out as empty or as the 0 that the writing program left in its place.
    """
    if BOOK not in parts:
        return {}
    xml, widths = _sheet_xml(parts, title), _code_widths(parts)
    whole = xml.rstrip().endswith(b"worksheet>")
    if whole and not widths and not FORMULA_OR_ERROR.search(xml):
        return {}
    texts, results = {}, {}
    for cell in ElementTree.fromstring(xml).iterfind(".//{*}c[@r]"):
        value, kind = cell.findtext("{*}v"), cell.get("t", "n")
        if cell.find("{*}f") is not None:
            results[cell.attrib["r"]] = value
            if value is None or (not value and kind != "str"):
                texts[cell.attrib["r"]] = _grid.UNSAVED
        if value and kind == "e":
            texts[cell.attrib["r"]] = value
        elif value and kind == "n" and value.isdigit() and cell.get("s", "0") in widths:
            texts[cell.attrib["r"]] = value.zfill(widths[cell.get("s", "0")])
    if set(results.values()) == {"0"} and re.search(rb'fullCalcOnLoad="(1|true)"', parts[BOOK]):
        texts |= dict.fromkeys(results, _grid.UNSAVED)
    return {_position(reference): text for reference, text in texts.items()}


def _sheet_xml(parts: dict[str, bytes], title: str) -> bytes:
    sheets = ElementTree.fromstring(parts[BOOK]).iterfind(".//{*}sheet")
    attributes = {sheet.get("name"): sheet.attrib for sheet in sheets}[title]
    link = next(value for name, value in attributes.items() if name.endswith("}id"))
    links = ElementTree.fromstring(parts["xl/_rels/workbook.xml.rels"])
    target = {each.get("Id"): each.attrib["Target"] for each in links}[link]
    return parts[posixpath.join("/xl", target).lstrip("/")]


def _code_widths(parts: dict[str, bytes]) -> dict[str, int]:
    """Map the number of each style with a format such as 000 to its number of digits."""
    styles = ElementTree.fromstring(parts.get("xl/styles.xml", b"<none/>"))
    formats = {f.get("numFmtId"): f.get("formatCode", "") for f in styles.iterfind(".//{*}numFmt")}
    codes = [formats.get(style.get("numFmtId"), "") for style in styles.iterfind("{*}cellXfs/*")]
    return {str(i): len(code) for i, code in enumerate(codes) if re.fullmatch("00+", code)}


def _position(reference: str) -> tuple[int, int]:
    """Turn a reference such as B7 into a row and a column, counted from 0."""
    letters = reference.rstrip("0123456789")
    column = sum((ord(letter) - 64) * 26**i for i, letter in enumerate(reversed(letters)))
    return int(reference[len(letters) :]) - 1, column - 1
