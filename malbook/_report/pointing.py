"""The numbers that the page's script shows for whatever is pointed at."""

from typing import Any

import numpy as np
import pandas as pd

from malbook._report import figures, wording
from malbook._report.analysis import Estimates
from malbook._report.area import Area
from malbook._report.inputs import Inputs

# Of a map with more pixels across than this, the page holds only an even sample.
MOST_ACROSS = 300
# Values are stored as whole numbers of this many parts, which keeps the page small.
PARTS = 100_000


def data(inputs: Inputs, estimates: Estimates) -> dict[str, Any]:
    """Describe the pixels, places and regions. Positions are fractions of the picture's sides."""
    area, regions = inputs.area, estimates.regions
    threshold = wording.exact_percent(estimates.threshold)
    rows = [] if regions is None else regions.rename(columns={estimates.above: "above"}).iterrows()
    rows = sorted(rows, key=lambda row: area.regions[row[0]].area)
    return {
        "view": area.view._asdict(),
        "threshold": threshold,
        "farKm": estimates.far_km,
        "pixels": _pixels(area, estimates),
        "places": _places(area, inputs.places),
        "regions": [_region(area, str(name), row, threshold) for name, row in rows],
    }


def _position(area: Area, longitude: Any, latitude: Any) -> np.ndarray:
    """Measure from the picture's top left corner."""
    west, east, south, north = area.view
    x, y = (longitude - west) / (east - west), (north - latitude) / (north - south)
    return np.column_stack([x, y]).round(5)


def _pixels(area: Area, estimates: Estimates) -> dict[str, Any]:
    stride = -(-max(estimates.layers.sizes.values()) // MOST_ACROSS)
    layers = estimates.layers.thin(stride)
    mapped = layers["mean"].notnull().to_numpy()
    names = {"mean": "mean", "low": "q2.5", "high": "q97.5", "above": estimates.above}
    names |= {"villageLow": "village_q2.5", "villageHigh": "village_q97.5", "km": "survey_km"}
    values = {
        # Rounding up keeps a tiny prevalence from being shown as none.
        key: np.ceil(layers[name].to_numpy()[mapped] * PARTS).astype(np.int64).tolist()
        for key, name in names.items()
    }
    return {
        "west": float(area.wrap(layers["longitude"][0])),
        "south": float(layers["latitude"][0]),
        "step": stride * area.resolution,
        "columns": layers.sizes["longitude"],
        "cells": np.flatnonzero(mapped).tolist(),
        "parts": PARTS,
        "values": values,
    }


def _places(area: Area, places: pd.DataFrame) -> list[dict[str, Any]]:
    """List the places that are in the picture, from west to east."""
    places = places[places["examined"] > 0]
    positions = _position(area, area.wrap(places["longitude"]), places["latitude"])
    listed = []
    for (x, y), place in zip(positions.tolist(), places.itertuples(), strict=True):
        if 0 <= x <= 1 and 0 <= y <= 1:
            share = wording.percent(place.positive / place.examined)
            counts = f"{place.positive:,} positive of {place.examined:,} examined ({share})"
            lines = [counts, wording.years(place.first_year, place.last_year)]
            name = "Survey" if pd.isna(place.name) else str(place.name)
            listed.append({"x": x, "y": y, "name": name, "lines": list(filter(None, lines))})
    return sorted(listed, key=lambda place: place["x"])


def _region(area: Area, name: str, row: pd.Series, threshold: str) -> dict[str, Any]:
    rings = (_position(area, *ring.T) for ring in figures.rings(area, area.regions[name]))
    path = "".join("M" + "L".join(f"{x:g} {y:g}" for x, y in ring) + "Z" for ring in rings)
    mean, low, high = map(wording.percent, row[["mean", "q2.5", "q97.5"]])
    lines = [
        f"Region's mean {mean} ({low} to {high})",
        f"Chance that it is above {threshold}: {wording.chance(row['above'])}",
    ]
    return {"name": name, "path": path, "lines": ["No estimate"] if pd.isna(row["mean"]) else lines}
