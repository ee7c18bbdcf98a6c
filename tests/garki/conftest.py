import numpy as np
import pytest

from malbook import datasets, garki


@pytest.fixture
def kisumu():
    return garki.daily_from_months(datasets.published("kisumu_capacity"))


@pytest.fixture
def dietz_capacity():
    points = datasets.published("dietz_capacity")["capacity"]
    return np.exp(np.interp(np.arange(365), points.index, np.log(points)))
