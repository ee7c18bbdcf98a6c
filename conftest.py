"""Test set-up shared by the unit tests and the notebooks."""

import functools
import os

import pytest
from hypothesis import settings

from malbook import _imports, _sources, datasets
from malbook._site import kernel_start, notebooks, saved  # noqa: F401
from malbook.classroom import _quick

# The same examples on every run, and no deadline, because a first call may compile.
settings.register_profile("malbook", derandomize=True, deadline=None, max_examples=30)
settings.load_profile("malbook")


def pytest_addoption(parser):
    parser.addoption("--no-skips", action="store_true", help="count a skipped test as a failure")
    parser.addoption(
        "--share-build",
        action="store_true",
        help="leave out the notebooks that `make book` has run in full since they last changed",
    )


def pytest_configure(config):
    # Kernels and workers inherit these. Under the quick setting no claim would be tested.
    os.environ.update(notebooks.KERNEL | dict(os.environ) | {_quick.VARIABLE: "0"})
    if config.getoption("numprocesses", None):
        _imports.arviz()  # before the workers and their kernels can race to be the first


def pytest_collection_modifyitems(config, items):
    if config.getoption("--share-build"):
        # The build's run is the stricter test. The first notebook stays, to show that nbval works.
        book, outputs = config.rootpath, saved.Saved(config.rootpath, config.rootpath / "_build")
        names = _sources.notebook_names(book)[1:]
        built = {book / name for name in names if outputs.restore(name, _sources.read(book / name))}
        config.hook.pytest_deselected(items=[item for item in items if item.path in built])
        items[:] = [item for item in items if item.path not in built]


@functools.cache
def missing_field_data(path):
    return notebooks.missing_field_data(_sources.read(path))


def pytest_runtest_setup(item):
    if item.path.suffix == ".ipynb" and (reason := missing_field_data(item.path)):
        pytest.skip(reason)


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport(item):
    report = yield
    if report.skipped and item.config.getoption("--no-skips"):
        report.outcome = "failed"
        report.longrepr = f"skipped under --no-skips: {report.longrepr}"
    return report


@pytest.fixture
def quick(monkeypatch):
    """Turn the quick setting on, and leave no trace of it afterwards."""
    monkeypatch.setenv(_quick.VARIABLE, "1")
    monkeypatch.setattr(_quick, "_shortened", False)


@pytest.fixture
def field():
    """Call a loader of field data, and skip the test if the data cannot be had."""

    def load(loader, *args, **kwargs):
        try:
            return loader(*args, **kwargs)
        except datasets.FieldDataUnavailableError as error:
            pytest.skip(str(error))

    return load
