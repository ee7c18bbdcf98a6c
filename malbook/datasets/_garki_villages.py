"""Baseline surveys and EIR of three Garki villages, from OpenMalaria's fitting files."""

from xml.etree import ElementTree

import numpy as np
import pandas as pd

from malbook import _checks
from malbook.datasets import _field

SCENARIOS = {"Sugungum": 24, "Rafin Marke": 28, "Matsari": 29}
MEASURES = {0: "examined", 3: "positive"}

# The files count days and give no dates. Published survey dates put day 730 about here.
ANCHOR_DATE, ANCHOR_DAY = pd.Timestamp("1970-11-01"), 730


def garki_surveys() -> pd.DataFrame:
    """Load eight baseline surveys, by age, from Sugungum, Rafin Marke and Matsari.

    Returns
    -------
    pandas.DataFrame
        ``village``, ``survey`` (1 to 8), ``date`` (good to about three weeks),
        ``age_from``, ``age_to``, ``examined`` and ``positive``.
    """
    counts = pd.read_csv(
        _field.fetch("fieldData.txt"),
        sep="\t",
        names=["scenario", "survey", "group", "measure", "value"],
    )
    villages = []
    for village, scenario in SCENARIOS.items():
        monitoring = _section(scenario, "monitoring")
        days = np.array([int(str(t.text).removesuffix("d")) for t in monitoring.iter("surveyTime")])
        edges = np.array([0, *(float(g.attrib["upperbound"]) for g in monitoring.iter("group"))])
        rows = counts[(counts["scenario"] == scenario) & counts["measure"].isin(MEASURES)]
        wide = rows.pivot(index=["survey", "group"], columns="measure", values="value")
        survey, group = (wide.index.get_level_values(level) for level in ("survey", "group"))
        table = {
            "village": village,
            "survey": survey,
            "date": ANCHOR_DATE + pd.to_timedelta(days[survey - 1] - ANCHOR_DAY, unit="D"),
            "age_from": edges[group - 1],
            "age_to": edges[group],
            **{name: wide[code].to_numpy(dtype=int) for code, name in MEASURES.items()},
        }
        villages.append(pd.DataFrame(table))
    surveys = pd.concat(villages, ignore_index=True)
    surveys.attrs["source"] = _field.source("fieldData.txt")
    return surveys


def garki_eir(village: str, *, extend_to: str | pd.Timestamp | None = None) -> pd.Series:
    """Load a village's baseline EIR, in infective bites per person per day.

    The series holds about 17 months, interpolated by its compilers between catches two
    to ten weeks apart. It has no dates of its own: we start it on 1 November 1970.

    Parameters
    ----------
    village
        Sugungum, Rafin Marke or Matsari.
    extend_to
        Continue the series to this date with the values of one year earlier. Each series
        ends three to four weeks before the village's last survey.
    """
    _checks.choice(village, "village", SCENARIOS)
    entomology = _section(SCENARIOS[village], "entomology")
    values = [float(str(day.text)) for day in entomology.iter("EIRDaily")]
    while extend_to is not None and len(values) <= (pd.Timestamp(extend_to) - ANCHOR_DATE).days:
        values.append(values[-365])
    eir = pd.Series(values, pd.date_range(ANCHOR_DATE, periods=len(values), name="date"))
    eir.attrs["source"] = _field.source(_file(SCENARIOS[village]))
    return eir.rename(village)


def _file(scenario: int) -> str:
    return f"wu_5000_{scenario}.xml"


def _section(scenario: int, tag: str) -> ElementTree.Element:
    """Parse a scenario file as far as the end of one element."""
    # The files are the opening parts of scenarios and never close their root element, so
    # a parser that reads to the end rejects them.
    with _field.fetch(_file(scenario)).open("rb") as file:
        return next(element for _, element in ElementTree.iterparse(file) if element.tag == tag)
