"""The ``malbook`` command."""

import argparse
import sys
from collections.abc import Sequence
from importlib.util import find_spec
from pathlib import Path

from malbook import __version__, _paths

__all__ = ["main"]


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with ``argv`` (by default the process's), and return its exit code."""
    parser = argparse.ArgumentParser(prog="malbook", description="Build the book, or get its data.")
    parser.add_argument("--version", action="version", version=f"malbook {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)

    build = commands.add_parser("build", help="run the notebooks and write the web site")
    build.add_argument(
        "book",
        nargs="?",
        type=Path,
        default=_paths.BOOK,
        help="the folder with _config.yml, _toc.yml and chapters (default: malbook's own)",
    )
    build.add_argument(
        "--output",
        type=Path,
        default=Path("_build"),
        metavar="DIR",
        help="write the site to DIR/html (default: _build)",
    )
    commands.add_parser("fetch", help="download all field data, for use without a network")

    arguments = parser.parse_args(argv)
    try:
        if arguments.command == "build":
            return _build(arguments.book, arguments.output)
        return _fetch()
    except OSError as error:
        return _fail(error)
    except KeyboardInterrupt:
        _fail("interrupted")
        return 130


def _fail(problem: object) -> int:
    print(f"malbook: {problem}", file=sys.stderr)
    return 1


def _build(book: Path, output: Path) -> int:
    if find_spec("jupyter_book") is None:
        return _fail('building needs the "book" extra: in a checkout, pip install ".[book]"')
    from malbook._site.build import BuildError, build

    try:
        front_page = build(book.resolve(), output.resolve())
    except BuildError as error:
        return _fail(error)
    print(f"The book is ready. Open {front_page.as_uri()}")
    return 0


def _fetch() -> int:
    from malbook import datasets

    names = datasets.field_files().index
    failures = 0
    for number, name in enumerate(names, 1):
        try:
            print(f"[{number}/{len(names)}] {datasets.fetch(name)}", flush=True)
        except datasets.FieldDataError as error:
            failures += _fail(error)
    if failures:
        return _fail(f"{failures} of {len(names)} field files are missing")
    print(f"All {len(names)} field files are here, and their checksums are right.")
    return 0
