"""Laplace's method in GPBoost, on the same model with no priors."""

import gpboost
import numpy as np


def prepare(p):
    def job():
        model = gpboost.GPModel(
            likelihood="binomial_logit",
            weights=p["examined"].astype(float),
            group_data=np.arange(len(p["km"])),
            gp_coords=p["km"],
            cov_function="exponential",
        )
        model.fit(p["positive"] / p["examined"], X=np.ones((len(p["km"]), 1)))
        coefficients, errors = model.get_coef(std_err=True, format_pandas=False).reshape(2, 1)
        nugget, spatial, scale = model.get_cov_pars(format_pandas=False)
        estimates = {"spatial_sd": spatial**0.5, "nugget_sd": nugget**0.5, "range_km": 3 * scale}
        return {"coefficients": coefficients, "standard_errors": errors, "estimates": estimates}

    return job
