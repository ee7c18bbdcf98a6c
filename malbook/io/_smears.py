"""Read counts of blood smears by date."""

from collections.abc import Collection, Mapping

import pandas as pd

from malbook.io import _headers
from malbook.io._table import DecimalMark, Source, read_table

VOCABULARY = {**_headers.CALENDAR, **_headers.COUNTS, **_headers.SITE}
PHRASES = {
    **_headers.COUNT_PHRASES,
    "positive": [*_headers.COUNT_PHRASES["positive"], "pf", "pf positive"],
}


def read_smears(
    path: Source,
    *,
    columns: Mapping[str, str] | None = None,
    sheet: str | int | None = None,
    skip_lines: Collection[int] = (),
    encoding: str | None = None,
    decimal: DecimalMark | None = None,
    day_first: bool | None = None,
) -> pd.DataFrame:
    """Read how many smears were examined and positive on each date.

    Parameters
    ----------
    path
        A file or table as for `read_surveys`, with a date, the two counts, and perhaps a site.
    columns, sheet, skip_lines, encoding, decimal, day_first
        As in `read_surveys`.

    Returns
    -------
    pandas.DataFrame
        ``date``, ``examined``, ``positive``, and ``site`` (text) if the file has one, for
        `struchiner.calibrate`. Rows keep their order, and may share a date.
    """
    table = read_table(
        path, VOCABULARY, PHRASES, columns, sheet, skip_lines, encoding, decimal, day_first
    )
    dated = any(name in table for name in ("day", "month"))
    table.require([*([] if dated else ["date"]), "examined", "positive"])
    column, dates, months_only = table.dates()
    if months_only:
        raise column.error(dates.index[0], "but smears are matched to days; give the full date")
    smears = table.counts()
    smears.insert(0, "date", dates)
    if "site" in table:
        smears["site"] = table["site"].identifiers()
    return smears.reset_index(drop=True)
