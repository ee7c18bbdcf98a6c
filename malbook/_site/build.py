"""The steps of ``malbook build``."""

import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import nbformat
import yaml
from sphinx_external_toc.parsing import parse_toc_yaml

from malbook import _paths
from malbook._site import notebooks, pages, scorecard
from malbook._site.notebooks import BuildError
from malbook.claims import Claim


def build(book: Path, output: Path) -> Path:
    """Build the book in the folder ``book`` into ``output``, and return its front page.

    Sphinx always starts from a fresh copy of the sources, so that a warning fails every
    build and not just the first. The old site is replaced only once the new one is whole.
    """
    if not (book / "_toc.yml").is_file():
        raise BuildError(f"{book} holds no _toc.yml, so it is not a book")
    site = output / "html"
    if site.exists() and any(site.iterdir()) and not (site / ".buildinfo").exists():
        raise BuildError(
            f"{site} holds files that no earlier build wrote. Move them, or choose another --output"
        )
    output.mkdir(parents=True, exist_ok=True)

    with tempfile.TemporaryDirectory(prefix="malbook-") as temporary:
        stage = Path(temporary)
        _copy_sources(book, stage)
        names = _notebook_names(book)
        claims, not_run = _run_chapters(book, names, stage, output / "executed")
        tables = scorecard.as_markdown(claims, not_run)
        for page in stage.rglob("*.md"):
            text = page.read_text(encoding="utf-8")
            page.write_text(text.replace(scorecard.MARKER, tables), encoding="utf-8")

        print("Writing the pages", flush=True)
        html = _run_jupyter_book(stage)
        (html / "claims.json").write_text(scorecard.as_json(claims), encoding="utf-8")
        for name in names:  # the download button should give the notebook, not the page
            shutil.copyfile(book / name, html / "_sources" / name)
        if site.exists():
            shutil.rmtree(site)
        shutil.move(html, site)
    return site / "index.html"


def _notebook_names(book: Path) -> list[str]:
    """List the notebooks in the table of contents, in the order in which they appear."""
    contents = parse_toc_yaml(book / "_toc.yml")

    def walk(name: str) -> list[str]:
        return [name, *(n for child in contents[name].child_files() for n in walk(child))]

    names = (f"{name.removesuffix('.ipynb')}.ipynb" for name in walk(contents.root.docname))
    return [name for name in names if (book / name).is_file()]


def _copy_sources(book: Path, stage: Path) -> None:
    # File by file, because copytree would also copy the permissions of a read-only install.
    for path in [book / "_toc.yml", *(book / "chapters").rglob("*")]:
        if path.is_file() and ".ipynb_checkpoints" not in path.parts:
            target = stage / path.relative_to(book)
            target.parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(path, target)
    config = yaml.safe_load((book / "_config.yml").read_text(encoding="utf-8"))
    config.setdefault("execute", {})["execute_notebooks"] = "off"
    (stage / "_config.yml").write_text(yaml.safe_dump(config, sort_keys=False), encoding="utf-8")


def _run_chapters(
    book: Path, names: list[str], stage: Path, cache: Path
) -> tuple[dict[str, list[Claim]], list[str]]:
    """Write each notebook to ``stage`` as a page. Return the claims, and what did not run."""
    inputs = notebooks.fingerprint([_paths.PACKAGE, _paths.DATA, book / "data"])
    claims, not_run = {}, []
    for number, name in enumerate(names, 1):
        print(f"[{number}/{len(names)}] {name}", flush=True)
        notebook = notebooks.read(book / name)
        if reason := notebooks.missing_field_data(notebook):
            print(f"    not run. {reason}", flush=True)
            pages.dress_without_outputs(notebook, reason)
            not_run.append(name)
        else:
            start = time.monotonic()
            reused = notebooks.add_outputs(notebook, book / name, cache / name, inputs)
            outcome = "unchanged" if reused else f"ran in {time.monotonic() - start:.0f} s"
            print(f"    {outcome}", flush=True)
            claims[name] = pages.take_claims(notebook, name)
            pages.dress(notebook, name)
        nbformat.write(notebook, stage / name)
    return claims, not_run


def _run_jupyter_book(stage: Path) -> Path:
    command = [sys.executable, "-c", "from jupyter_book.cli.main import main; main()"]
    options = ["build", ".", "--warningiserror", "--nitpick", "--keep-going", "--quiet"]
    result = subprocess.run(
        [*command, *options], cwd=stage, capture_output=True, text=True, errors="replace"
    )
    if result.returncode:
        # After Sphinx's own report comes a traceback that only repeats that it failed.
        report = result.stderr.rpartition("Traceback (most recent call last)")[0] or result.stderr
        report = report.replace(f"{stage.resolve()}/", "")
        raise BuildError(f"Sphinx reported problems, and warnings count as errors:\n{report}")
    return stage / "_build" / "html"
