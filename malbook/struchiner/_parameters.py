"""The Struchiner model's parameters."""

from dataclasses import dataclass, fields
from typing import Literal

import numpy as np

from malbook import _checks
from malbook._checks import Floats

LapseRule = Literal["balanced", "printed"]


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Parameters of the model. The defaults are the medians of Cancré et al.'s Table 3.

    Rates are per day. A brood is the parasites that descend from one bite.

    Attributes
    ----------
    recovery_rate, immune_recovery_rate
        r1, r2: clearance of one brood by a nonimmune and by an immune person.
    infectivity_loss_rate
        α1: the rate at which a brood stops being infectious to mosquitoes.
    immunity_rate
        α2: the highest rate at which a positive person becomes immune.
    immunity_days
        τ: how long an immune negative person stays immune without a boost. At least 2.
    incubation_days
        N1: from the bite to a positive smear.
    boosting
        f: the share of infective bites that renew immunity. At least b2.
    susceptibility, immune_susceptibility
        b1, b2: the share of infective bites that infect a nonimmune and an immune person.
    initial_immune_negative
        X3(0): the share of people who start immune and negative.
    initial_immune_positive
        F_Y3(0): the share *of the rest* who start immune and positive.
    initial_positive
        F_Y2(0): the share *of the nonimmune* who start positive.
    initial_infectious_broods, initial_other_broods, initial_immune_broods
        z1(0), z2(0), z3(0): mean broods per person at the start.
    birth_death_rate
        δ: zero in the paper, and never fitted.
    """

    recovery_rate: float = 0.0049
    immune_recovery_rate: float = 0.053
    infectivity_loss_rate: float = 0.12
    immunity_rate: float = 0.0047
    immunity_days: float = 230.0
    incubation_days: float = 22.0
    boosting: float = 0.030
    susceptibility: float = 0.39
    immune_susceptibility: float = 0.024
    initial_immune_negative: float = 0.66
    initial_immune_positive: float = 0.37
    initial_positive: float = 0.42
    initial_infectious_broods: float = 51.0
    initial_other_broods: float = 48.0
    initial_immune_broods: float = 52.0
    birth_death_rate: float = 0.0

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            is_share = not name.endswith(("_rate", "_days", "_broods"))
            _checks.single_number(
                value,
                name,
                minimum=2 if name == "immunity_days" else 0,
                maximum=1 if is_share else 1e6,
                positive=name.endswith(("recovery_rate", "loss_rate")),
            )
        if self.immune_susceptibility > self.boosting:
            raise ValueError(
                f"immune_susceptibility is {self.immune_susceptibility}, but must be no more "
                f"than boosting, {self.boosting}: every bite that infects also boosts"
            )


MEDIANS = Parameters()
FITTED = tuple(field.name for field in fields(Parameters))[:-1]


def as_array(parameters: Parameters) -> Floats:
    """Lay the parameters out as the kernels' ``theta``."""
    if not isinstance(parameters, Parameters):
        raise TypeError(
            f"parameters must be a struchiner.Parameters, not a {type(parameters).__name__}"
        )
    return np.array(list(vars(parameters).values()), dtype=float)


def is_printed(lapse: LapseRule) -> bool:
    """Check the name of a rule for the loss of immunity, and say if it is the printed one."""
    _checks.choice(lapse, "lapse", ["balanced", "printed"])
    return lapse == "printed"
