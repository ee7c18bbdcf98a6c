"""Import what needs care, and say how to get what is optional."""

import sys
import warnings
from functools import cache
from importlib import import_module, metadata
from types import ModuleType

from malbook import _paths


@cache  # or fits in several threads could leave one another's warnings silenced
def arviz() -> ModuleType:
    """Import ArviZ in silence, even while another process does the same.

    The first import of each day gives a warning, and notes the date in a file. Processes that
    do so together share one temporary name, and all but one fail. So call this before starting
    notebooks side by side, and they find the date already noted.
    """
    # The warning announces the next major version. We depend on the present one.
    with warnings.catch_warnings(action="ignore"):
        try:
            return import_module("arviz")
        except (FileNotFoundError, PermissionError):  # the second is how Windows loses the race
            return import_module("arviz")


def install_command(extra: str) -> str:
    """Give the command that adds one of malbook's extras to the Python that is running.

    It names the extra's own packages, because malbook is not on PyPI.
    """
    try:
        lines = metadata.requires("malbook") or []
    except metadata.PackageNotFoundError:
        lines = []
    wanted = [line.partition(";")[0].strip() for line in lines if f"extra == '{extra}'" in line]
    # Only a checkout can have an extra of which the installed metadata know nothing.
    packages = dict.fromkeys(wanted or [f"{_paths.BOOK}[{extra}]"])
    python = f'"{sys.executable}"' if " " in sys.executable else sys.executable
    return " ".join([python, "-m pip install", *(f'"{package}"' for package in packages)])
