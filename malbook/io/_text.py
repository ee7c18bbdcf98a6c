"""Decode a text file, and split it into rows."""

import codecs
import csv
import functools
import io
import re
from collections.abc import Iterator
from pathlib import Path

from malbook.io._column import warn
from malbook.io._grid import Grid, Row

DELIMITERS = ",;\t| "
# UTF-32's mark starts with UTF-16's, so it is tried first.
BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# R puts no quotation marks around a date with its time.
BEFORE_TIME = re.compile(r"(?<=\d{4}-\d\d-\d\d) (?=\d\d:\d\d)")
UNDECODED = re.compile(r"[\udc80-\udcff]")


def grids(path: Path, data: bytes, encoding: str | None) -> list[Grid]:
    """Split the text at each of the usual delimiters. The rows are parsed only on demand."""
    lines = io.StringIO(_decode(path, data, encoding), newline="").readlines()
    quoted = bool(lines) and lines[0].startswith('"')
    return [Grid(path.name, _rows(path, lines, mark), mark, quoted) for mark in DELIMITERS]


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
        warn(
            f"{_place(path, text[: stray.start()])}: the text is not UTF-8, so it was read as "
            f"Western European Windows text: {sample!r}. Pass encoding='cp1252' if that looks "
            "right, or else the file's own encoding"
        )
    return text.removeprefix("\ufeff")


def _as_windows(undecoded: re.Match[str]) -> str:
    return undecoded[0].encode("utf-8", "surrogateescape").decode("cp1252", "replace")


def _place(path: Path, before: str) -> str:
    line = len(re.findall(r"\r\n?|\n", before)) + 1
    return f"{path.name}, line {line}"


def _rows(path: Path, lines: list[str], delimiter: str) -> Iterator[Row]:
    if delimiter == " ":
        lines = [BEFORE_TIME.sub("T", line.strip()) + "\n" for line in lines]
    split = functools.partial(csv.reader, delimiter=delimiter, skipinitialspace=True)
    reader = split(lines)
    line = 1
    try:
        for fields in reader:
            # A stray quote swallows the rows after it, so be strict if a row spans lines.
            if reader.line_num > line:
                list(split(lines[line - 1 : reader.line_num], strict=True))
            yield line, tuple(fields)
            line = reader.line_num + 1
    except csv.Error as error:
        raise ValueError(f"{path.name}, line {line}: a quotation mark is never closed") from error
