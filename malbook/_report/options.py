"""The flags of ``malbook map``. Nothing slow is imported, so that ``--help`` is quick."""

import argparse
import codecs
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any


@dataclass
class Source:
    """A file of outlines or a raster, and which of its layers to take."""

    path: Path
    layer: str | None = None

    @property
    def band(self) -> str | int | None:
        """The layer as a raster's reader takes it: a band's number, or else a name."""
        return int(self.layer) if self.layer and self.layer.isdecimal() else self.layer


def add_arguments(parser: argparse.ArgumentParser) -> None:
    """Declare the flags."""
    parser.usage = "%(prog)s SURVEYS --out FOLDER [options]"
    parser.epilog = (
        "example: malbook map surveys.csv --regions districts.zip --population people.tif "
        "--covariate elevation.tif --out report"
    )
    parser.set_defaults(last_source=None)
    _files(parser.add_argument_group("files").add_argument)
    _map(parser.add_argument_group("what to map").add_argument)
    _model(parser.add_argument_group("the fit, and its check").add_argument)
    _surveys(parser.add_argument_group("reading surveys, if a message asks").add_argument)
    _others(parser.add_argument_group("reading other files, if a message asks").add_argument)


def _files(add: Callable[..., Any]) -> None:
    add(
        "surveys",
        type=_path,
        metavar="SURVEYS",
        help="text, a workbook, or an R, Stata or SPSS file, with places, ages and counts",
    )
    add(
        "--out",
        type=_path,
        required=True,
        metavar="FOLDER",
        help="where to write report.html, prevalence.tif, fit.nc and regions.csv",
    )
    add("--overwrite", action="store_true", help="replace those files, if they are there")
    file = partial(add, action=_File, type=_path, metavar="FILE")
    file("--regions", help="outlines to map and sum up: a shapefile, GeoPackage or GeoJSON")
    file("--population", help="a raster of people, by which to weight the averages")
    file("--covariate", default=[], help="a raster of a quantity, such as rain; may be repeated")
    file("--classes", default=[], help="a raster of classes, such as land cover; may be repeated")


def _map(add: Callable[..., Any]) -> None:
    add(
        "--where",
        type=_pair,
        action="append",
        default=[],
        metavar="COLUMN=VALUE",
        help="use only these rows, as in country=Kenya; may be repeated",
    )
    add(
        "--ages",
        action=_Band,
        default=(2.0, 10.0),
        help="the ages to map, in years, up to but not including TO, which may be inf "
        "(default: 2 10)",
    )
    add("--year", type=_number(int, 1890, 2100), help="default: the last year of the surveys")
    add("--method", help="the test, such as rdt (default: microscopy, or else the commonest)")
    add(
        "--threshold",
        type=_share,
        metavar="SHARE",
        help="map the chance of exceeding this prevalence, such as 0.1 or 10%% (default: a "
        "round one near the middle of the estimates)",
    )
    add(
        "--resolution",
        type=_number(float, 0.0001, 10),
        metavar="DEGREES",
        help="the side of a pixel (default: a round one that gives 80 to 200 across the map)",
    )
    add("--title", help="the report's heading")


def _model(add: Callable[..., Any]) -> None:
    add(
        "--seed",
        type=_number(int, 0),
        metavar="N",
        help="the same seed gives the same numbers (default: a new one, which is recorded)",
    )
    for flag, kind, default, purpose in [
        ("--draws", _number(int, 8, 100_000), 500, "draws that each of four chains keeps"),
        ("--tune", _number(int, 0, 100_000), 150, "steps in which each chain first adapts"),
        ("--knots", _number(int, 3, 2000), 1000, "with more places than N, approximate the field"),
        ("--folds", _folds, 5, "refit N times for the held-out check, or 0 to skip it"),
    ]:
        add(flag, type=kind, default=default, metavar="N", help=f"{purpose} (default: {default})")


