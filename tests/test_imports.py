"""Importing ArviZ on a new account, and the commands that errors give for optional packages."""

import os
import shlex
import shutil
import subprocess
import sys
import tomllib
from importlib import metadata

import matplotlib
import nbformat
import pytest
import yaml
from nbformat.v4 import new_code_cell, new_markdown_cell, new_notebook
from packaging.requirements import Requirement

from malbook import _imports, _paths

# Makes the race certain: each process that writes ArviZ's note waits there for the other.
MEET = """
import os, pathlib, time
meeting, replace = pathlib.Path(os.environ["MEETING"]), pathlib.Path.replace

def replace_together(path, target):
    if path.name == "daily_warning.tmp":
        (meeting / str(os.getpid())).touch()
        deadline = time.monotonic() + 60
        while len(list(meeting.iterdir())) < 2 and time.monotonic() < deadline:
            time.sleep(0.01)
    return replace(path, target)

pathlib.Path.replace = replace_together
"""


@pytest.fixture
def new_account(tmp_path, monkeypatch):
    """Empty the cache of all but Matplotlib's fonts, and return where racers leave their mark."""
    if sys.platform != "linux" or metadata.version("arviz") < "0.23.4":
        pytest.skip("needs XDG_CACHE_HOME, and an ArviZ that notes the date of its warning")
    (meeting := tmp_path / "meeting").mkdir()
    monkeypatch.setenv("MPLCONFIGDIR", matplotlib.get_cachedir())
    monkeypatch.setenv("XDG_CACHE_HOME", str(tmp_path / "cache"))
    monkeypatch.setenv("MEETING", str(meeting))
    return meeting


@pytest.fixture
def book(tmp_path):
    """A book of two chapters that import ArviZ by themselves."""
    (tmp_path / "chapters").mkdir()
    kernel = {"name": "python3", "display_name": "Python 3", "language": "python"}
    for name in ("one", "two"):
        cells = [new_markdown_cell("# Chapter"), new_code_cell(MEET + "import arviz")]
        notebook = new_notebook(cells=cells, metadata={"kernelspec": kernel})
        nbformat.write(notebook, tmp_path / f"chapters/{name}.ipynb")
    contents = {"format": "jb-book", "root": "chapters/one", "chapters": [{"file": "chapters/two"}]}
    (tmp_path / "_toc.yml").write_text(yaml.safe_dump(contents))
    (tmp_path / "_config.yml").write_text("title: test")
    return tmp_path


def test_two_programs_can_import_arviz_at_the_same_moment(new_account):
    command = [sys.executable, "-c", MEET + "from malbook import _imports; _imports.arviz()"]
    programs = [subprocess.Popen(command, stderr=subprocess.PIPE, text=True) for _ in range(2)]
    assert [(p.communicate()[1], p.returncode) for p in programs] == [("", 0), ("", 0)]
    assert len(list(new_account.iterdir())) == 2, "they did not race"


def test_the_chapters_of_a_build_do_not_race(new_account, book):
    command = [sys.executable, "-m", "malbook", "build", book, "--jobs", "2"]
    subprocess.run(command, cwd=book, check=True)
    assert list(new_account.iterdir()) == []


def test_the_chapters_under_test_do_not_race(new_account, book):
    shutil.copy(_paths.BOOK / "conftest.py", book)
    options = ["--nbval-lax", "--nbval-current-env", "--numprocesses=2", "--dist=loadfile"]
    environment = {name: value for name, value in os.environ.items() if "PYTEST" not in name}
    command = [sys.executable, "-m", "pytest", *options, "chapters"]
    subprocess.run(command, cwd=book, env=environment, check=True)
    assert list(new_account.iterdir()) == []


@pytest.mark.parametrize("extra", ["book", "dask", "openmalaria"])
def test_the_command_for_an_extra_names_its_packages_and_not_malbook(extra):
    project = tomllib.loads((_paths.BOOK / "pyproject.toml").read_text("utf-8"))["project"]
    declared = {Requirement(line.split(";")[0]) for line in project["optional-dependencies"][extra]}
    words = shlex.split(_imports.install_command(extra))
    assert words[:4] == [sys.executable, "-m", "pip", "install"]
    assert sorted(map(Requirement, words[4:]), key=str) == sorted(declared, key=str)


def test_a_checkout_that_is_not_installed_names_its_folder(monkeypatch):
    def requires(name):
        raise metadata.PackageNotFoundError(name)

    monkeypatch.setattr(metadata, "requires", requires)
    monkeypatch.setattr(sys, "executable", "/my programs/python")
    words = ["/my programs/python", "-m", "pip", "install", f"{_paths.BOOK}[dask]"]
    assert shlex.split(_imports.install_command("dask")) == words


def test_no_message_writes_a_pip_command_of_its_own():
    sources = [path for path in _paths.PACKAGE.rglob("*.py") if "pip install" in path.read_text()]
    assert {path.name for path in sources} == {"_imports.py", "launch.py"}
