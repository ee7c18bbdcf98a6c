"""One run of OpenMalaria, described in the XML that the engine reads."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from malbook import _checks
from malbook.exposure import e5_from_e14
from malbook.openmalaria import _setting, _variants

STEP_DAYS = 5
STEPS_PER_YEAR = 73
AGE_EDGES = (0, 1, 2, 5, 10, 15, 20, 40, 90)
LARGEST_SEED = 2**31 - 1

# Each column of the results, and the engine's measures that add up to it.
MEASURES = {
    "person_years": ["nHost"],
    "patent_years": ["nPatent"],
    "uncomplicated": ["nUncomp"],
    "treated": ["nTreatments1", "nTreatments2"],
    "severe": ["expectedSevere"],
    "admissions": ["nTreatments3"],
    "direct_deaths": ["expectedDirectDeaths"],
    "hospital_deaths": ["expectedHospitalDeaths"],
    "indirect_deaths": ["expectedIndirectDeaths"],
}

# The fields that a table of results holds only if some run departs from these defaults.
OPTIONS = {"protection": STEP_DAYS, "e14_before": None, "wait": 0}

_FIRST_YEAR = 2001  # arbitrary: the warm-up ends as it begins
_SCHEMA = "http://openmalaria.org/schema/scenario_50"


@dataclass(frozen=True)
class Scenario:
    """A population under steady, seasonal transmission and a steady level of treatment.

    Parameters
    ----------
    variant
        One of `VARIANTS`.
    eir
        Infective bites per adult per year. Unless ``e14_before`` is given it is imposed,
        so treatment does not lower it.
    e14
        Coverage of effective treatment, as a fraction.
    population
        How many people to simulate.
    years
        How long to watch them, after a warm-up of one lifetime.
    seed
        Seed of the engine's random numbers.
    protection
        For how many days a treatment keeps the blood clear: a multiple of 5.
    e14_before
        If given, the warm-up has this coverage, and ``eir`` is the EIR under it. Coverage then
        changes to ``e14``, and the EIR is free to follow the number of infectious people.
    wait
        How many years pass between the warm-up and the watching.
    """

    variant: str
    eir: float
    e14: float
    population: int = 1000
    years: int = 20
    seed: int = 1
    protection: int = STEP_DAYS
    e14_before: float | None = None
    wait: int = 0

    def __post_init__(self) -> None:
        if self.variant not in _variants.VARIANTS:
            hint = ". R0134 is not public; base stands in for it" * (self.variant == "R0134")
            raise ValueError(
                f"variant is {self.variant!r}, but must be one of "
                f"{', '.join(_variants.VARIANTS)}{hint}"
            )
        _checks.single_number(self.eir, "eir", positive=True)
        _checks.single_number(self.e14, "e14")
        e5_from_e14(self.e14)
        if self.e14_before is not None:
            _checks.single_number(self.e14_before, "e14_before", minimum=0, maximum=1)
        least = {"population": 1, "years": 1, "seed": 0, "protection": STEP_DAYS, "wait": 0}
        for name, minimum in least.items():
            _checks.single_number(getattr(self, name), name, maximum=LARGEST_SEED)
            _checks.whole_numbers(getattr(self, name), name, minimum=minimum)
        if self.protection % STEP_DAYS:
            raise ValueError(
                f"protection is {self.protection} days, but must be a multiple of {STEP_DAYS}"
            )

    def to_xml(self) -> str:
        """Write the scenario in version 50 of OpenMalaria's schema."""
        root = Element(
            "om:scenario",
            {
                "xmlns:om": _SCHEMA,
                "xmlns:xsi": "http://www.w3.org/2001/XMLSchema-instance",
                "xsi:schemaLocation": f"{_SCHEMA} scenario_current.xsd",
                "schemaVersion": "50",
                "name": f"{self.variant} at EIR {self.eir:g} and E14 {self.e14:g}",
            },
        )
        _demography(root, self.population)
        responds = self.e14_before is not None
        _monitoring(root, int(_FIRST_YEAR + self.wait), int(self.years), responds)
        changes = _add(root, "interventions", name="coverage" if responds else "none")
        if responds:
            change = _add(changes, "changeHS", name="new coverage")
            later = _add(change, "timedDeployment", time=f"{_FIRST_YEAR}-01-01")
            _health_system(later, self.e14, self.protection)
        at_first = self.e14 if self.e14_before is None else self.e14_before
        _health_system(_add(root, "healthSystem"), at_first, self.protection)
        _entomology(root, self.eir, responds)
        _diagnostics(root)
        _model(root, self.variant, self.seed)
        indent(root)
        return tostring(root, encoding="unicode", xml_declaration=True)


