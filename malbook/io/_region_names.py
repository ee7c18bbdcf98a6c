"""Find the names of regions among the columns of a GIS file."""

import re
import unicodedata
from pathlib import Path
from typing import Any

import pandas as pd

from malbook.io._column import warn

# Headers are matched in lower case, with only their letters and digits.
NAME = "(?:name|nom|nome|nombre)"
LANGUAGE = "(?:en|fr|pt|es)"
UNIT = (
    "(?:country|pays|regi(?:on|ao)|reg|state|provinc(?:e|ia)|prov|county|zone|district|distrito"
    "|dist|departe?ment|dep|cercle|prefecture|lga|woreda|commune|com|ward)"
)
# GADM's NAME_1, OCHA's ADM1_EN and admin1Name_fr, GAUL's ADM1_NAME, and the like.
LEVEL = re.compile(rf"(?:{NAME}|{NAME}?(?:adm|admin|gaul))(\d){NAME}?{LANGUAGE}?")
OWN_NAME = re.compile(rf"(?:shape|dhsreg)?{NAME}{LANGUAGE}?|dhsreg{LANGUAGE}|libelle")
UNIT_NAME = re.compile(rf"{NAME}?{UNIT}(?:{NAME}|nam)?")


def region_names(table: pd.DataFrame, column: str | None, merge: bool, path: Path) -> pd.Series:
    """Name each row of ``table``, by ``column`` or by the one that holds the names."""
    if table.columns.empty and len(table) == 1:
        return pd.Series(path.stem, table.index)
    text = table.astype(object).map(_as_text)
    distinct = [c for c in text if text[c].notna().all() and text[c].is_unique]
    examples = ", ".join(f"{c} ({text[c].iloc[0]!r})" for c in distinct)
    advice = f"choose with column= among those that tell the rows apart: {examples or 'none does'}"
    if column is None:
        words = [c for c in distinct if not pd.api.types.is_numeric_dtype(table[c])]
        column = _finest(text) or (words[0] if len(words) == 1 else None)
        if column is None:
            raise ValueError(f"{path} has no usual column of names in {list(text)}; {advice}")
    elif column not in text:
        raise ValueError(f"{path} has no column {column!r}; it has {list(text)}")

    names = text[column]
    if names.isna().any():
        row = names.index[names.isna()][0]
        raise ValueError(f"row {row} of {path} has no {column}; fill it in, or {advice}")
    names = _with_parents(text, column, path)
    if not merge and not names.is_unique:
        repeated = names[names.duplicated()].unique().tolist()
        raise ValueError(
            f"{path} has several rows whose {column} is each of {repeated[:10]}; pass merge=True "
            f"if they are parts of one region, or {advice}"
        )
    return names


def _as_text(value: Any) -> str | None:
    """Spell a cell as a name. A shapefile that states no code page is read as Latin-1."""
    if pd.api.types.is_scalar(value) and pd.isna(value):
        return None
    text = str(int(value) if isinstance(value, float) and value.is_integer() else value)
    for encoding in ("utf-8", "cp1252"):
        try:
            text = text.encode("latin-1").decode(encoding)
            break
        except UnicodeError:
            continue
    return unicodedata.normalize("NFC", text).strip() or None


def _plain(header: str) -> str:
    return re.sub("[^a-z0-9]", "", unicodedata.normalize("NFD", header).lower())


def _level(header: str) -> int | None:
    match = LEVEL.fullmatch(_plain(header))
    return int(match[1]) if match else None


def _finest(text: pd.DataFrame) -> str | None:
    """Pick the usual header with the most different names, and of those the most specific."""
    ranks = {}
    for header in text:
        if OWN_NAME.fullmatch(_plain(header)):
            rank = 10
        elif (level := _level(header)) is not None:
            rank = level
        elif UNIT_NAME.fullmatch(_plain(header)):
            rank = -1
        else:
            continue
        if different := text[header].nunique():
            is_words = not text[header].dropna().str.isdigit().all()
            ranks[header] = (is_words, different, rank)
    return max(ranks, key=ranks.__getitem__, default=None)


def _with_parents(text: pd.DataFrame, column: str, path: Path) -> pd.Series:
    """Tell namesakes apart by the levels above theirs, where the file has those."""
    names = text[column]
    above = {
        level: header
        for header in reversed(text.columns)
        if (level := _level(header)) is not None and level < (_level(column) or 0)
    }
    for level in sorted(above, reverse=True):
        parents = text[above[level]]
        namesakes = (parents.groupby(names).transform("nunique") > 1) & parents.notna()
        if namesakes.any():
            names = names.mask(namesakes, names + " (" + parents + ")")
    if (renamed := names[names != text[column]].tolist()) != []:
        warn(
            f"{len(renamed)} rows of {path} share their {column} with a region elsewhere, and "
            f"are named with the level above, as in {renamed[:4]}"
        )
    return names
