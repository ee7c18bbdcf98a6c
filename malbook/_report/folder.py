"""Put the results in their folder: all of them or none, and over nothing unasked."""

import os
import shutil
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from malbook._report import record
from malbook._report.messages import ReportError

REPORT, RASTER, FIT, TABLE = "report.html", "prevalence.tif", "fit.nc", "regions.csv"


@dataclass(frozen=True)
class Folder:
    """Where the files ``names`` are to go. Other files there are never touched."""

    path: Path
    names: Sequence[str]
    inputs: Sequence[Path]
    overwrite: bool

    def check(self) -> None:
        """Require that the results can be written, and that no work would be lost."""
        nearest = next(filter(os.path.lexists, [self.path, *self.path.absolute().parents]))
        if not nearest.is_dir():
            raise ReportError(f"{nearest} is a file, but --out must name a folder")
        if not os.access(nearest, os.W_OK | os.X_OK):
            raise ReportError(f"you may not write in {nearest}; choose another --out")
        taken = [name for name in self.names if os.path.lexists(self.path / name)]
        for target in (self.path / name for name in taken):
            if target.is_dir() or self._is_input(target):
                kind = "a folder" if target.is_dir() else "one of the inputs"
                raise ReportError(f"{target} is {kind}, and is in the way; choose another --out")
        if taken and not self.overwrite:
            raise ReportError(
                f"{self.path} already holds {', '.join(taken)}; pass --overwrite to replace "
                f"{'it' if len(taken) == 1 else 'them'}, or choose another --out"
            )

    def has_other_table(self) -> bool:
        """Tell whether there is a table of regions that this run will not replace."""
        return TABLE not in self.names and (self.path / TABLE).is_file()

    @contextmanager
    def draft(self) -> Iterator[Path]:
        """Give a hidden folder to write in. If the block ends well, its files are moved in."""
        made = [folder for folder in [self.path, *self.path.parents] if not folder.exists()]
        try:
            self.path.mkdir(parents=True, exist_ok=True)
            with tempfile.TemporaryDirectory(prefix=".malbook-new-", dir=self.path) as draft:
                yield Path(draft)
                self.check()  # the fit took a while
                self._swap_in(Path(draft))
        except BaseException:
            for folder in made:
                with suppress(OSError):
                    folder.rmdir()
            raise

    def _is_input(self, path: Path) -> bool:
        return path.exists() and any(map(path.samefile, self.inputs))

    def _outdated(self) -> list[str]:
        """Name the earlier results. A table is one if their report has its checksum."""
        names = [name for name in self.names if os.path.lexists(self.path / name)]
        table, report = self.path / TABLE, self.path / REPORT
        if self.has_other_table() and report.is_file() and not self._is_input(table):
            names += [TABLE] * (record.result_line(table).encode() in report.read_bytes())
        return names

    def _swap_in(self, draft: Path) -> None:
        """Move the earlier results aside and the new ones in, or else put everything back."""
        outdated = self._outdated()
        aside = Path(tempfile.mkdtemp(prefix=".malbook-earlier-", dir=self.path))
        moves = [(self.path / name, aside / name) for name in outdated]
        moves += [(draft / name, self.path / name) for name in self.names]
        done = []
        try:
            for source, target in moves:
                source.replace(target)
                done.append((source, target))
        except OSError as error:
            try:
                for source, target in reversed(done):
                    target.replace(source)
            except OSError:
                raise ReportError(f"{error}. The earlier results are in {aside}") from error
            aside.rmdir()
            raise ReportError(
                f"{error}. Nothing was replaced; close any program that has the results open"
            ) from error
        shutil.rmtree(aside, ignore_errors=True)
