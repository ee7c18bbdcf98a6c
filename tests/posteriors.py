"""Sample a posterior with NumPyro, and compare two samples of it."""

import arviz as az
import numpy as np


def by_nuts(model, draws):
    import jax
    import numpyro

    def run(key):
        nuts = numpyro.infer.NUTS(model, target_accept_prob=0.9)
        chain = numpyro.infer.MCMC(nuts, num_warmup=400, num_samples=draws, progress_bar=False)
        chain.run(key)
        return chain.get_samples(group_by_chain=True)

    # Compiling takes longer than sampling, so do it once for the whole run, and with little effort.
    numpyro.enable_x64()
    return jax.jit(run, compiler_options={"xla_backend_optimization_level": 1})(jax.random.key(1))


def assert_same(ours, theirs):
    for name, variable in ours.items():
        pair = [np.atleast_3d(variable), np.atleast_3d(theirs[name])]
        for k in range(pair[0].shape[2]):
            # Both should put the same share of their draws below each quantile of the pool.
            for cut in np.quantile(
                np.hstack([each[..., k].ravel() for each in pair]), [0.1, 0.5, 0.9]
            ):
                below = [1.0 * (each[..., k] < cut) for each in pair]
                error = np.hypot(*(az.mcse(each) for each in below))
                assert error < 0.04, f"{name} has too few effective draws for a sharp test"
                assert abs(below[0].mean() - below[1].mean()) < 4 * error, (name, k)
