"""Tables of published figures, described in ``data/published/sources.toml``."""

import tomllib
from typing import Any

import pandas as pd

from malbook._paths import DATA

FOLDER = DATA / "published"


def _catalogue() -> dict[str, Any]:
    return tomllib.loads((FOLDER / "sources.toml").read_text(encoding="utf-8"))


def published_tables() -> pd.DataFrame:
    """List the published tables, with the content, source and licence of each."""
    table = pd.DataFrame.from_dict(_catalogue(), orient="index")
    return table[["content", "source", "licence"]].rename_axis("name")


def published(name: str) -> pd.DataFrame:
    """Load a published table.

    Parameters
    ----------
    name
        One of the names in `published_tables`, which also gives the units.
    """
    catalogue = _catalogue()
    if name not in catalogue:
        raise ValueError(f"there is no published table {name!r}; choose from {list(catalogue)}")
    entry = catalogue[name]
    table = pd.read_csv(FOLDER / f"{name}.csv", parse_dates=entry.get("dates"))
    if "index" in entry:
        table = table.set_index(entry["index"])
    table.attrs["source"] = entry["source"]
    return table
