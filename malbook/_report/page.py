"""Fill in the report's template. It is one file, which asks the network for nothing."""

import base64
import datetime
import hashlib
from argparse import Namespace
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from importlib.resources import files
from typing import Any, NamedTuple

import jinja2
import numpy as np

from malbook import plots
from malbook._report import alerts, analysis, figures, pointing, record, wording
from malbook._report.alerts import Alert
from malbook._report.analysis import Check, Estimates
from malbook._report.figures import Scale
from malbook._report.inputs import Inputs
from malbook._report.messages import Note

# ColorBrewer's palettes that are safe for colour blindness, and have no blue to take for water.
PREVALENCE, UNCERTAINTY, CHANCE = "YlOrRd", "Purples", "BrBG_r"
CHANCES = [0.05, 0.2, 0.4, 0.6, 0.8, 0.95]
# The colours reach these quantiles. The few values beyond them share the last.
TOP_PIXEL, TOP_PLACE = 0.995, 0.9
# Surveys within this many years of the map's are counted as speaking for it.
NEAR_YEARS = 2
FILTERS = ["percent", "exact_percent", "chance", "rounded", "people", "counted"]


class Map(NamedTuple):
    """A picture, and the colours for its legend."""

    image: str
    scale: Scale


@dataclass(frozen=True)
class Report:
    """All that the page tells of."""

    options: Namespace
    seed: int
    inputs: Inputs
    fit: Any
    estimates: Estimates
    check: Check | None
    notes: Sequence[Note]

    @cached_property
    def alerts(self) -> list[Alert]:
        """The reasons to distrust the map."""
        return list(
            alerts.find(self.inputs, self.estimates, self.check, self.notes, self.options.year)
        )

    def html(self, input_checksums: Sequence[str], result_checksums: Sequence[str]) -> str:
        """Write the page."""
        environment = jinja2.Environment(
            autoescape=True, undefined=jinja2.StrictUndefined, trim_blocks=True, lstrip_blocks=True
        )
        environment.filters |= {name: getattr(wording, name) for name in FILTERS}
        environment.policies["json.dumps_kwargs"] = {"separators": (",", ":"), "allow_nan": False}
        script = _asset("report.js")
        return environment.from_string(_asset("report.html")).render(
            **vars(self) | self._facts() | {"alerts": self.alerts},
            maps=self._maps(),
            held_out=self._held_out(),
            data=pointing.data(self.inputs, self.estimates),
            parameters=analysis.parameters(self.fit),
            converged=alerts.converged(self.notes),
            command=record.command(self.options, self.seed),
            versions=record.versions(),
            input_checksums=input_checksums,
            result_checksums=result_checksums,
            today=datetime.date.today(),
            style=_asset("report.css"),
            script=script,
            script_digest=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        )

    def _facts(self) -> dict[str, Any]:
        """Work out what the prose says of the surveys and the map."""
        surveys, layers = self.inputs.surveys, self.estimates.layers
        year, method = layers.attrs.get("year"), layers.attrs.get("method", "")
        recent = self.inputs.place[(surveys["year"] - year).abs() <= NEAR_YEARS] if year else []
        methods = surveys["method"].value_counts().to_dict() if "method" in surveys else {}
        return {
            "ages": wording.ages(*self.options.ages),
            "year": year,
            "test": {"rdt": "rapid test", "unknown": ""}.get(method, method),
            "survey_ages": wording.ages(surveys["age_from"].min(), surveys["age_to"].max()),
            "survey_years": wording.years(*self.inputs.years),
            "methods": methods,
            "near_years": NEAR_YEARS,
            "recent_places": len(set(recent)),
            "spread": np.nanquantile(layers["mean"], [0.05, 0.95]),
        }

    def _maps(self) -> dict[str, Map]:
        area, layers, far = self.inputs.area, self.estimates.layers, self.estimates.far
        width = layers["q97.5"] - layers["q2.5"]
        found = self.inputs.places["positive"] / self.inputs.places["examined"]
        top = max(np.nanquantile(layers["mean"], TOP_PIXEL), found.quantile(TOP_PLACE))
        scale = Scale.up_to(top, PREVALENCE)
        surfaces = {
            "prevalence": (layers["mean"], scale),
            "uncertainty": (width, Scale.up_to(np.nanquantile(width, TOP_PIXEL), UNCERTAINTY)),
            "chance": (layers[self.estimates.above], Scale.between(CHANCES, CHANCE)),
        }
        return {"surveys": Map(figures.surveys(area, self.inputs.places, scale), scale)} | {
            name: Map(figures.surface(area, values, colours, far), colours)
            for name, (values, colours) in surfaces.items()
        }

    def _held_out(self) -> dict[str, str]:
        if self.check is None:
            return {}
        return {
            "model": figures.held_out(self.check.places, "expected", plots.COLOURS["blue"]),
            "constant": figures.held_out(self.check.places, "constant_expected", "#59636E"),
        }


def _asset(name: str) -> str:
    return files(__package__).joinpath("assets", name).read_text("utf-8")
