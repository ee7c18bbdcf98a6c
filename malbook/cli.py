"""The ``malbook`` command. Slow imports wait until they are needed, to keep ``--help`` quick."""

import argparse
import os
import sys
from collections.abc import Sequence
from concurrent.futures import Executor, ThreadPoolExecutor
from contextlib import ExitStack
from importlib.util import find_spec
from pathlib import Path

from malbook import __version__, _imports, _paths
from malbook._report.options import add_arguments as map_arguments

__all__ = ["main"]

# A chapter can take a few GB of memory, so more than two at a time is left to the user.
JOBS = min(2, os.cpu_count() or 1)


def main(argv: Sequence[str] | None = None) -> int:
    """Run the command with ``argv`` (by default the process's), and return its exit code."""
    if argv is None:  # so the process is ours
        from malbook._site import kernel_start  # noqa: F401

        argv = sys.argv[1:]
    _paths.find_room_for_caches()
    parser = argparse.ArgumentParser(
        prog="malbook",
        description="Build the book, hand it out to a class, get its data, or map your surveys.",
    )
    parser.add_argument("--version", action="version", version=f"malbook {__version__}")
    commands = parser.add_subparsers(title="commands", dest="command", required=True)
    for name, add_arguments, run, purpose in [
        ("build", _build_arguments, _build, "run the notebooks and write the web site"),
        ("classroom", _classroom_arguments, _classroom, "write notebooks for students, with data"),
        ("fetch", None, _fetch, "download all field data, for use without a network"),
        ("map", map_arguments, _map, "map prevalence from a file of surveys, and write a report"),
        ("sweep", _sweep_arguments, _sweep, "run OpenMalaria over EIRs and coverages"),
    ]:
        command = commands.add_parser(name, help=purpose, description=purpose)
        command.set_defaults(run=run, argv=argv)
        if add_arguments:
            add_arguments(command)

    arguments = parser.parse_args(argv)
    from malbook._sources import BookError

    try:
        return arguments.run(arguments)
    except (BookError, OSError) as error:
        return _fail(error)
    except KeyboardInterrupt:
        _fail("interrupted")
        return 130


def _fail(problem: object) -> int:
    print(f"malbook: {problem}", file=sys.stderr)
    return 1


def _count(text: str) -> int:
    if not text.isdecimal() or int(text) < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a whole number of 1 or more")
    return int(text)


def _build_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "book",
        nargs="?",
        type=Path,
        default=_paths.BOOK,
        help="the folder with _config.yml, _toc.yml and chapters (default: malbook's own)",
    )
    parser.add_argument(
        "--output",
        type=Path,
        default=Path("_build"),
        metavar="DIR",
        help="write the site to DIR/html (default: _build)",
    )
    parser.add_argument(
        "--jobs",
        type=_count,
        default=JOBS,
        metavar="N",
        help="run N notebooks at a time (default: %(default)s)",
    )
    parser.add_argument(
        "--only",
        action="append",
        default=[],
        metavar="CHAPTER",
        help="run only this chapter, such as garki/model, and show the others without "
        "outputs; may be repeated",
    )
    parser.add_argument(
        "--quick",
        action="store_true",
        help="take fewer draws, label every page so, and score no claims (also MALBOOK_QUICK=1)",
    )
    parser.add_argument(
        "--repository",
        metavar="URL",
        help="the book's public repository, which turns on the launch buttons "
        "(default: the one in _config.yml, if any)",
    )
    parser.add_argument(
        "--pdf",
        action="store_true",
        help='also print the book to DIR/malbook.pdf; needs the "pdf" extra, and Chromium',
    )


def _build(arguments: argparse.Namespace) -> int:
    if find_spec("jupyter_book") is None:
        command = _imports.install_command("book")
        return _fail(f'building needs the "book" extra. Add it with: {command}')
    from malbook import classroom
    from malbook._site.build import build

    if arguments.pdf:
        if not (find_spec("playwright") and find_spec("pypdf")):
            command = _imports.install_command("pdf")
            return _fail(f'--pdf needs the "pdf" extra. Add it with: {command}')
        from malbook._site import pdf

        pdf.find_browser()  # before the long wait

    quick = arguments.quick or classroom.is_quick()
    front_page = build(
        arguments.book.resolve(),
        arguments.output.resolve(),
        jobs=arguments.jobs,
        only=arguments.only,
        quick=quick,
        repository=arguments.repository,
    )
    print(f"The book is ready{', with the quick setting' * quick}. Open {front_page.as_uri()}")
    if arguments.pdf:
        target = arguments.output.resolve() / "malbook.pdf"
        print("Printing the PDF", flush=True)
        pdf.write(arguments.book.resolve(), front_page.parent, target)
        print(f"The PDF is ready. Open {target.as_uri()}")
    return 0


