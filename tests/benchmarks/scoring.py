"""Whether two answers agree, and which came faster.

A discrepancy is a difference divided by what is allowed, so answers agree if it is at most 1.
"""

import numpy as np

from malbook._mcmc.running import bulk_ess

QUARTILES = (0.25, 0.5, 0.75)
STANDARD_ERRORS = 4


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


def between_samplers(ours, theirs):
    """Compare the draws, and then the slopes of the peer's log posterior at our draws.

    A peer's run is too short for a sharp test. But the slope of a log density averages zero
    over draws from it, in every direction, and that can be tested without running the peer.
    """
    slopes = theirs["slopes"][None]
    error = slopes.std(axis=1) / np.sqrt(bulk_ess(slopes))
    level = between_values(slopes.mean(axis=1), 0 * error, STANDARD_ERRORS * error)
    return max(level, between_draws(ours["draws"], theirs["draws"]))


def figures(answer):
    """Keep a side's measurements. Its ``rate`` is of jobs, or of effective draws, a second."""
    kept = {key: float(answer[key]) for key in ("seconds", "compile_seconds", "gigabytes")}
    if "draws" in answer:
        kept["draws"] = answer["draws"][..., 0].size
        # Several fits lie one after another among the chains. Each counts for its own worst.
        fits = np.split(answer["draws"], answer.get("fits", 1))
        sizes = [float(bulk_ess(fit).min()) for fit in fits]
        kept["ess"] = sum(sizes)
        if len(sizes) > 1:
            kept |= {"least_ess": min(sizes), "most_ess": max(sizes)}
    return kept | {"rate": kept.get("ess", 1) / kept["seconds"]}


def verdict(name, ours, peers):
    """Rate our `figures` against the fastest peer's. Every peer must agree with us."""
    if not peers:
        return {"name": name, "seconds": float(f"{ours['seconds']:.3g}"), "agrees": True}
    agrees = all(peer["discrepancy"] <= 1 for peer in peers.values())
    fastest = max(peers, key=lambda peer: peers[peer]["rate"])
    ratio = ours["rate"] / peers[fastest]["rate"]
    return {"name": name, "peer": fastest, "ratio": float(f"{ratio:.3g}"), "agrees": agrees}
