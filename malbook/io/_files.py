"""Turn the bytes of a text file or a workbook into numbered rows of cells."""

import codecs
import csv
import datetime
import functools
import io
import re
import unicodedata
import warnings
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any, NamedTuple
from xml.etree.ElementTree import ParseError

import openpyxl

MAX_MEGABYTES = 50
DELIMITERS = ",;\t|"
# UTF-32's mark starts with UTF-16's, so it is tried first.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
UNDECODED = re.compile(r"[\udc80-\udcff]")
INVISIBLE = re.compile("[\ufeff\u200b\u200e\u200f\x1a]")

# A workbook's fractions stay floats, since their decimal mark is not in doubt.
Cell = str | float


class Row(NamedTuple):
    """The cells that start on a line of the file, counted from 1."""

    line: int
    cells: list[Cell]


class Grid(NamedTuple):
    """One way to see a file: a sheet, or the text split at one delimiter."""

    source: str
    rows: Iterator[Row]
    delimiter: str | None = None


def grids(path: Path, sheet: str | int | None, encoding: str | None) -> list[Grid]:
    """List the grids in which the table may be. Their rows are parsed only on demand."""
    _require_small(path, path.stat().st_size)
    data = path.read_bytes()
    if data.startswith(b"PK\x03\x04"):
        return _sheets(path, data, sheet)
    if data.startswith(b"\xd0\xcf\x11\xe0"):
        raise ValueError(f"{path.name} is an old .xls or has a password; save it as xlsx or CSV")
    if sheet is not None:
        raise ValueError(f"sheet is {sheet!r}, but {path.name} is not a workbook")
    text = _decode(path, data, encoding)
    return [Grid(path.name, _text_rows(path, text, mark), mark) for mark in DELIMITERS]


def _require_small(path: Path, size: int, state: str = "") -> None:
    if size > MAX_MEGABYTES * 1e6:
        raise ValueError(
            f"{path.name} holds {size / 1e6:,.1f} MB{state}, but the limit is {MAX_MEGABYTES} MB; "
            "save only the rows and columns that you need"
        )


def _tidy(text: str) -> str:
    if not text.isascii() or "\x1a" in text:
        text = unicodedata.normalize("NFC", INVISIBLE.sub("", text))
    return " ".join(text.split())


def _declared_encoding(data: bytes) -> str | None:
    for mark, encoding in BYTE_ORDER_MARKS.items():
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows by the zero in each plain letter's pair of bytes.
    if data[:2].count(0) == 1:
        return "utf-16-le" if data[0] else "utf-16-be"
    return None


def _decode(path: Path, data: bytes, encoding: str | None) -> str:
    encoding = _declared_encoding(data) or encoding
    try:
        text = data.decode(encoding or "utf-8", "strict" if encoding else "surrogateescape")
    except UnicodeDecodeError as error:
        place = _place(path, data[: error.start].decode(error.encoding, "replace"))
        raise ValueError(f"{place}: the text is not {encoding}; pass the right encoding") from None
    if "\0" in text:
        place = _place(path, text[: text.index("\0")])
        raise ValueError(
            f"{place}: a zero byte shows that this is not text; save it as CSV or xlsx"
        )
    if stray := UNDECODED.search(text):
        # Byte by byte, because a UTF-8 file may have been edited in a Windows program.
        text = UNDECODED.sub(_as_windows, text)
        sample = text[max(stray.start() - 10, 0) : stray.start() + 10]
        warnings.warn(
            f"{_place(path, text[: stray.start()])}: the text is not UTF-8, so it was read as "
            f"Western European Windows text: {sample!r}. Pass encoding='cp1252' if that looks "
            "right, or else the file's own encoding",
            stacklevel=5,
        )
    return text.removeprefix("\ufeff")


def _as_windows(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _place(path: Path, before: str) -> str:
    line = len(re.findall(r"\r\n?|\n", before)) + 1
    return f"{path.name}, line {line}"


def _text_rows(path: Path, text: str, delimiter: str) -> Iterator[Row]:
    lines = io.StringIO(text, newline="").readlines()
    split = functools.partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    reader = split(lines)
    line = 1
    try:
        for fields in reader:
            # A stray quote swallows the rows after it, so be strict if a row spans lines.
            if reader.line_num > line:
                list(split(lines[line - 1 : reader.line_num], strict=True))
            cells: list[Cell] = [_tidy(field) for field in fields]
            if any(cells):
                yield Row(line, cells)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path.name}, line {line}: a quotation mark is never closed") from error


def _sheets(path: Path, data: bytes, sheet: str | int | None) -> list[Grid]:
    try:
        with zipfile.ZipFile(io.BytesIO(data)) as archive:
            _require_small(path, sum(part.file_size for part in archive.infolist()), " unpacked")
        sheets = openpyxl.load_workbook(io.BytesIO(data), read_only=True, data_only=True).worksheets
    except (zipfile.BadZipFile, KeyError, OSError, ParseError) as error:
        raise ValueError(
            f"{path.name} is damaged or is not an xlsx workbook; save it as xlsx or CSV"
        ) from error
    if sheet is None:
        chosen = [one for one in sheets if one.sheet_state == "visible"]
    else:
        chosen = [one for position, one in enumerate(sheets) if sheet in (position, one.title)]
    if not chosen:
        titles = [one.title for one in sheets]
        raise ValueError(f"sheet is {sheet!r}, but {path.name} has the sheets {titles}")
    return [Grid(f"{path.name}, sheet {one.title!r}", _sheet_rows(one)) for one in chosen]


def _sheet_rows(sheet: Any) -> Iterator[Row]:
    sheet.reset_dimensions()  # some programs record the wrong size
    for line, stored in enumerate(sheet.iter_rows(), 1):
        cells = [_sheet_cell(cell) for cell in stored]
        if any(cells):
            yield Row(line, cells)


def _sheet_cell(cell: Any) -> Cell:
    value = cell.value
    if value is None:
        return ""
    if isinstance(value, datetime.date):
        return value.isoformat()[:10]
    if isinstance(value, bool):
        return str(value).upper()
    if not isinstance(value, int | float):
        return _tidy(str(value))
    if value % 1:
        return value
    # A code such as 007 is stored as 7, with the format 000.
    return str(int(value)).zfill(len(cell.number_format) if set(cell.number_format) == {"0"} else 0)
