"""The configuration that Jupyter Book is given: the book's own, and what the build adds."""

from pathlib import Path
from typing import Any
from urllib.parse import urlsplit

from malbook._sources import BookError
from malbook.classroom import _quick

EXTENSION = "malbook._site.extension"
PROBLEM = "Error in the book"  # how Sphinx heads the extension's errors

QUICK_BANNER = (
    f"{_quick.LABEL}: this copy was built with fewer draws. Its results are rough, may differ "
    "from the text, and score no claims."
)


def for_jupyter_book(config: dict[str, Any], *, repository: str | None) -> dict[str, Any]:
    """Complete the contents of ``_config.yml``. ``repository`` replaces the address in it."""

    def section(name: str) -> dict[str, Any]:
        config[name] = config.get(name) or {}
        return config[name]

    # Left to itself, Jupyter Book would link to its own repository.
    url = repository or section("repository").get("url") or ""
    section("repository")["url"] = url = _checked(url) if url else ""
    section("html").setdefault("use_repository_button", bool(url))
    if not url:
        config["launch_buttons"] = {"binderhub_url": ""}
    return config


def with_extension(config: dict[str, Any], *, executed: Path) -> dict[str, Any]:
    """Name the extension, if the book does not, and the folder of notebooks that have run."""
    sphinx = config["sphinx"] = config.get("sphinx") or {}
    values = sphinx["config"] = sphinx.get("config") or {}
    values["malbook_executed"] = str(executed)
    values.setdefault("include_patterns", ["chapters/**"])
    holder, key = (values, "extensions") if "extensions" in values else (sphinx, "extra_extensions")
    if EXTENSION not in (named := holder.get(key) or []):
        holder[key] = [*named, EXTENSION]
    return config


def _checked(url: str) -> str:
    url = url.rstrip("/").removesuffix(".git")
    parts = urlsplit(url)
    if "@" in parts.netloc:
        raise BookError("the repository's address holds a user name, which the site would publish")
    if parts.scheme != "https" or not parts.netloc or parts.path.count("/") < 2:
        raise BookError(f"the repository is {url!r}, but must be like https://HOST/OWNER/NAME")
    return url
