"""What a reader must know before looking at the map."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

from malbook import prevalence
from malbook._report import wording
from malbook._report.analysis import FEWEST_PLACES_TO_CHECK, Check, Estimates
from malbook._report.inputs import Inputs
from malbook._report.messages import Note

MOST_FAR = 0.5  # of the map
LEAST_COVERAGE = 0.8  # of intervals that should hold 95%


class Alert(NamedTuple):
    """A reason to distrust the map, and the section of the page that says more."""

    heading: str
    text: str
    section: str


def converged(notes: Sequence[Note]) -> bool:
    """Tell whether the fit met its own standard."""
    return not any(issubclass(note.category, prevalence.ConvergenceWarning) for note in notes)


def find(
    inputs: Inputs,
    estimates: Estimates,
    check: Check | None,
    notes: Sequence[Note],
    year: int | None,
) -> Iterator[Alert]:
    """List the alerts, the gravest first. ``year`` is the one that was asked for."""
    if not converged(notes):
        yield Alert(
            "The model did not converge.",
            "Another run could give other numbers, so do not use these. Run it again with more "
            "--draws, and perhaps more --tune.",
            "convergence",
        )
    if not inputs.surveys["positive"].any():
        yield Alert(
            "Nobody tested positive.",
            "The surveys show only that prevalence is low. How low, and any pattern on the map, "
            "come from the model's assumptions. This is no proof that malaria is absent.",
            "maps",
        )
    yield from _of_check(check, inputs.tested_places)

    first, last = inputs.years
    if year and not first <= year <= last:
        yield Alert(
            f"No survey is from {year}.",
            f"They are from {wording.years(first, last)}, and the model knows nothing of what "
            "was different before or after.",
            "uses",
        )
    if estimates.far_share > MOST_FAR:
        yield Alert(
            "Most of the map is far from any survey.",
            f"{wording.percent(estimates.far_share)} of it is over {estimates.far_km:g} km from "
            "one, and is hatched. There it shows little more than the overall average and the "
            "effect of any covariates.",
            "maps",
        )


def _of_check(check: Check | None, places: int) -> Iterator[Alert]:
    if check is None:
        reason = "The held-out check was skipped, with --folds 0."
        if places < FEWEST_PLACES_TO_CHECK:
            reason = f"{places} places are too few to hold some out, and very few to map from."
        yield Alert("The map has not been checked.", reason, "check")
        return
    if not check.beats_constant:
        result = "no better" if check.gain <= 0 else "not clearly better"
        yield Alert(
            "The map predicts no better than a constant.",
            f"At places that it had not seen, it was {result} than one prevalence for "
            "everywhere. Do not use it to rank places or regions.",
            "check",
        )
    if (coverage := check.scores.loc["model", "coverage"]) < LEAST_COVERAGE:
        yield Alert(
            "The intervals are too narrow.",
            f"They should hold 95% of the surveys that were held out, and held {coverage:.0%}.",
            "check",
        )
