"""Compare two samples of one posterior."""

import arviz as az
import numpy as np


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