def uses_options(scenario: Scenario) -> bool:
    """Say whether a scenario's results need the columns of `OPTIONS`."""
    return any(getattr(scenario, name) != default for name, default in OPTIONS.items())


def _add(parent: Element, tag: str, **attributes: Any) -> Element:
    return SubElement(parent, tag, {name: str(value) for name, value in attributes.items()})


def _by_age(parent: Element, values: Mapping[Any, float]) -> None:
    for age, value in values.items():
        _add(parent, "group", lowerbound=age, value=value)


def _demography(root: Element, population: int) -> None:
    people = _add(
        root, "demography", name="Ifakara", popSize=population, maximumAgeYrs=AGE_EDGES[-1]
    )
    bands = _add(people, "ageGroup", lowerbound=0)
    for age, percentage in _setting.AGE_PYRAMID.items():
        _add(bands, "group", poppercent=percentage, upperbound=age)


def _monitoring(root: Element, first_year: int, years: int, with_eir: bool) -> None:
    monitoring = _add(root, "monitoring", name="every step", startDate="2000-01-01")
    wanted = _add(monitoring, "SurveyOptions")
    for measures in MEASURES.values():
        for measure in measures:
            _add(wanted, "option", name=measure)
    if with_eir:
        _add(wanted, "option", name="simulatedEIR")
    # The end is exclusive, and the first survey only starts the count.
    surveys = _add(monitoring, "surveys", diagnostic="microscopy")
    times = _add(surveys, "surveyTime", repeatStep="1t", repeatEnd=f"{first_year + years}-01-06")
    times.text = f"{first_year}-01-01"
    bands = _add(monitoring, "ageGroup", lowerbound=AGE_EDGES[0])
    for age in AGE_EDGES[1:]:
        _add(bands, "group", upperbound=age)


def _health_system(system: Element, e14: float, protection: int) -> None:
    e5, steps = float(e5_from_e14(e14)), f"{int(protection) // STEP_DAYS}t"
    care = _add(system, "DecisionTree5Day", name="every treatment cures")
    _add(care, "pSeekOfficialCareUncomplicated1", value=e5)
    _add(care, "pSelfTreatUncomplicated", value=0)
    _add(care, "pSeekOfficialCareUncomplicated2", value=e5)
    _add(care, "pSeekOfficialCareSevere", value=_setting.SEVERE_CASES_ADMITTED)
    _add(_add(care, "treeUCOfficial"), "treatSimple", durationLiver=0, durationBlood=steps)
    _add(_add(care, "treeUCSelfTreat"), "noTreatment")
    _add(care, "cureRateSevere", value=1)
    _add(_add(care, "treatmentSevere"), "clearInfections", stage="blood", timesteps="1t")
    _by_age(_add(system, "CFR", interpolation="none"), _setting.HOSPITAL_FATALITY)
    _by_age(_add(system, "pSequelaeInpatient", interpolation="none"), _setting.HOSPITAL_SEQUELAE)


def _entomology(root: Element, eir: float, responds: bool) -> None:
    mode = "dynamic" if responds else "forced"
    entomology = _add(root, "entomology", name="Namawala", mode=mode, scaledAnnualEIR=eir)
    days = _add(entomology, "nonVector", eipDuration=10)
    # Rounding keeps the text the same on processors whose last digits differ.
    for share in _setting.season():
        _add(days, "EIRDaily").text = f"{share:.7f}"


def _diagnostics(root: Element) -> None:
    microscopy = _add(_add(root, "diagnostics"), "diagnostic", name="microscopy")
    _add(microscopy, "deterministic", minDensity=_setting.DETECTION_LIMIT)


def _model(root: Element, variant: str, seed: int) -> None:
    model = _add(root, "model")
    options = _add(model, "ModelOptions")
    for name, on in _variants.options(variant).items():
        _add(options, "option", name=name, value=str(on).lower())
    clinical = _add(model, "clinical", healthSystemMemory="30d")
    _add(clinical, "NeonatalMortality", diagnostic="microscopy")
    bites = _add(_add(model, "human"), "availabilityToMosquitoes")
    _by_age(bites, _setting.BITES_RELATIVE_TO_ADULT)
    # The engine interpolates between the bands' midpoints: a last band of no width ends the rise.
    _add(bites, "group", lowerbound=20, value=1.0)
    _add(model, "computationParameters", iseed=seed)
    parameters = _add(model, "parameters", interval=5, latentp="15d")
    for number, value in _variants.parameters(variant).items():
        _add(parameters, "parameter", number=number, value=value)
