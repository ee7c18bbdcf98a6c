"""The nearest model in GPBoost, by Laplace's method with Vecchia's approximation.

It has no knots and no priors, and its months are independent. The zeros' regression must have all
the columns of the design, of which those that ours has are reported. Ten neighbours and Cholesky's
method are several times as fast as the defaults.
"""

import gpboost
import numpy as np

ZERO_INFLATED = "zero_inflated_regression_negative_binomial_fisher_laplace"


def prepare(p, inflated=True):
    offset, terms = np.log(p["nights"]), p["design"].shape[1]
    if inflated:
        offset, terms = np.r_[offset, 0 * offset], terms + p["zero_design"].shape[1]

    def job():
        model = gpboost.GPModel(
            likelihood=ZERO_INFLATED if inflated else "negative_binomial",
            group_data=np.column_stack([p["month"], p["home"]]),
            gp_coords=p["plane_km"][p["home"]],
            cov_function="exponential",
            gp_approx="vecchia",
            num_neighbors=10,
            matrix_inversion_method="cholesky",
        )
        model.fit(p["caught"], X=p["design"], offset=offset)
        coefficients, errors = model.get_coef(std_err=True, format_pandas=False)[:, :terms]
        month, household, spatial, scale = model.get_cov_pars(format_pandas=False)
        estimates = {
            "spatial_variance": spatial,
            "month_variance": month,
            "household_variance": household,
            "range_km": 3 * scale,
            "dispersion": model.get_aux_pars(format_pandas=False)[0],
        }
        return {"coefficients": coefficients, "standard_errors": errors, "estimates": estimates}

    return job