def _surveys(add: Callable[..., Any]) -> None:
    add("--survey-ages", action=_Band, help="the ages examined, in rows that state none")
    for flag, form, purpose in [
        ("--column", "NAME=HEADER", 'which column is which, as in "examined=Slides read"'),
        ("--age-label", "LABEL=AGES", 'what an age group means, as in "infants=<1"'),
    ]:
        purpose += "; may be repeated"
        add(flag, type=_pair, action="append", default=[], metavar=form, help=purpose)
    add(
        "--upper-age",
        choices=["inclusive", "exclusive"],
        help="whether a group 2-9 takes in nine-year-olds",
    )
    add("--crs", help="the coordinates' system, such as EPSG:32736, if they are not degrees")
    for flag, purpose in [
        ("--percent", "whether a prevalence is a percentage"),
        ("--day-first", "whether 01/02/2024 is in February"),
    ]:
        add(flag, action=argparse.BooleanOptionalAction, help=purpose)
    add("--decimal", choices=[".", ","], metavar="MARK", help="the decimal mark: . or ,")
    add("--encoding", type=_encoding, help="the code page of text, such as cp1252")
    add("--sheet", metavar="NAME", help="which sheet of a workbook, or table of an R file")
    add(
        "--skip-lines",
        type=_number(int, 1),
        nargs="+",
        action="extend",
        default=[],
        metavar="LINE",
        help="lines to leave out, such as totals",
    )
    add(
        "--drop-incomplete",
        action="store_true",
        help="leave out rows that lack a place, an age, a count or a covariate",
    )


def _others(add: Callable[..., Any]) -> None:
    add("--layer", action=_Layer, help="which layer, band or variable of the file just before")
    add("--region-column", metavar="NAME", help="the column of the regions' names")
    add("--region-crs", metavar="CRS", help="the regions' coordinate system")
    add("--region-encoding", type=_encoding, metavar="ENCODING", help="their names' code page")
    add("--merge-regions", action="store_true", help="join rows that have the same name")
    add("--per-km2", action="store_true", help="the population is a density, and not a count")


class _File(argparse.Action):
    """Store a `Source`, or add it to a list, and remember it for a ``--layer`` that follows."""

    def __call__(self, parser: Any, options: Any, path: Any, flag: str | None = None) -> None:
        earlier = getattr(options, self.dest)
        if isinstance(earlier, Source):
            raise argparse.ArgumentError(self, "takes one file, but is given twice")
        source = options.last_source = Source(path)
        setattr(options, self.dest, source if earlier is None else [*earlier, source])


class _Layer(argparse.Action):
    def __call__(self, parser: Any, options: Any, name: Any, flag: str | None = None) -> None:
        if options.last_source is None or options.last_source.layer is not None:
            raise argparse.ArgumentError(
                self, "goes once after its file, as in --covariate climate.tif --layer 2"
            )
        options.last_source.layer = name


class _Band(argparse.Action):
    """Store two ages, in order."""

    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, nargs=2, type=_number(float, 0), metavar=("FROM", "TO"))

    def __call__(self, parser: Any, options: Any, ages: Any, flag: str | None = None) -> None:
        if not ages[0] < ages[1]:
            raise argparse.ArgumentError(self, "needs the younger age first, as in 2 10")
        setattr(options, self.dest, tuple(ages))


def _path(text: str) -> Path:
    if not text:
        raise argparse.ArgumentTypeError("the name is empty")
    try:
        return Path(text).expanduser()
    except RuntimeError:  # a name that starts with ~, and is nobody's home
        return Path(text)


def _number(kind: type, least: float, most: float = math.inf) -> Callable[[str], Any]:
    def parse(text: str) -> Any:
        try:
            if least <= (number := kind(text)) <= most:
                return number
        except ValueError:
            pass
        noun = "whole number" if kind is int else "number"
        limits = f"from {least} to {most}" if most < math.inf else f"of {least} or more"
        raise argparse.ArgumentTypeError(f"{text!r} is not a {noun} {limits}")

    return parse


def _folds(text: str) -> int:
    return 0 if text == "0" else _number(int, 2, 100)(text)


def _share(text: str) -> float:
    try:
        share = float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)
    except ValueError:
        share = math.nan
    if not 0 < share < 1:
        raise argparse.ArgumentTypeError(f"{text!r} is not a prevalence such as 0.1 or 10%")
    return share


def _pair(text: str) -> tuple[str, str]:
    name, _, value = text.partition("=")
    if not (name and value):
        raise argparse.ArgumentTypeError(f"{text!r} needs text on both sides of an = sign")
    return name, value


def _encoding(text: str) -> str:
    try:
        codecs.lookup(text)
    except LookupError:
        raise argparse.ArgumentTypeError(f"{text!r} is not a code page such as cp1252") from None
    return text
