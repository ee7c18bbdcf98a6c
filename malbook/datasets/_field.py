"""Find field files in a local folder or the cache, or download them."""

import os
import tomllib
from pathlib import Path
from typing import Any

import pandas as pd
import pooch
import requests

from malbook._paths import DATA
from malbook.datasets._download import download

URL = "https://raw.githubusercontent.com/{repository}/{commit}/{path}"
TIMEOUT_SECONDS = 10


class FieldDataError(OSError):
    """A field file cannot be used."""


class FieldDataUnavailableError(FieldDataError):
    """A field file is not on this computer, and could not be downloaded."""


def _registry() -> dict[str, dict[str, str]]:
    return tomllib.loads((DATA / "field_files.toml").read_text(encoding="utf-8"))


def field_files() -> pd.DataFrame:
    """List the field files, with the content, source, licence, address and SHA-256 of each."""
    entries = {name: {**entry, "url": URL.format(**entry)} for name, entry in _registry().items()}
    table = pd.DataFrame.from_dict(entries, orient="index")
    return table[["content", "source", "licence", "url", "sha256"]].rename_axis("name")


def source(name: str) -> str:
    """Return the credit for a field file."""
    return _registry()[name]["source"]


def cache_folder() -> Path:
    """Return the folder that downloads go to."""
    return Path(os.environ.get("MALBOOK_CACHE") or pooch.os_cache("malbook")).expanduser()


def fetch(name: str) -> Path:
    """Return the path of a field file whose checksum is right, downloading it if need be.

    The folder ``MALBOOK_DATA`` is tried first, and is never written to. Then come the
    cache (``MALBOOK_CACHE``, or the system's usual place) and, unless ``MALBOOK_OFFLINE``
    is 1, the file's public home. A busy server or a dropped connection gets three more tries.

    Parameters
    ----------
    name
        One of the names in `field_files`.

    Raises
    ------
    FieldDataUnavailableError
        If no copy can be had. The message says how to get one.
    FieldDataError
        If ``MALBOOK_DATA`` is no folder, or holds a different file of this name.
    """
    registry = _registry()
    if name not in registry:
        raise ValueError(f"there is no field file {name!r}; choose from {list(registry)}")
    url, sha256 = URL.format(**registry[name]), registry[name]["sha256"]

    if setting := os.environ.get("MALBOOK_DATA"):
        folder = Path(setting).expanduser().resolve()
        if not folder.is_dir():
            raise FieldDataError(f"MALBOOK_DATA points at {folder}, which is not a folder")
        if (local := folder / name).exists():
            if pooch.file_hash(str(local)) != sha256:
                raise FieldDataError(
                    f"{local} is not the file that the book expects: its SHA-256 checksum "
                    f"differs. Replace it with an unchanged copy of {url}"
                )
            return local

    cached = cache_folder() / name
    if cached.exists() and pooch.file_hash(str(cached)) == sha256:
        return cached
    if os.environ.get("MALBOOK_OFFLINE", "").lower() not in ("", "0", "false", "no"):
        state = "the cached copy is damaged" if cached.exists() else "it is not in the cache"
        raise _unavailable(name, f"{state}, and MALBOOK_OFFLINE forbids a download")

    try:
        download(url, sha256, cached, timeout=TIMEOUT_SECONDS)
    except requests.HTTPError as error:
        raise _unavailable(name, f"the server refused it ({error})") from error
    except requests.RequestException as error:
        raise _unavailable(name, f"the download failed ({type(error).__name__})") from error
    except ValueError as error:
        raise _unavailable(name, "the download had the wrong checksum") from error
    except OSError as error:
        raise FieldDataError(
            f"cannot write to the cache {cached.parent}; set MALBOOK_CACHE to another folder"
        ) from error
    return cached


def read_r(file: str, *names: str) -> list[Any]:
    """Return the named objects of an R workspace. To convert the others would take long."""
    from malbook.io._frames import r_objects  # only now, so that other chapters do not load io

    return list(r_objects(fetch(file), names).values())


def _unavailable(name: str, why: str) -> FieldDataUnavailableError:
    return FieldDataUnavailableError(
        f"The field file {name} is missing: {why}. Run `malbook fetch` with a network "
        "connection, or point MALBOOK_DATA at a folder that holds the file."
    )
