"""The Garki model's constants, and their conversion to one time step."""

from dataclasses import dataclass, fields

from malbook import _checks
from malbook.garki._kernels import Rates


@dataclass(frozen=True, kw_only=True)
class Parameters:
    """Constants of the Garki model. The defaults are those fitted at Garki.

    Rates are per day. The values are from the appendix of Gemperli et al. (2006), with
    the birth rate of Molineaux et al. (1978).

    Attributes
    ----------
    birth_death_rate
        δ: 36.5 per 1000 people a year.
    infectivity_loss_rate
        α1: from infectious (y1) to positive but not infectious (y2).
    immunity_rate
        α2: from nonimmune positive (y2) to immune positive (y3).
    recovery_rate
        r1: clearance of one infection by a nonimmune person.
    immune_recovery_rate
        r2: clearance of one infection by an immune person.
    prepatent_days
        N: from the bite to parasites in the blood. A whole number of time steps.
    susceptibility
        g: the chance of infection, given at least one infective bite in the window.
    window_days
        The period to which g belongs. The force of infection per day is
        ``g (1 - exp(-window E)) / window``, whatever the time step.
    detect_infectious, detect_nonimmune, detect_immune
        q1, q2, q3: the chance that a blood film finds the parasites in y1, y2 and y3.
    """

    birth_death_rate: float = 0.0001
    infectivity_loss_rate: float = 0.002
    immunity_rate: float = 0.00019
    recovery_rate: float = 0.0023
    immune_recovery_rate: float = 0.023
    prepatent_days: int = 15
    susceptibility: float = 0.097
    window_days: float = 5.0
    detect_infectious: float = 1.0
    detect_nonimmune: float = 1.0
    detect_immune: float = 0.7

    def __post_init__(self) -> None:
        for name in (field.name for field in fields(self)):
            _checks.single_number(
                getattr(self, name),
                name,
                maximum=_checks.DAYS_PER_YEAR if name.endswith("_days") else 1,
                positive=not name.startswith(("detect_", "immunity_", "infectivity_")),
            )


DEFAULTS = Parameters()


def per_step(parameters: Parameters, step_days: int) -> Rates:
    """Scale the daily rates to one step, refusing any that would overdraw a compartment."""
    p = parameters
    if not isinstance(p, Parameters):
        raise TypeError(f"parameters must be a garki.Parameters, not a {type(p).__name__}")
    if step_days not in (1, 5):
        raise ValueError(f"step_days is {step_days!r}, but must be 5 (the original) or 1")
    if p.prepatent_days % step_days:
        raise ValueError(
            f"prepatent_days is {p.prepatent_days}, but must be a whole number of "
            f"{step_days}-day steps; whole days work with step_days=1"
        )
    exits = {
        "susceptibility / window_days": p.susceptibility / p.window_days,
        "infectivity_loss_rate": p.infectivity_loss_rate,
        "immunity_rate + recovery_rate": p.immunity_rate + p.recovery_rate,
        "immune_recovery_rate": p.immune_recovery_rate,
    }
    for name, rate in exits.items():
        if (rate + p.birth_death_rate) * step_days > 1:
            raise ValueError(
                f"{name} is {rate:g} a day, which with deaths would take more than everyone "
                f"out of a compartment in one {step_days}-day step; lower it or step_days"
            )
    delta, prepatent = float(p.birth_death_rate * step_days), int(p.prepatent_days // step_days)
    return Rates(
        step_days=float(step_days),
        delta=delta,
        alpha1=float(p.infectivity_loss_rate * step_days),
        alpha2=float(p.immunity_rate * step_days),
        r1=float(p.recovery_rate * step_days),
        r2=float(p.immune_recovery_rate * step_days),
        prepatent=prepatent,
        survival=(1 - delta) ** prepatent,
        g=float(p.susceptibility),
        window_days=float(p.window_days),
        q1=float(p.detect_infectious),
        q2=float(p.detect_nonimmune),
        q3=float(p.detect_immune),
    )