def _classroom_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "folder",
        type=Path,
        metavar="DIR",
        help="where to write; a file that is already there is never replaced",
    )
    parser.add_argument(
        "--solutions", action="store_true", help="write the instructor's copy, with solutions"
    )
    parser.add_argument(
        "--quick", action="store_true", help="turn on the quick setting, for slow computers"
    )
    parser.add_argument(
        "--nbgrader",
        metavar="SEED",
        help="write an nbgrader course in place of the chapters, with numbers drawn from SEED, "
        "a phrase that your students cannot guess",
    )


def _classroom(arguments: argparse.Namespace) -> int:
    from malbook.classroom._course import write_course
    from malbook.classroom._handout import hand_out

    folder, seed = arguments.folder.expanduser(), arguments.nbgrader
    if seed is None:
        report = hand_out(_paths.BOOK, folder, solutions=arguments.solutions, quick=arguments.quick)
    elif arguments.solutions or arguments.quick:
        return _fail("--solutions and --quick are for the chapters, so not for --nbgrader")
    elif len(seed.strip()) < 12:
        return _fail(
            "give --nbgrader a seed of 12 characters or more, such as a few words in quotes: "
            "a student who guesses it can make the answers"
        )
    else:
        report = write_course(folder, seed)
    print(f"Wrote {len(report.written)} files to {folder}. Start with its README.md.")
    if report.unchanged:
        print(f"{len(report.unchanged)} were there already.")
    if report.kept:
        print("These differ from the new ones, and were left as they are:")
        print(*(f"  {name}" for name in report.kept), sep="\n")
        print("For a fresh copy, move the file away and run this again, or choose another folder.")
    if report.missing:
        print(*report.missing, sep="\n", file=sys.stderr)
        print("Until you do, and run this again, the field chapters lack data.", file=sys.stderr)
    return 0


def _map(arguments: argparse.Namespace) -> int:
    from malbook._report import command

    return command.run(arguments)


def _sweep_arguments(parser: argparse.ArgumentParser) -> None:
    add = parser.add_argument
    add("output", type=Path, help="a CSV file; the runs that it already holds are not repeated")
    add("--variants", nargs="+", metavar="NAME", help="default: all six")
    add("--eirs", nargs="+", type=float, metavar="EIR", help="per year (default: 0.03 to 300)")
    add("--coverages", nargs="+", type=float, metavar="E14", help="fractions (default: 0 to 0.75)")
    add("--population", type=int, metavar="N", help="people in each run (default: 1000)")
    add("--years", type=int, metavar="N", help="years to watch them (default: 20)")
    add("--seed", type=int, metavar="N", help="from which each run's seed comes (default: 2015)")
    add("--protection", type=int, metavar="DAYS", help="that a treatment gives (default: 5)")
    add("--e14-before", type=float, metavar="E14", help="in the warm-up; the EIR then responds")
    add("--wait", type=int, metavar="YEARS", help="from warm-up to watching (default: 0)")
    where = parser.add_mutually_exclusive_group().add_argument
    where("--workers", type=int, default=1, metavar="N", help="runs at a time (default: 1)")
    where("--scheduler", metavar="ADDRESS", help="run on this Dask cluster instead")


def _sweep(arguments: argparse.Namespace) -> int:
    from malbook.openmalaria import design, sweep

    # Those that are left out take the values of the book's sweep.
    names = ["variants", "eirs", "coverages", "population", "years", "seed"]
    names += ["protection", "e14_before", "wait"]
    chosen = {name: value for name in names if (value := getattr(arguments, name)) is not None}
    try:
        scenarios = design(**chosen)
        with ExitStack() as stack:
            sweep(scenarios, arguments.output, executor=_executor(arguments, stack), progress=True)
    except (ImportError, RuntimeError, ValueError) as error:
        return _fail(error)
    print(f"{arguments.output} holds all {len(set(scenarios))} runs.")
    return 0


def _executor(arguments: argparse.Namespace, stack: ExitStack) -> Executor:
    if arguments.scheduler is None:
        if arguments.workers < 1:
            raise ValueError(f"--workers is {arguments.workers}, but must be at least 1")
        return stack.enter_context(ThreadPoolExecutor(arguments.workers))
    try:
        from distributed import Client
    except ImportError as error:
        command = _imports.install_command("dask")
        raise ImportError(f"--scheduler needs Dask. Add it with: {command}") from error
    return stack.enter_context(Client(arguments.scheduler)).get_executor()


def _fetch(_: argparse.Namespace) -> int:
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
