"""Whether two answers agree, and which came faster.

A discrepancy is a difference divided by what is allowed, so answers agree if it is at most 1.
"""

import numpy as np

from malbook._mcmc.running import bulk_ess

QUARTILES = (0.25, 0.5, 0.75)
STANDARD_ERRORS = 4
# A smaller effective sample size is itself too uncertain to divide by.
LEAST_ESS = 100


def between_values(ours, theirs, allowed):
    """Compare two arrays. Another shape, or a gap in either, is infinitely far."""
    if np.shape(ours) != np.shape(theirs):
        return np.inf
    return float(np.nan_to_num(np.abs(ours - theirs) / allowed, nan=np.inf).max())


def between_draws(ours, theirs):
    """Compare two samples by their shares below each of our quartiles, for every parameter."""
    if ours.shape[-1] != theirs.shape[-1] or not np.isfinite(theirs).all():
        return np.inf
    levels = np.array(QUARTILES)[:, None]
    cuts = np.quantile(ours, QUARTILES, axis=(0, 1))
    shares = (theirs[:, :, None] < cuts).mean(axis=(0, 1))
    error = np.sqrt(levels * (1 - levels) * (1 / bulk_ess(ours) + 1 / bulk_ess(theirs)))
    return between_values(np.broadcast_to(levels, shares.shape), shares, STANDARD_ERRORS * error)


def errors(draws, scalars, theirs):
    """Measure an approximation against our draws, whose last columns are named by ``scalars``.

    The coefficients' errors are from our means, in our SDs. The other posteriors are skewed, so
    each estimate is set beside our median, with the share of our draws that are below it.
    """
    pooled = np.vstack(draws)
    coefficients = pooled[:, : len(theirs["coefficients"])]
    sds = coefficients.std(axis=0)
    misses = np.abs(theirs["coefficients"] - coefficients.mean(axis=0)) / sds
    ratios = np.quantile(theirs["standard_errors"] / sds, [0, 0.5, 1])
    found = {
        "coefficients": {"count": len(sds), "median": np.median(misses), "largest": misses.max()},
        "standard_error_over_sd": dict(zip(("least", "median", "most"), ratios, strict=True)),
    }
    columns = dict(zip(scalars, pooled.T[-len(scalars) :], strict=True))
    for name, estimate in theirs["estimates"].items():
        below = np.mean(columns[name] < estimate) if np.isfinite(estimate) else np.nan
        found[name] = {"estimate": estimate, "ours": np.median(columns[name]), "below": below}
    return found


def figures(answer):
    """Keep a side's measurements. Its ``rate`` is of jobs, or of effective draws, a second."""
    kept = {key: float(answer[key]) for key in ("seconds", "compile_seconds", "gigabytes")}
    if "notes" in answer:
        kept["notes"] = {key: float(value) for key, value in answer["notes"].items()}
    if "draws" in answer:
        kept["draws"] = answer["draws"][..., 0].size
        # Several fits lie one after another among the chains. Each counts for its own worst.
        fits = np.split(answer["draws"], answer.get("fits", 1))
        sizes = [float(bulk_ess(fit).min()) for fit in fits]
        kept["ess"] = sum(sizes)
        if len(sizes) > 1:
            kept |= {"least_ess": min(sizes), "most_ess": max(sizes)}
    return kept | {"rate": kept.get("ess", 1) / kept["seconds"]}


def rounded(value):
    return float(f"{value:.3g}")


def ratio(ours, theirs):
    """Say how many times as fast we are, or None if either side's ESS is too small to measure.

    Two samplers are compared by effective draws a second, and other sides by time to an answer.
    """
    sizes = [each.get("least_ess", each["ess"]) for each in (ours, theirs) if "ess" in each]
    if not all(size >= LEAST_ESS for size in sizes):
        return None
    if len(sizes) == 2:
        return rounded(ours["rate"] / theirs["rate"])
    return rounded(theirs["seconds"] / ours["seconds"])


def verdict(name, ours, peers):
    """Rate our `figures` against the fastest peer's. Each must agree, unless it has `errors`."""
    agrees = all("errors" in peer or peer["discrepancy"] <= 1 for peer in peers.values())
    peers = {label: peer | {"ratio": ratio(ours, peer)} for label, peer in peers.items()}
    rated = {label: peer["ratio"] for label, peer in peers.items() if peer["ratio"] is not None}
    fastest = min(rated, key=rated.get, default=None)
    headline = {"peer": fastest, "ratio": rated.get(fastest)}
    if not peers:
        headline = {"seconds": rounded(ours["seconds"])}
    return {"name": name, **headline, "agrees": agrees, "sides": {"malbook": ours, **peers}}
