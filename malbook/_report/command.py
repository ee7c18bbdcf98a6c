"""Run ``malbook map``."""

import csv
import secrets
import signal
import sys
from argparse import Namespace
from pathlib import Path
from typing import TYPE_CHECKING

from malbook._report import record
from malbook._report.folder import FIT, RASTER, REPORT, TABLE, Folder
from malbook._report.messages import Log, ReportError, printable
from malbook._report.signals import Interrupts

if TYPE_CHECKING:
    import pandas as pd

# A spreadsheet takes a cell that starts with one of these for a formula, even in quotation marks.
FORMULA_MARKS = ("=", "+", "-", "@", "\t", "\r")
SLOW_KNOTS = 800


def run(options: Namespace) -> int:
    """Make the report, and return the exit code."""
    with Interrupts() as interrupts:
        try:
            _make(options, interrupts)
        except (KeyboardInterrupt, Exception) as error:
            # An interrupt inside a library may come out as any other error.
            if interrupts.received or isinstance(error, KeyboardInterrupt):
                problem = "interrupted, so nothing was written or replaced"
                code = 128 + (interrupts.received or signal.SIGINT)
            elif isinstance(error, MemoryError):
                problem, code = "out of memory; try a larger --resolution, or fewer --knots", 1
            elif isinstance(error, ReportError | OSError):
                problem, code = printable(str(error)), 1
            else:
                raise
            print(f"malbook: {problem}", file=sys.stderr)
            return code
    return 0


def _make(options: Namespace, interrupts: Interrupts) -> None:
    files = record.input_files(options)
    names = [RASTER, FIT, *[TABLE] * bool(options.regions), REPORT]
    folder = Folder(options.out, names, files, options.overwrite)
    folder.check()
    seed = secrets.randbelow(1_000_000) if options.seed is None else options.seed
    log = Log(steps=5)

    def step(text: str) -> None:
        interrupts.check()
        log.step(text)

    step("Reading the files")
    from malbook import io  # these take seconds to load, so the quick refusals come first
    from malbook._report import analysis, inputs, page

    checksums = [f"{record.checksum(path)}  {path}" for path in files]
    read = inputs.read(options, log)

    step(f"Fitting {len(read.surveys):,} rows at {len(read.places):,} places, with seed {seed}")
    log.say("The first run on a computer also compiles the model, which takes about 15 seconds.")
    if min(len(read.places), options.knots) > SLOW_KNOTS:
        log.say("So many places take minutes. Fewer --knots, or --folds, would be quicker.")
    fit = analysis.fit(read, options, seed, log)

    step(f"Mapping {int(read.grid['mask'].sum()):,} pixels of {read.area.resolution:g} degrees")
    estimates = analysis.estimate(fit, read, options, seed, log)

    step("Predicting places that are held out" if options.folds else "Skipping the held-out check")
    check = analysis.check(fit, read, options.folds, seed, log)

    step("Writing the report")
    report = page.Report(options, seed, read, fit, estimates, check, log.notes)
    with folder.draft() as draft:
        io.write_map(estimates.layers, draft / RASTER)
        fit.to_netcdf(str(draft / FIT))
        if estimates.regions is not None:
            _write_table(estimates.regions, draft / TABLE)
        results = [record.result_line(draft / name) for name in names if name != REPORT]
        (draft / REPORT).write_text(report.html(checksums, results), "utf-8", "replace")
        interrupts.hold()

    if folder.has_other_table():
        log.say(f"{options.out / TABLE} is not from this run, and was left as it is", "note: ")
    for alert in report.alerts:
        log.say(f"{alert.heading} {alert.text}", "WARNING: ")
    print(f"The report is ready. Open {(options.out / REPORT).resolve().as_uri()}")


def _write_table(regions: "pd.DataFrame", path: Path) -> None:
    """Save the regions, with what they are estimates of, so that a spreadsheet opens them well."""
    counts = dict.fromkeys(regions.filter(regex="^(people|infected)"), 0)
    table = regions.round(counts).round(6).astype(dict.fromkeys(counts, "Int64"))
    table = table.rename(index=lambda name: "'" * name.startswith(FORMULA_MARKS) + name)
    about = {
        key: regions.attrs[key] for key in ("age_from", "age_to", "year") if key in regions.attrs
    }
    # Excel reads accents rightly only after a byte-order mark.
    table.assign(**about).to_csv(path, encoding="utf-8-sig", quoting=csv.QUOTE_NONNUMERIC)
