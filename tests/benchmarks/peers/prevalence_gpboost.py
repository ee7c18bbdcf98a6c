"""Laplace's method in GPBoost. Beyond 2,000 sites it uses Vecchia's approximation.

If the problem has a ``survey`` for each row, each gets a nugget. If it has a ``design``, that
replaces the intercept.
"""

import gpboost
import numpy as np


def prepare(problem):
    count, targets = len(problem["km"]), len(problem["target_km"])
    design = problem.get("design", np.ones((count, 1)))
    new = {"X_pred": problem.get("target_design", np.ones((targets, 1)))}
    options = {"gp_approx": "vecchia"} if count > 2000 else {}
    if "survey" in problem:
        options["group_data"], new["group_data_pred"] = problem["survey"], -1 - np.arange(targets)

    def job():
        model = gpboost.GPModel(
            gp_coords=problem["km"],
            cov_function="exponential",
            likelihood="binomial_logit",
            weights=problem["examined"].astype(float),
            **options,
        )
        model.fit(problem["positive"] / problem["examined"], X=design)
        found = model.predict(
            gp_coords_pred=problem["target_km"], predict_var=True, predict_response=False, **new
        )
        mean, sd = found["mu"], np.sqrt(found["var"])
        z, weights = np.polynomial.hermite_e.hermegauss(30)
        means = weights @ (1 / (1 + np.exp(-mean - np.outer(z, sd)))) / weights.sum()
        notes = {"error": np.std(means - problem["truth"])} if "truth" in problem else {}
        return {"means": means, "logit_mean": mean, "logit_sd": sd, "notes": notes}

    return job
