"""NumPyro's NUTS, in single precision, for a bounded time.

It starts at one of malbook's draws. Its mass matrix comes from those draws and the slopes at
them, by nutpie's rule, and the tuning of its step is not counted.
"""

import jax
import jax.numpy as jnp
import numpy as np
import numpyro
from jax.flatten_util import ravel_pytree
from numpyro import distributions as dist
from numpyro.infer import NUTS, util

from ..side import processor_seconds

TUNE = 150


def prepare(model, names, problem):
    key, starts = jax.random.key(1), problem["starts"]
    sites = numpyro.handlers.trace(numpyro.handlers.seed(model, key)).get_trace(problem)
    onto = {name: dist.biject_to(sites[name]["fn"].support) for name in starts}
    free = {name: np.asarray(onto[name].inv(jnp.asarray(starts[name]))) for name in starts}
    each = [{name: values[i] for name, values in free.items()} for i in range(len(free["knots"]))]

    def potential(position):
        return util.potential_energy(model, (problem,), {}, position)

    def reported(values):
        return np.hstack([values[name] for name in names])

    slopes = list(map(jax.jit(jax.grad(potential)), each))
    scales = {n: free[n].std(axis=0) / np.std([s[n] for s in slopes], axis=0) for n in free}
    nuts = NUTS(
        potential_fn=jax.jit(potential),
        inverse_mass_matrix=ravel_pytree(scales)[0],
        adapt_mass_matrix=False,
        step_size=0.02,
        max_tree_depth=(4, 10),  # short trajectories are enough to tune the step
    )
    start = nuts.init(key, TUNE, each[0])
    step = jax.jit(lambda state: nuts.sample(state, (), {})).lower(start).compile()

    def job():
        began, state = processor_seconds(), start
        for _ in range(TUNE):
            state = jax.block_until_ready(step(state))
        tuned, draws, gradients = processor_seconds(), [], 0
        while processor_seconds() < tuned + problem["budget_seconds"]:
            state = step(state)
            values = {name: onto[name](state.z[name]) for name in names}
            draws.append(reported(values | {"log_range": np.exp(values["log_range"])}))
            gradients += int(state.num_steps)
        ended = processor_seconds()
        return {
            "draws": np.array([draws]),
            "slopes": np.array(list(map(reported, slopes))),
            "time_factor": (ended - tuned) / (ended - began),
            "notes": {"gradients": gradients},
            "hints": {"nuts_draws": np.array([draws]), "nuts_gradients": gradients},
        }

    return job
