"""Count the people between thresholds of prevalence, one block of the map at a time.

The EIR rises with prevalence, so each edge of a bin of EIR is a threshold of prevalence. One
pass over the draws, with no logarithm or power, therefore serves every curve at once.
"""

from collections.abc import Iterator
from functools import reduce
from itertools import pairwise, product
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import NDArray

from malbook._checks import Floats
from malbook._compile import compiled
from malbook.exposure._fractions import RULE
from malbook.exposure._pixels import Pixels

# No more values than this are loaded at once: 64 MB.
BLOCK = 8_000_000
# A search starts from a table of up to this many steps, and then seldom has to move at all.
MOST_STEPS = 65_536

# For a region and the first draw of a block: an array over draws, intervals and two sums, of
# the people and of the people times their prevalence. The last interval is for no data.
Counts = dict[tuple[int, int], Floats]


def tally(pixels: Pixels, thresholds: Floats, by_draw: bool) -> Counts:
    """Count each region's people between its row of sorted ``thresholds``."""
    if pixels.prevalence.chunks is None:
        return reduce(_add, (_count(*job, thresholds, by_draw) for job in _jobs(pixels)))

    import dask  # which is installed, since the map is chunked

    shared = dask.delayed(thresholds)
    tasks = [dask.delayed(_count)(*job, shared, by_draw) for job in _jobs(pixels)]
    while len(tasks) > 1:
        tasks = [dask.delayed(_add)(*tasks[i : i + 2]) for i in range(0, len(tasks), 2)]
    return tasks[0].compute()


def _jobs(pixels: Pixels) -> Iterator[tuple[xr.DataArray, Floats, NDArray[np.intp], dict]]:
    """Cut the map into its chunks if it has any, or else into strips. Nothing is loaded yet."""
    prevalence = pixels.prevalence
    dims = [dim for dim in prevalence.dims if dim != "draw"]
    if prevalence.chunks is None:
        rows = prevalence.sizes[dims[0]]
        step = max(1, BLOCK * rows // prevalence.size)
        cuts = {dims[0]: [*range(0, rows, step), rows]}
    else:
        cuts = {
            dim: np.cumsum([0, *sizes]).tolist() for dim, sizes in prevalence.chunksizes.items()
        }
    for ends in product(*map(pairwise, cuts.values())):
        block = {dim: slice(*pair) for dim, pair in zip(cuts, ends, strict=True)}
        where = tuple(block.get(dim, slice(None)) for dim in dims)
        people, region = pixels.people[where], pixels.region[where]
        if people.any(where=region >= 0):
            yield prevalence.isel(block), people, region, {k: v.start for k, v in block.items()}


def _add(total: Counts, more: Counts | None = None) -> Counts:
    return total | {key: total.get(key, 0) + counts for key, counts in (more or {}).items()}


def _count(
    block: xr.DataArray,
    people: Floats,
    region: NDArray[np.intp],
    corner: dict[Any, int],
    thresholds: Floats,
    by_draw: bool,
) -> Counts:
    """Load one block, whose first value is at ``corner`` in the whole map, and count it."""
    block = block.compute()
    block = block.transpose(..., "draw") if "draw" in block.dims else block.expand_dims("draw", -1)
    values = block.to_numpy().reshape(people.size, -1)
    if values.dtype not in (np.float32, np.float64):
        values = values.astype(float)

    lived_in = np.flatnonzero((people > 0) & (region >= 0))
    local, present = pd.factorize(region.ravel()[lived_in])
    # A last interval takes what is missing. Nothing passes an end of NaN.
    ends = np.pad(thresholds[present], [(0, 0), (0, 2)], constant_values=np.nan)
    guide = _guide(thresholds[present], min(values.size // len(present), MOST_STEPS))
    counts = np.zeros((len(present), values.shape[1] if by_draw else 1, ends.shape[1], 2))

    # Unsigned indices spare the kernel a test, at each use, for counting from the end.
    rows, owners = lived_in.astype(np.uintp), local.astype(np.uintp)
    bad = _kernel(values, rows, people.ravel()[lived_in], owners, ends, guide, counts)
    if bad >= 0:
        draw = np.argmax((values[bad] < 0) | (values[bad] > 1))
        raise ValueError(_complaint(block, bad * values.shape[1] + int(draw), corner))
    counts[:, :, -1, 1] = 0
    first = corner.get("draw", 0) if by_draw else 0
    return {(int(code), first): counts[i] for i, code in enumerate(present)}


def _guide(thresholds: Floats, steps: int) -> NDArray[np.unsignedinteger]:
    """Give each region's interval at the start of each step, and then the one for no data.

    The steps are even in the root of prevalence, because the thresholds crowd together near zero.
    """
    roots = np.minimum(np.sqrt(thresholds) * (1 + 1e-6), 1)  # lest a prevalence's root round up
    cuts = np.pad((roots * steps).astype(int) + 1, [(0, 0), (1, 2)])
    cuts[:, -2:] = steps + 1, steps + 2
    count = cuts.shape[1] - 1
    intervals = np.arange(count, dtype=np.uint16 if count <= 2**16 else np.uint32)
    return np.array([intervals.repeat(lengths) for lengths in np.diff(cuts)])


@compiled()
def _kernel(
    values: Floats,
    rows: NDArray[np.uintp],
    people: Floats,
    region: NDArray[np.uintp],
    ends: Floats,
    guide: NDArray[np.unsignedinteger],
    counts: Floats,
) -> int:
    """Add ``values[rows]`` to ``counts``. Return the first row with a bad value, or -1."""
    draws, stride = values.shape[1], np.uintp(counts.shape[2] if counts.shape[1] > 1 else 0)
    found, sums = np.empty(draws, np.uint32), counts.reshape(len(counts), -1, 2)
    steps = np.float32(guide.shape[1] - 2)
    for i in range(len(rows)):
        row, weight, owner, bad = rows[i], people[i], region[i], False
        # Three short loops beat one long one: the first is vectorised, and in the others the
        # processor can look up many draws at once.
        for draw in range(draws):
            p = values[row, draw]
            step = np.sqrt(p) * steps
            found[draw] = np.int32(step) if 0 <= p <= 1 else guide.shape[1] - 1
            bad |= (p < 0) | (p > 1)
        if bad:
            return int(np.intp(row))
        for draw in range(draws):
            found[draw] = guide[owner, found[draw]]
        start = np.uintp(0)
        for draw in range(draws):
            p, interval = values[row, draw], np.uintp(found[draw])
            while p >= ends[owner, interval]:
                interval += np.uintp(1)
            sums[owner, start + interval, 0] += weight
            sums[owner, start + interval, 1] += weight * p
            start += stride
    return -1


def _complaint(block: xr.DataArray, flat: int, corner: dict[Any, int]) -> str:
    """Say which value is not a prevalence, and where in the whole map it is."""
    position = dict(zip(block.dims, np.unravel_index(flat, block.shape), strict=True))
    place = ", ".join(
        f"{dim} {block[dim].item(i) if dim in block.coords else corner.get(dim, 0) + i}"
        for dim, i in position.items()
    )
    value = block.isel(position).item()
    rule = RULE if value > 0 else "at least 0; if it marks no data, replace it with NaN"
    return f"prevalence is {value:g} at {place}, but must be {rule}"
