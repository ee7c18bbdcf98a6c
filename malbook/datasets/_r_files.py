"""Read the field files that were saved by R."""

from typing import Any

from malbook.datasets import _field
from malbook.io._frames import r_objects


def read(file: str, *names: str) -> list[Any]:
    """Return the named objects of a workspace. The others are not converted, which takes long."""
    return list(r_objects(_field.fetch(file), names).values())
