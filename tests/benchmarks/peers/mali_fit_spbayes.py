"""Random-walk Metropolis in spBayes, on the model with its spatial effects integrated out.

The priors are ours but for the scale's: ``spLM`` has only a uniform prior on its reciprocal.
"""

from . import in_r


def prepare(problem):
    return lambda: in_r.run("mali_fit_spbayes.R", problem) | {"uniform_decay": True}
