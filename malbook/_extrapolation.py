"""Notice a covariate that is asked about at values far from those it was fitted to."""

import warnings

import numpy as np

from malbook._checks import Floats


def warn_if_far_outside(name: str, sites: Floats, targets: Floats, *, stacklevel: int) -> None:
    """Warn if a covariate's values at the targets suggest another unit than at the sites."""
    if _overshoots(sites, targets) or _has_shrunk(sites, targets):
        warnings.warn(
            f"{name} runs from {targets.min():g} to {targets.max():g} at the targets, "
            f"but from {sites.min():g} to {sites.max():g} at the sites. Check its units, and "
            "set any code for no data to NaN",
            stacklevel=stacklevel + 1,
        )


def _overshoots(sites: Floats, targets: Floats) -> bool:
    """Tell whether any target is five widths outside the sites' range, or the median is one."""
    low, high = sites.min(), sites.max()
    values = np.array([targets.min(), np.median(targets), targets.max()])
    beyond = np.maximum(low - values, values - high)
    return bool((beyond > np.array([5, 1, 5]) * (high - low)).any())


def _has_shrunk(sites: Floats, targets: Floats) -> bool:
    """Tell whether all targets are crowded towards zero, as metres are beside millimetres.

    They may then be close to the sites' range, or inside it. Targets that are all 0, or as
    small as a fair share of the sites, are left alone: a dry month looks like that.
    """
    largest = np.abs(targets).max()
    if 0 < 3 * largest < max(sites.min(), -sites.max()):
        return True
    sizes = np.abs(sites[sites != 0])
    rare = np.mean(sizes <= largest) < 0.05
    return bool(rare and np.ptp(targets) > 0 and 30 * largest < np.median(sizes))
