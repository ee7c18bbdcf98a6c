"""No run loses a file, or leaves a mixture of old and new results."""

import shutil
import signal
import subprocess
import sys
from pathlib import Path

import pytest

from malbook._report import page
from malbook._report.folder import Folder
from malbook._report.messages import ReportError
from malbook._report.signals import Interrupts

NAMES = ["prevalence.tif", "fit.nc", "report.html"]


def contents(folder):
    return {path.name: path.is_file() and path.read_bytes() for path in folder.iterdir()}


def publish(out, overwrite=True):
    with Folder(out, NAMES, [], overwrite).draft() as draft:
        for name in NAMES:
            (draft / name).write_text("new")


@pytest.fixture
def out(made, here):
    """Earlier results, and a file of the user's."""
    shutil.copytree(made.out, here / "out")
    (here / "out/notes.txt").write_text("mine")
    return here / "out"


@pytest.mark.parametrize(
    ("words", "expected"),
    [
        ("surveys.csv --out out", "pass --overwrite"),
        ("surveys.csv --out out/notes.txt --overwrite", "is a file"),
        ("surveys.csv --out out/notes.txt/below", "is a file"),
        ("surveys.csv --out out --overwrite --covariate out/prevalence.tif", "one of the inputs"),
    ],
)
def test_what_is_in_the_way_is_refused_before_any_work(out, study, words, expected):
    before = contents(out)
    code, said = study.run(*words.split())
    assert (code, said.count("\n")) == (1, 1)
    assert expected in said
    assert contents(out) == before


def test_overwriting_removes_the_outdated_table_and_keeps_the_rest(out):
    publish(out)
    assert contents(out) == dict.fromkeys(NAMES, b"new") | {"notes.txt": b"mine"}


def test_a_table_that_the_user_has_changed_is_kept(out):
    (out / "regions.csv").write_text("edited")
    publish(out)
    assert contents(out)["regions.csv"] == b"edited"


def test_a_file_that_appeared_during_the_run_is_kept(tmp_path):
    (tmp_path / "fit.nc").write_text("another run's")
    with pytest.raises(ReportError, match="--overwrite"):
        publish(tmp_path, overwrite=False)
    assert contents(tmp_path) == {"fit.nc": b"another run's"}


@pytest.mark.parametrize("failing", range(7))
def test_a_failure_at_any_move_puts_everything_back(out, monkeypatch, failing):
    before, moves, replace = contents(out), iter(range(100)), Path.replace

    def unreliable(source, target):
        if next(moves) == failing:
            raise PermissionError("in use")
        return replace(source, target)

    monkeypatch.setattr(Path, "replace", unreliable)
    with pytest.raises(ReportError, match="Nothing was replaced"):
        publish(out)
    assert contents(out) == before


def test_a_failure_leaves_no_new_folder(tmp_path):
    with pytest.raises(OSError, match="full"), Folder(tmp_path / "a/b", NAMES, [], False).draft():
        raise OSError("full")
    assert contents(tmp_path) == {}


@pytest.fixture
def foreground():
    """Hear Ctrl-C, which a job in the background is started ignoring."""
    earlier = signal.signal(signal.SIGINT, signal.default_int_handler)
    yield
    signal.signal(signal.SIGINT, earlier)


def test_ctrl_c_half_way_through_writing(out, study, monkeypatch, foreground):
    before = contents(out)
    monkeypatch.setattr(page.Report, "html", lambda *_: signal.raise_signal(signal.SIGINT))
    brief = ["--resolution", 0.5, "--draws", 8, "--tune", 0, "--folds", 0]
    code, said = study.run("surveys.csv", *brief, "--out", out, "--overwrite")
    assert code == 130
    assert "nothing was written or replaced" in said
    assert contents(out) == before


def test_a_signal_cannot_stop_the_swap():
    earlier = signal.getsignal(signal.SIGTERM)
    with Interrupts() as interrupts:
        interrupts.hold()
        signal.raise_signal(signal.SIGTERM)
    assert interrupts.received is None
    assert signal.getsignal(signal.SIGTERM) is earlier


def test_sigterm_during_the_fit(out):
    before = contents(out)
    words = ["map", "surveys.csv", "--draws", "100000", "--out", out, "--overwrite"]
    command = [sys.executable, "-m", "malbook", *words]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert any("compiles" in line for line in process.stderr)
        process.terminate()
        said = process.stderr.read()
    assert process.returncode == 143
    assert said == "malbook: interrupted, so nothing was written or replaced\n"
    assert contents(out) == before
