"""emcee over jitcdde, which would take hours, so only a share of its solutions is timed.

The sampler's path hardly depends on which accurate solver it calls. So the draws are those of
the run over the numba loop, and the time is that of as many solutions by jitcdde.
"""

import contextlib
import tempfile
import warnings

import numpy as np
from jitcdde import jitcdde, t, y
from symengine import Function, exp, symbols, tanh

PARAMETERS = symbols("r1 r2 a1 a2 tau N1 f b1 b2")


def equations(eir):
    """List the slopes of X1, X3, Y2, Y3, z1, z2, z3, and of the bites so far."""
    r1, r2, a1, a2, tau, N1, f, b1, b2 = PARAMETERS

    def recovery(rate, own, z):
        return rate * (own + 1e-9) / (exp(abs(z) + 1e-9) - 1)

    X1, X3, Y2, Y3, z1, z2, z3, bites = map(y, range(8))
    e, then = eir(t - N1), t - tau
    entered = recovery(r2, y(6, then), y(6, then)) * y(3, then)
    entered += (f - b2) * eir(then - N1) * y(1, then)
    begun = (1 + tanh(10 * then)) / 2
    lost = begun * entered * exp(-f * (bites - y(7, then)))
    A1, R1, R2 = a2 * (1 - exp(-z1 - z2)), recovery(r1, z2, z1 + z2), recovery(r2, z3, z3)
    return [
        R1 * Y2 - b1 * e * X1 + lost,
        R2 * Y3 - b2 * e * X3 - lost,
        b1 * e * X1 - (A1 + R1) * Y2,
        b2 * e * X3 + A1 * Y2 - R2 * Y3,
        b1 * e - a1 * z1,
        a1 * z1 - r1 * z2,
        b2 * e - r2 * z3,
        e,
    ]


def prepare(problem):
    warnings.simplefilter("ignore")  # of output times that fall within one step
    daily, eir = problem["eir"].tolist(), Function("eir")

    def look_up(state, day):
        return daily[int(day)] if 0 <= day < len(daily) else 0.0

    solver = jitcdde(
        equations(eir),
        control_pars=PARAMETERS,
        callback_functions=[(eir, look_up, 1)],
        max_delay=1095,
        verbose=False,
    )
    # It builds with setuptools, which would read malbook's pyproject.toml.
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        solver.compile_C(simplify=False)

    def prevalence(theta):
        X3, F3, F2, *broods = theta[9:]
        Y3, Y2 = F3 * (1 - X3), F2 * (1 - F3) * (1 - X3)
        solver.purge_past()
        solver.constant_past([1 - X3 - Y2 - Y3, X3, Y2, Y3, *broods, 0])
        solver.set_parameters(theta[:9])
        # Tolerances ten times as loose can put the prevalence out by 0.006.
        solver.set_integration_parameters(atol=1e-6, rtol=1e-5, first_step=0.1)
        solver.adjust_diff()
        return np.array([solver.integrate(day) for day in problem["days"]])[:, 2:4].sum(axis=1)

    def job():
        return {
            "prevalence": np.array([prevalence(theta) for theta in problem["starts"]]),
            "draws": problem["emcee_draws"],
            "fits": problem["fits"],
            "time_factor": problem["emcee_solutions"] / len(problem["starts"]),
        }

    return job
