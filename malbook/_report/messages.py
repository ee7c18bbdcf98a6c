"""Tell the user what is happening, and reword the package's advice from keywords into flags."""

import re
import shlex
import shutil
import sys
import textwrap
import time
import warnings
from ast import literal_eval
from collections.abc import Callable, Iterator, Mapping
from contextlib import contextmanager
from typing import NamedTuple

Rewording = Mapping[str, str | Callable[[re.Match[str]], str]]

# A string as `repr` writes it. Messages quote the user's own text so, and it is never reworded.
QUOTED = r"""(?:'(?:[^'\\]|\\.)*'|"(?:[^"\\]|\\.)*")"""


class ReportError(Exception):
    """The report cannot be made. The message says why, and what would mend it."""


def _pairs(flag: str, unknown: str) -> Callable[[re.Match[str]], str]:
    """Turn ``{'examined': 'Slides read'}`` into ``FLAG 'examined=Slides read'``."""

    def reword(found: re.Match[str]) -> str:
        words = []
        for name, value in re.findall(rf"({QUOTED}): ({QUOTED})?", found[0]):
            is_known = value not in ("", "'its header'")
            pair = f"{literal_eval(name)}={literal_eval(value) if is_known else unknown}"
            words += [flag, pair]
        return shlex.join(words) + ", with the header that they share" * ("they share" in found[0])

    return reword


def _word(flag: str) -> Callable[[re.Match[str]], str]:
    """Turn ``keyword='value'`` into ``FLAG value``."""
    return lambda found: f"{flag} {literal_eval(found[0].partition('=')[2])}"


BRACES = rf"\{{(?:{QUOTED}|[^}}])*\}}"
SURVEYS: Rewording = {
    rf"columns={BRACES}": _pairs("--column", "HEADER"),
    rf"age_labels={BRACES}": _pairs("--age-label", "AGES"),
    r"columns=": "--column NAME=HEADER",
    r"columns has the keys": "--column has the names",
    r"ages=\(2, 10\)": "--survey-ages 2 10",
    r"so ages is not used": "so --survey-ages is not used",
    r"skip_lines=\[[\d, ]*\]": lambda found: " ".join(
        ["--skip-lines", *re.findall(r"\d+", found[0])]
    ),
    r"skip_lines": "--skip-lines",
    r"drop_incomplete=True": "--drop-incomplete",
    r"percent=True": "--percent",
    r"percent=False": "--no-percent",
    r"percent=": "--percent or --no-percent",
    r"day_first=True": "--day-first",
    r"day_first=False": "--no-day-first",
    rf"upper_age={QUOTED}": _word("--upper-age"),
    rf"decimal={QUOTED}": lambda found: found[0].replace("decimal=", "--decimal "),
    rf"encoding={QUOTED}": _word("--encoding"),
    r"pass the right encoding": "pass the right --encoding",
    rf"crs={QUOTED}": _word("--crs"),
    r"crs(?= is |, as in)": "--crs",
    r"sheet=|sheet(?= is )": "--sheet",
    r", or read it with pandas and pass the table": "",
    r"select one species before fitting": "a map needs one, as chosen by --where species=NAME",
}
REGIONS: Rewording = {
    rf"crs={QUOTED}": _word("--region-crs"),
    rf"encoding={QUOTED}": _word("--region-encoding"),
    r"column=": "--region-column",
    r"merge=True": "--merge-regions",
    r"layer=": "--layer NAME, straight after the file",
}
RASTERS: Rewording = {
    r"layer=(?:, or pass draws=True)?": "--layer, straight after the file",
    r", or use population\.where\(population >= 0\)": "",
    r"; population\.clip\(min=0\) does the same": "",
    r", or mask those pixels out of the map": ", or narrow the map with --regions",
    r"starting with the rows": "starting with the surveys",
    r"they are NaN, as no cell nearby has any\. Leave.*": "no cell nearby has any either",
}
MODEL: Rewording = {
    r"year=": "--year",
    r"^method(?= is )": "--method",
    r"Raise draws, and perhaps tune": "Raise --draws, and perhaps --tune",
    r"take one at a time": "choose one with --where species=NAME",
    r"^surveys(?= holds| has)": "the survey file",
    r"at the targets": "on the map",
    r"^grid lacks covariates": "the covariates have no data",
}


def reworded(message: str, rewording: Rewording) -> str:
    """Apply the first rule that fits at each place in a message."""
    rules = list(rewording.values())
    choices = [f"(?P<rule{number}>{pattern})" for number, pattern in enumerate(rewording)]

    def replace(found: re.Match[str]) -> str:
        if found.lastgroup is None:
            return found[0]
        rule = rules[int(found.lastgroup.removeprefix("rule"))]
        return rule if isinstance(rule, str) else rule(found)

    return re.sub("|".join([rf"(?<!\w){QUOTED}", *choices]), replace, message)


def printable(text: str) -> str:
    """Spell out the control characters in a user's text, which a terminal would obey."""
    return re.sub(r"[\x00-\x1f\x7f-\x9f]", lambda found: repr(found[0])[1:-1], text)


class Note(NamedTuple):
    """A warning, and the file or step that it is about."""

    subject: str
    text: str
    category: type[Warning] = UserWarning


class Log:
    """Shows progress on standard error, and keeps the warnings for the report."""

    def __init__(self, steps: int) -> None:
        self.notes: list[Note] = []
        self.bars = sys.stderr.isatty()
        self._steps, self._step, self._start = steps, 0, time.monotonic()

    def step(self, text: str) -> None:
        """Announce the next step, with the time so far."""
        self._step += 1
        minutes, seconds = divmod(int(time.monotonic() - self._start), 60)
        self.say(text, f"[{self._step}/{self._steps} {minutes}:{seconds:02}] ")

    def say(self, text: str, prefix: str = "") -> None:
        """Show a line, indented under its step and wrapped to a terminal's width."""
        prefix, text = prefix.rjust(len("[1/5 0:00] ")), printable(text)
        width = shutil.get_terminal_size().columns - len(prefix) if self.bars else len(text)
        lines = textwrap.wrap(text, max(width, 30), break_long_words=False, break_on_hyphens=False)
        print(prefix + f"\n{' ' * len(prefix)}".join(lines), file=sys.stderr, flush=True)

    @contextmanager
    def about(self, subject: str, rewording: Rewording) -> Iterator[None]:
        """Keep the warnings of a block, each once, and make its error a `ReportError`."""
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("ignore")  # other kinds are for programmers
            warnings.simplefilter("always", UserWarning)
            try:
                yield
            except ValueError as error:
                raise ReportError(reworded(str(error), rewording)) from error
        for warning in caught:
            note = Note(subject, reworded(str(warning.message), rewording), warning.category)
            if note not in self.notes:
                self.notes.append(note)
                self.say(note.text, "note: ")
