"""The package as others get it: from a wheel or a git URL, away from the checkout, read-only.

Each environment gets its own malbook, and borrows the other packages from this one. pip needs a
package index, for the tool that builds the wheel. Only the one like Colab's borrows nothing.
"""

import asyncio
import json
import os
import shutil
import subprocess
import sys
import sysconfig
import venv
from pathlib import Path

import pytest
from jupyter_client.kernelspec import KernelSpecManager
from jupyter_client.manager import AsyncKernelManager
from nbclient import NotebookClient
from nbclient.exceptions import CellExecutionError
from nbformat.v4 import new_code_cell

from malbook import _paths, _sources
from malbook._site import launch

SOURCES = ["malbook", "chapters", "data", "_config.yml", "_toc.yml"]
PACKAGING = ["pyproject.toml", "README.md", "LICENSE", ".gitignore"]

# Root may write anywhere, so a test run by root gives that right up.
UNPRIVILEGED = ["setpriv", "--bounding-set=-dac_override", "--inh-caps=-dac_override"]

# Much older than the pinned versions, as Colab's are.
LIKE_COLAB = """
arviz==0.22.0 h5py==3.14.0 ipykernel==6.17.1 ipython==7.34.0 ipywidgets==7.7.1 matplotlib==3.10.0
numba==0.60.0 numpy==2.0.2 pandas==2.2.2 pillow==11.3.0 requests==2.32.4 scipy==1.16.3
xarray==2025.12.0
"""

READ_A_TEMPLATE = """
import sys, malbook
assert malbook.__file__.startswith(sys.prefix)
print(len(malbook.io.read_smears(malbook.datasets.template("simulated_smears.csv"))))
"""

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


def copy_the_checkout(folder):
    """Copy the working tree, so that what is tested need not be committed yet."""
    copy = folder / "checkout"
    copy.mkdir()
    for name in SOURCES + PACKAGING:
        path = _paths.BOOK / name
        if path.is_dir():  # other tests may be writing compiled code
            shutil.copytree(path, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copyfile(path, copy / name)
    return copy


@pytest.fixture
def checkout(tmp_path):
    return copy_the_checkout(tmp_path)


def commit(checkout):
    """Make a repository with the branch main, and return its address."""
    author = ["-c", "user.name=test", "-c", "user.email=test@example.org"]
    run("git", "init", "--initial-branch=main", cwd=checkout)
    run("git", "add", ".", cwd=checkout)
    run("git", *author, "commit", "--no-gpg-sign", "-m", "Copy", cwd=checkout)
    return checkout.as_uri()


def borrowing_environment(folder):
    """Make an environment with our packages but malbook. Return its site-packages."""
    venv.create(folder, symlinks=True)
    (packages,) = folder.glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text(sysconfig.get_path("purelib"))
    return packages


def download(name, repository):
    return launch.standalone(_sources.read(_paths.BOOK / name), name, repository, "main")


def run_alone(notebook, python, folder):
    """Run a notebook in an empty folder, under the quick setting. Return each cell's stdout."""
    (empty := folder / "empty").mkdir(exist_ok=True)
    (kernels := folder / "kernels/other").mkdir(parents=True, exist_ok=True)
    command = [str(python), "-m", "ipykernel_launcher", "-f", "{connection_file}"]
    (kernels / "kernel.json").write_text(json.dumps({"argv": command, "display_name": "other"}))
    manager = KernelSpecManager(kernel_dirs=[str(kernels.parent)])
    kernel = AsyncKernelManager(kernel_name="other", kernel_spec_manager=manager)
    environment = {name: value for name, value in os.environ.items() if name != "PYTHONPATH"}
    environment["MALBOOK_QUICK"] = "1"
    client = NotebookClient(notebook, km=kernel, timeout=3600)
    asyncio.run(client.async_execute(cleanup_kc=True, cwd=str(empty), env=environment))
    return [
        "".join(output.text for output in cell.outputs if output.get("name") == "stdout")
        for cell in _sources.code_cells(notebook)
    ]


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


@pytest.mark.delivery
def test_a_wheel(checkout, tmp_path):
    run(sys.executable, "-m", "pip", "wheel", "--no-deps", "--wheel-dir", tmp_path, checkout)
    shutil.rmtree(checkout)
    installation = Installation(tmp_path, *tmp_path.glob("malbook-*.whl"))
    installation.check_files_api_and_classroom()
    installation.check_a_report_is_made()
    claims = installation.check_a_chapter_builds("garki/garki", tmp_path / "output")
    assert "reproduced" in {claim["verdict"] for claim in claims}


@pytest.mark.delivery
def test_a_git_url_and_then_a_home_that_is_read_only_too(checkout, tmp_path):
    installation = Installation(tmp_path, f"git+{commit(checkout)}")
    shutil.rmtree(checkout)
    installation.check_files_api_and_classroom()

    installation.home = Path(tmp_path, "locked")
    installation.home.mkdir(mode=0o555)
    installation.check_a_chapter_builds("start/primer", tmp_path / "output")


@pytest.mark.delivery
def test_a_downloaded_notebook_installs_malbook_and_replaces_nothing(checkout, tmp_path):
    packages = borrowing_environment(tmp_path / "environment")
    python = tmp_path / "environment/bin/python"
    notebook = download("chapters/start/primer.ipynb", commit(checkout))
    notebook.cells.append(new_code_cell(READ_A_TEMPLATE))

    # Left to itself, pip would upgrade this.
    (too_old := packages / "tqdm-4.0.0.dist-info").mkdir()
    (too_old / "METADATA").write_text("Metadata-Version: 2.1\nName: tqdm\nVersion: 4.0.0\n")
    with pytest.raises(
        CellExecutionError, match=r"(?s)tqdm.*restart the kernel:\n%pip install git"
    ):
        run_alone(notebook, python, tmp_path)
    assert list(packages.glob("*.dist-info")) == [too_old]

    shutil.rmtree(too_old)
    first, *_, last = run_alone(notebook, python, tmp_path)
    assert (first, last) == ("Installing malbook...\nDone.\n", "26\n")
    assert [path.name.split("-")[0] for path in packages.glob("*.dist-info")] == ["malbook"]


@pytest.fixture(scope="module")
def like_colab(tmp_path_factory):
    """A clean environment of old packages, and a repository from which to install malbook."""
    if "COLAB_PYTHON" not in os.environ:
        pytest.skip("run with `make colab`")
    folder = tmp_path_factory.mktemp("colab")
    run(os.environ["COLAB_PYTHON"], "-m", "venv", folder / "environment")
    python = folder / "environment/bin/python"
    run(python, "-m", "pip", "install", *LIKE_COLAB.split())
    return python, commit(copy_the_checkout(folder))


@pytest.mark.slow
@pytest.mark.parametrize("name", _sources.notebook_names(_paths.BOOK))
def test_a_downloaded_chapter_runs_among_old_packages(like_colab, name, tmp_path):
    python, repository = like_colab
    before = set(run(python, "-m", "pip", "freeze").splitlines())
    notebook = download(name, repository)
    notebook.cells.insert(0, new_code_cell("import matplotlib.pyplot, numba, numpy, pandas"))
    notebook.cells.append(new_code_cell(READ_A_TEMPLATE))
    assert run_alone(notebook, python, tmp_path)[-1] == "26\n"
    assert before <= set(run(python, "-m", "pip", "freeze").splitlines())
