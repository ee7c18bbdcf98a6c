"""What is needed to make a report again: the command, the versions and the checksums."""

import hashlib
import platform
import shlex
from argparse import Namespace
from importlib.metadata import version
from pathlib import Path

from malbook import __version__

PACKAGES = ("numpy", "scipy", "numba", "pandas", "xarray", "arviz", "rasterio", "shapely", "pyproj")
SHAPEFILE_PARTS = (".shx", ".dbf", ".prj", ".cpg")


def command(options: Namespace, seed: int) -> str:
    """Return the command as it was typed, with its seed, and with no leave to overwrite."""
    name, *words = [word for word in options.argv if word != "--overwrite"]
    chosen = ["--seed", str(seed)] if options.seed is None else []
    return shlex.join(["malbook", name, *chosen, *words])


def versions() -> dict[str, str]:
    """Name the software that the numbers depend on."""
    python = f"{platform.python_version()} ({platform.system()}, {platform.machine()})"
    return {"malbook": __version__, "Python": python} | {name: version(name) for name in PACKAGES}


def input_files(options: Namespace) -> list[Path]:
    """List every file that is read, with those that come with a shapefile."""
    sources = [options.regions, options.population, *options.covariate, *options.classes]
    files = []
    for path in [options.surveys, *(source.path for source in sources if source)]:
        if path.is_dir():
            raise IsADirectoryError(f"{path} is a folder; name the file in it")
        if not path.is_file():
            raise FileNotFoundError(f"there is no file {path}")
        files.append(path)
        if path.suffix.lower() == ".shp":
            twins = sorted(each for each in path.parent.iterdir() if each.stem == path.stem)
            files += [each for each in twins if each.suffix.lower() in SHAPEFILE_PARTS]
    return list(dict.fromkeys(files))


def checksum(path: Path) -> str:
    """Return a file's SHA-256."""
    with path.open("rb") as file:
        return hashlib.file_digest(file, "sha256").hexdigest()


def result_line(path: Path) -> str:
    """Describe one of the results as ``sha256sum`` would, in its folder."""
    return f"{checksum(path)}  {path.name}"
