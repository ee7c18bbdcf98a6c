"""A second process finds every kernel in numba's cache, unless a source has changed."""

import gc
import os
import shutil
import subprocess
import sys

import numba
import pytest

from malbook import _compile
from malbook._mcmc import running

PROGRAM = """
import warnings
import numpy as np, pandas as pd
from numba.core import event
from malbook import _imports, datasets, entomology, exposure, garki, geostat, prevalence, struchiner

_imports.arviz()  # which compiles two functions of its own, and never caches them
warnings.simplefilter("ignore")
rng = np.random.default_rng(0)
places = pd.DataFrame(rng.random((12, 2)), columns=["longitude", "latitude"])
short = {"chains": 2, "draws": 8, "seed": 0, "progress": False}

with event.install_recorder("numba:run_pass") as passes:
    garki.cohort_prevalence(garki.simulate(np.ones(365))["eir"], 2, 10)
    garki.age_prevalence(10, 2, 10)
    fit = geostat.fit(places, rng.random(12), **short)
    geostat.predict(fit, places, transform=garki.prevalence_curve(2, 10), draws=2, progress=False)
    eir = datasets.ndiop_eir()[:30]
    smears = pd.DataFrame({"examined": 1, "positive": 1}, eir.index[-1:])
    struchiner.predict(struchiner.calibrate(eir, smears, thin=1, tune=0, **short), eir, draws=2)
    traps = places.assign(household=range(12), nights=1, caught=rng.poisson(3, 12))
    traps["month"] = pd.date_range("2001", periods=12, freq="MS")
    entomology.fit_density(traps, knots=4, tune=20, **short)
    surveys = places.assign(age_from=2, age_to=10, examined=9, positive=3)
    prevalence.predict(prevalence.fit(surveys, tune=20, **short), places, progress=False)
    exposure.eir_distribution([0.1, 0.2], [1, 1], 0.3)
print(sorted({each.data["qualname"] for _, each in passes.buffer}))
"""


def test_a_second_process_compiles_nothing():
    def compiled():
        return subprocess.check_output([sys.executable, "-c", PROGRAM], text=True).strip()

    # The first fills the cache, unless other tests have.
    assert compiled() == "[]" or compiled() == "[]"


def test_a_kernel_notices_a_change_to_one_in_another_file(tmp_path):
    package = tmp_path / "malbook"
    package.mkdir()
    shutil.copy(_compile.__file__, package)
    kernel = "from malbook._compile import compiled\n{}\n@compiled()\ndef f(): return {}\n"
    (package / "__init__.py").touch()
    (package / "middle.py").write_text(kernel.format("from malbook import inner", "inner.f()"))
    (package / "outer.py").write_text(kernel.format("from malbook.middle import f as g", "g()"))
    command = [sys.executable, "-B", "-c", "from malbook import outer; print(outer.f())"]
    settings = os.environ | {"NUMBA_CACHE_DIR": str(tmp_path / "cache")}
    for number in (1, 2):
        (package / "inner.py").write_text(kernel.format("", number))
        assert int(subprocess.check_output(command, cwd=tmp_path, env=settings)) == number
    assert list(tmp_path.glob("cache/*/outer*.nbi"))


@pytest.mark.parametrize("progress", [True, False])
def test_a_run_with_a_progress_bar_says_once_that_it_compiles(progress, capsys):
    kernel = numba.njit(lambda x: x + 1)
    with running.Workers(progress):
        kernel(1), kernel(1.0)
        with pytest.raises(numba.TypingError):
            kernel("text")
    assert capsys.readouterr().err.count(_compile.NOTICE) == progress
    assert gc.isenabled()

    with running.Workers(progress):
        kernel(2)
    assert _compile.NOTICE not in capsys.readouterr().err
