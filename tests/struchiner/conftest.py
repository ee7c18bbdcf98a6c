import pytest

from malbook import datasets, struchiner


@pytest.fixture(scope="session")
def eir():
    return struchiner.with_run_in(datasets.ndiop_eir())[:"1994-07-31"]
