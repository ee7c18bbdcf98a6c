"""Read prevalence surveys."""

from collections.abc import Collection, Mapping
from typing import Any, Literal

import numpy as np
import pandas as pd

from malbook import _checks
from malbook.io import _ages, _common, _coordinates, _headers, _outcomes, _people, _repeats, _times
from malbook.io._column import warn
from malbook.io._table import DecimalMark, Source, Table, read_table

VOCABULARY: _headers.Vocabulary = {
    "survey": ["survey_id", "id"],
    **_headers.POSITION,
    "longitude": [*_headers.POSITION["longitude"], "utm_e"],
    "latitude": [*_headers.POSITION["latitude"], "utm_n"],
    "age": ["age_group", "age_range", "age_band", "ages", "age_years", "age_months"],
    "age_from": ["lower_age", "age_lower", "min_age", "age_min"],
    "age_to": ["upper_age", "age_upper", "max_age", "age_max"],
    **_headers.COUNTS,
    "date": _headers.CALENDAR["date"],
    **{name: [] for name in ("month", "month_start", "month_end", "year_start", "year_end")},
}
PHRASES: _headers.Vocabulary = {
    "longitude": ["longitude", "x coord", "x coordinate", "coordonnee x", "utm easting", "x utm"],
    "latitude": ["latitude", "y coord", "y coordinate", "coordonnee y", "utm northing", "y utm"],
    "age": ["age", "age group", "age mois", "age year"],
    "age_from": ["lower age", "start age", "lower age mois", "lower age limit"],
    "age_to": ["upper age", "end age", "upper age mois", "upper age limit"],
    **_headers.COUNT_PHRASES,
    **_outcomes.PHRASES,
    **{name: [name] for name in _times.NAMES},
    "method": ["method", "test", "test method", "test type", "type method", "test used"],
}
ADVICE = {
    "age": "if the file states no ages, pass them, as in ages=(2, 10)",
    "examined": "if each row is one person, name the column of their 'result' instead",
    "positive": "a column for 'prevalence', or for each person's 'result', would serve too",
}


