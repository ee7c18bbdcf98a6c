"""Metropolis on one parameter at a time, as in Cancré et al. (2000)."""

import numpy as np

from malbook._checks import Floats
from malbook._mcmc.running import LogDensity, Workers

TARGET_ACCEPTANCE = 0.25
TUNING_PERIOD = 25


def sample(
    log_density: LogDensity,
    starts: Floats,
    *,
    draws: int,
    thin: int,
    tune: int,
    rng: np.random.Generator,
    workers: Workers,
) -> Floats:
    """Run one chain from each row of ``starts``, and return chains by draws by parameters.

    An iteration offers each parameter in turn a normal step. During the first ``tune``
    iterations, which are discarded, each step size is steered to accept one offer in four.
    """

    def chain(start: Floats, rng: np.random.Generator) -> Floats:
        x, density = start.copy(), log_density(start)
        scale = np.where(start == 0, 1, np.abs(start) / 5)
        accepted = np.zeros(len(x))
        kept = np.empty((draws, len(x)))
        for iteration in range(1, tune + draws * thin + 1):
            steps = scale * rng.standard_normal(len(x))
            allowances = rng.standard_exponential(len(x))  # minus the log of a uniform
            for i, old in enumerate(x):
                x[i] = old + steps[i]
                proposed = log_density(x)
                if proposed > density - allowances[i]:
                    density = proposed
                    accepted[i] += 1
                else:
                    x[i] = old
            if iteration > tune:
                kept[(iteration - tune - 1) // thin] = x
            elif iteration % TUNING_PERIOD == 0:
                scale *= np.exp(2 * (accepted / TUNING_PERIOD - TARGET_ACCEPTANCE))
                accepted[:] = 0
            workers.advance(1)
        return kept

    workers.begin("Metropolis", len(starts) * (tune + draws * thin))
    return np.array(workers.map(chain, starts, rng.spawn(len(starts))))
