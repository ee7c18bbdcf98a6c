"""The package as others get it: from a wheel or a git URL, away from the checkout, read-only.

Each environment gets its own malbook, and borrows the other packages from this one. pip needs a
package index, for the tool that builds the wheel.
"""

import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest

from malbook import _paths, _sources

pytestmark = pytest.mark.delivery

SOURCES = ["malbook", "chapters", "data", "_config.yml", "_toc.yml"]
PACKAGING = ["pyproject.toml", "README.md", "LICENSE", ".gitignore"]

# Root may write anywhere, so a test run by root gives that right up.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]

USE_THE_PACKAGE = """
import os, malbook
from malbook import datasets, garki
assert "site-packages" in malbook.__file__
assert not os.access(malbook.__path__[0], os.W_OK)
for name in malbook.__all__:
    getattr(malbook, name)
assert datasets.published("mali_surveys")["surveys"].sum() == 164
assert round(garki.age_prevalence(10, 2, 10), 3) == 0.675
"""


def run(*command, **options):
    result = subprocess.run(command, capture_output=True, text=True, **options)
    assert result.returncode == 0, result.stdout + result.stderr
    return result.stdout


@pytest.fixture
def checkout(tmp_path):
    """A copy of the working tree, so that what is tested need not be committed yet."""
    copy = tmp_path / "checkout"
    copy.mkdir()
    for name in SOURCES + PACKAGING:
        path = _paths.BOOK / name
        (shutil.copytree if path.is_dir() else shutil.copyfile)(path, copy / name)
    return copy


class Installation:
    def __init__(self, folder, requirement):
        self.folder, self.home = folder / "environment", folder / "home"
        self.home.mkdir()
        venv.create(self.folder, symlinks=True)
        python = self.folder / "bin/python"
        run(sys.executable, "-m", "pip", "--python", python, "install", "--no-deps", requirement)
        (packages,) = self.folder.glob("lib/*/site-packages")
        (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
        self.book = packages / "malbook/_book"
        run("chmod", "-R", "a-w", self.folder)

    def run(self, program, *arguments, cwd=None):
        caches = ("NUMBA_CACHE_DIR", "XDG_CACHE_HOME", "PYTHONPATH")
        environment = {name: value for name, value in os.environ.items() if name not in caches}
        environment |= {"HOME": str(self.home), "MALBOOK_OFFLINE": "1"}
        prefix = UNPRIVILEGED if os.geteuid() == 0 else []
        program = self.folder / "bin" / program
        return run(*prefix, program, *arguments, env=environment, cwd=cwd or self.home)

    def check_files_api_and_classroom(self):
        for path in [*_sources.chapter_files(_paths.BOOK), *_paths.DATA.rglob("*.*")]:
            if "__pycache__" not in path.parts:
                assert (self.book / path.relative_to(_paths.BOOK)).is_file(), path
        self.run("python", "-c", USE_THE_PACKAGE)
        assert list(self.home.rglob("*.nbi")), "numba kept no compiled code at home"
        self.run("malbook", "classroom", "class")
        assert len(list(self.home.glob("class/*/*.ipynb"))) == len(
            _sources.notebook_names(self.book)
        )
        assert (self.home / "class/start/primer.ipynb").stat().st_mode & 0o200

    def check_a_report_is_made(self):
        templates = self.book / "chapters/synthesis/templates"
        files = ["--regions", templates / "simulated_regions.geojson"]
        files += ["--population", templates / "simulated_population.tif"]
        self.run("malbook", "map", templates / "simulated_surveys.csv", *files, "--out", "report")
        made = {path.name for path in (self.home / "report").iterdir()}
        assert made == {"report.html", "prevalence.tif", "fit.nc", "regions.csv"}
        page = (self.home / "report/report.html").read_text("utf-8")
        for asset in ("report.css", "report.js"):
            assert (_paths.PACKAGE / "_report/assets" / asset).read_text("utf-8") in page

    def check_a_chapter_builds(self, chapter, output):
        output.mkdir()
        self.run("malbook", "build", "--only", chapter, cwd=output)
        site = output / "_build/html"
        for name in _sources.page_names(_paths.BOOK):
            assert (site / f"{name}.html").is_file()
        assert "<figure" in (site / f"chapters/{chapter}.html").read_text("utf-8")
        return json.loads((site / "claims.json").read_text("utf-8"))


def test_a_wheel(checkout, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, checkout)
    shutil.rmtree(checkout)
    installation = Installation(tmp_path, *tmp_path.glob("malbook-*.whl"))
    installation.check_files_api_and_classroom()
    installation.check_a_report_is_made()
    claims = installation.check_a_chapter_builds("garki/garki", tmp_path / "output")
    assert "reproduced" in {claim["verdict"] for claim in claims}


def test_a_git_url_and_then_a_home_that_is_read_only_too(checkout, tmp_path):
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    for command in (["init"], ["add", "."], [*author, "commit", "--no-gpg-sign", "-m", "Copy"]):
        run("git", *command, cwd=checkout)
    installation = Installation(tmp_path, f"git+{checkout.as_uri()}")
    shutil.rmtree(checkout)
    installation.check_files_api_and_classroom()

    installation.home = Path(tmp_path, "locked")
    installation.home.mkdir(mode=0o555)
    installation.check_a_chapter_builds("start/primer", tmp_path / "output")
