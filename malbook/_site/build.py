"""The steps of ``malbook build``."""

import json
import os
import re
import shutil
import subprocess
import sys
from collections.abc import Sequence
from pathlib import Path

import yaml

from malbook import _sources
from malbook._site import notebooks, references, settings
from malbook._sources import BookError
from malbook.classroom import _quick


def build(
    book: Path,
    output: Path,
    *,
    jobs: int = 1,
    only: Sequence[str] = (),
    quick: bool = False,
    repository: str | None = None,
) -> Path:
    """Build the book in the folder ``book`` into ``output``, and return its front page.

    The notebooks run here, side by side, and Jupyter Book does the rest. The old site is
    replaced only once the new one is whole. The options are those of the command.
    """
    chosen = _choose(_sources.notebook_names(book), only)
    config = _sources.read_yaml(book / "_config.yml")
    config = settings.for_jupyter_book(config, repository=repository)
    references.of_book(book)  # a bad link is refused before the long wait
    site = output / "html"
    if site.exists() and any(site.iterdir()) and not (site / ".buildinfo").exists():
        raise BookError(
            f"{site} holds files that no earlier build wrote. Move them, or choose another --output"
        )
    output.mkdir(parents=True, exist_ok=True)
    chapters = notebooks.run_chapters(book, output, jobs=jobs, only=chosen, quick=quick)

    print("Writing the pages", flush=True)
    # What Sphinx has read stays here, so that it reads only the pages that change.
    work = (output / ".sphinx").resolve()
    try:
        shutil.rmtree(work / "_build/html", ignore_errors=True)
        for name, notebook in chapters.items():
            (work / name).parent.mkdir(parents=True, exist_ok=True)
            (work / name).write_text(json.dumps(notebook), "utf-8")
        config = settings.with_extension(config, executed=work)
        work.mkdir(exist_ok=True)
        (work / "_config.yml").write_text(yaml.safe_dump(config, sort_keys=False), "utf-8")
        html = _run_jupyter_book(book, work, quick)
    except BaseException:
        shutil.rmtree(work, ignore_errors=True)  # or a page's warning would come only once
        raise
    if site.exists():
        shutil.rmtree(site)
    shutil.move(html, site)
    return site / "index.html"


def _choose(names: list[str], only: Sequence[str]) -> list[str]:
    """Find the notebooks meant by names such as ``garki/model``."""

    def short(name: str) -> str:
        return Path(name).as_posix().removeprefix("chapters/").removesuffix(".ipynb")

    known = {short(name): name for name in names}
    if unknown := [name for name in only if short(name) not in known]:
        raise BookError(f"there is no chapter {unknown[0]!r}; choose from {', '.join(known)}")
    return [known[short(name)] for name in only]


def _run_jupyter_book(book: Path, work: Path, quick: bool) -> Path:
    start = "import malbook._site.kernel_start; from jupyter_book.cli.main import main; main()"
    command = [sys.executable, "-c", start]
    command += ["build", str(book), "--path-output", ".", "--config", str(work / "_config.yml")]
    result = subprocess.run(
        [*command, "--warningiserror", "--nitpick", "--keep-going", "--quiet"],
        cwd=work,
        env=os.environ | {_quick.VARIABLE: str(int(quick))},
        capture_output=True,
        text=True,
        errors="replace",
    )
    if result.returncode:
        # After Sphinx's own report comes a traceback that only repeats that it failed.
        if problem := re.search(rf"(?s){settings.PROBLEM}:\S*\n(.*?)\nTraceback", result.stderr):
            raise BookError(problem[1])
        report = result.stderr.rpartition("Traceback (most recent call last)")[0] or result.stderr
        report = report.replace(f"{book.resolve()}/", "")
        raise BookError(f"Sphinx reported problems, and warnings count as errors:\n{report}")
    return work / "_build" / "html"