def read_surveys(
    path: Source,
    *,
    ages: tuple[float, float] | None = None,
    crs: Any = None,
    percent: bool | None = None,
    upper_age: Literal["inclusive", "exclusive"] | None = None,
    age_labels: Mapping[str, str] | None = None,
    drop_incomplete: bool = False,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    skip_lines: Collection[int] = (),
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read prevalence surveys, with a row for each age group or for each person.

    Rows that share a survey id are one survey, and must share their coordinates. Without
    such a column each row is its own survey, numbered from "1", so nothing is pooled. People
    are grouped into surveys by place and time, and into rows by year of age.

    Parameters
    ----------
    path
        Text, a workbook, or an R, Stata or SPSS file, of up to 50 MB; or a DataFrame or
        GeoDataFrame. It has coordinates, ages, and either the number examined with the
        positives or the prevalence, or each person's result.
    ages
        The half-open band, in years, of rows that state none.
    crs
        The system of the coordinates, such as ``"EPSG:32736"``, if not degrees of WGS 84.
    percent
        Whether a prevalence is a percentage, for a file in which nothing shows it.
    upper_age
        Whether a group "2 to 9" takes in nine-year-olds. By default it does in text such
        as ``2-9`` and under the header ``upper_age`` or ``max_age``, but not ``age_to``.
    age_labels
        What the file's own labels mean, such as ``{"infants": "<1", "2-Sep": "2-9"}``.
    drop_incomplete
        Leave out rows that lack an id, a coordinate, an age or a count, with a warning.
        By default they are an error, unless they have no counts at all or the file says
        that their place is withheld.
    columns
        Our names mapped to the file's headers, such as ``{"examined": "Slides read"}``.
    sheet
        The name of a sheet, or of a table in an R workspace, or its position from 0. By
        default, the one that holds the surveys.
    skip_lines
        Lines to leave out, such as totals, numbered from 1 as in error messages.
    encoding
        For text that is not Unicode. By default it is read as cp1252, with a warning.
    decimal
        The decimal mark, for a file in which no number shows it.
    day_first
        Whether 01/02/2024 is in February, for a file in which no date shows it.

    Returns
    -------
    pandas.DataFrame
        ``survey`` (text), ``longitude``, ``latitude``, ``age_from`` and ``age_to`` (years,
        half-open, perhaps infinite), ``examined`` and ``positive``. Then ``month`` (1 to
        12), ``date``, ``year`` and ``method`` as far as the file has them, and its other
        columns, named in snake case and numeric where they hold numbers.
    """
    _checks.choice(upper_age, "upper_age", ["inclusive", "exclusive"], optional=True)
    _checks.choice(percent, "percent", [True, False], optional=True)
    if ages is not None:
        ages = _checks.interval(ages, "ages", "age in years", allow_infinite=True)
    chosen = dict(columns or {})
    table = read_table(
        path, VOCABULARY, PHRASES, chosen, sheet, skip_lines, encoding, decimal, day_first
    )
    table, outcome = _outcomes.choose(table, chosen)
    people = outcome == ["result"]
    # Among people, an id may be the person's, and a survey may be a whole campaign.
    has_ids = "survey" in (chosen if people else table)
    stated = _ages.age_columns(table)
    if ages and stated == ["age"] and "age" not in table and "age" not in table.loose:
        stated = []
    needed = [*["survey"] * has_ids, "longitude", "latitude", *stated, *outcome]
    table.require(needed, ADVICE)
    for name in _headers.POSITION:
        if crs is None and table[name].header.lower() in ("x", "y"):
            table.warn_of_rivals(name, table.loose.get(name, []))

    row_numbers = pd.Series(np.arange(len(table.cells)) + 1, table.cells.index)
    table = _outcomes.falciparum_people(table) if people else _outcomes.falciparum_rows(table)
    table = _complete_rows(table, needed, outcome, stated if ages else [], drop_incomplete)
    ids = table["survey"].identifiers() if has_ids else row_numbers[table.cells.index].astype(str)
    bands = _bands(table, stated, ages, people, upper_age, age_labels or {})
    counts = _outcomes.counts(table, outcome, percent)
    times = _times.read(table)
    parts = [ids.rename("survey"), _coordinates.coordinates(table, crs), bands, counts]
    surveys = pd.concat([*parts, times.drop(columns="year", errors="ignore")], axis=1)
    timed = [name for name in ("date", "month") if name in table and not table.guessed(name)]
    used = [table.names[name] for name in [*needed, *timed] if name != "prevalence"]
    surveys = _common.with_other_columns(surveys, table, list(dict.fromkeys(used)))

    if has_ids and not people:
        _repeats.require_one_place_and_assay(table, surveys)
    for name, values in {"year": times.get("year"), "method": _outcomes.method(table)}.items():
        if values is not None and (name not in surveys or name in chosen):
            surveys[name] = values
    if people:
        surveys = _people.grouped(table, surveys, has_ids)
    elif has_ids:
        _repeats.check_overlaps(table, surveys, upper_age)
    else:
        _repeats.warn_of_split_surveys(table, surveys)
    if "species" in surveys and surveys["species"].nunique() > 1:
        warn(
            f"{table.source} mixes the species {surveys['species'].dropna().unique().tolist()}. "
            "All rows are kept; select one species before fitting"
        )
    return surveys.reset_index(drop=True)


def _complete_rows(
    table: Table, needed: list[str], outcome: list[str], optional: list[str], drop: bool
) -> Table:
    """Leave out the rows that a database lists without their data, and refuse other gaps."""
    names = [name for name in needed if name not in [*optional, "result"]]
    gaps = pd.DataFrame({name: table[name].missing for name in names}, table.cells.index)
    unplaced = gaps["longitude"] & gaps["latitude"]
    reasons = {
        "that have no counts": _outcomes.absent(table, outcome),
        "whose place is withheld": unplaced & _withheld(table),
        "incomplete": gaps.any(axis=1) & drop,
    }
    kept = np.ones(len(gaps), dtype=bool)
    for reason, marked in reasons.items():
        if len(lines := gaps.index[marked & kept]):
            total, kept = f"of {len(gaps)} rows", kept & ~np.asarray(marked)
            if not kept.any():
                raise ValueError(f"{table.source} has no row with a value for each of {needed}")
            which = f"{reason} {total}" if reason == "incomplete" else f"{total} {reason}"
            warn(
                f"{table.source}: left out {len(lines)} {which}, starting with the "
                f"{lines.name}s {lines[:10].tolist()}"
            )
    table = table.only(kept)
    for name in names:
        table[name].filled("; fill it in, also in merged cells, or pass drop_incomplete=True")
    return table


def _withheld(table: Table) -> np.ndarray:
    """Mark the rows whose coordinates the Malaria Atlas may not give out, as for the DHS."""
    marked = np.zeros(len(table.cells), dtype=bool)
    for column in table.headed("dhs_id|permissions_info"):
        marked |= ~column.missing
    for column in table.headed("location_available"):
        marked |= column.each(_common.result).to_numpy() == 0
    return marked


def _bands(
    table: Table,
    stated: list[str],
    ages: tuple[float, float] | None,
    people: bool,
    upper_age: str | None,
    labels: Mapping[str, str],
) -> pd.DataFrame:
    """Take each row's ages from the file, or else from ``ages``."""
    bands = pd.DataFrame(np.nan, table.cells.index, ["age_from", "age_to"])
    bands[:] = ages or np.nan
    given = np.any([~table[name].missing for name in stated], axis=0)
    if given.any():
        table = table.only(given)
        for name in stated:
            table[name].filled("; give both bounds, or neither")
        single = people and _ages.are_single(table)
        bands[given] = (
            _ages.of_people(table) if single else _ages.read_ages(table, upper_age, labels)
        )
        if ages:
            warn(f"{table.source} states the ages of {given.sum()} rows, so ages is not used there")
    return bands
