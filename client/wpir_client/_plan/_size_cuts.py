"""Where to cut files sorted by size, so that whole bands cost the fewest bytes.

Each file of a band downloads the whole band, so a band costs its files times its bytes.
"""

import numpy as np
from numpy.typing import NDArray

from ._figures import Floats
from ._sampler import Indices

# The exact search takes about bands × files × log(files) steps.
_EXACT_WORK = 500_000
_EXACT_BANDS = 256
_SWEEP_WORK = 4_000_000


def cheapest_cuts(sizes: NDArray[np.int64], bands: int, least: int) -> Indices:
    """The `bands + 1` edges of bands of at least `least` files. `sizes` descends.

    Small catalogs get the best cuts. Large ones get cuts that no move of a single one improves
    much, starting from the solution in which weights need not form bands.
    """
    files = len(sizes)
    totals = np.concatenate([[0], np.cumsum(sizes, dtype=np.float64)])
    if bands <= _EXACT_BANDS and bands * files <= _EXACT_WORK:
        return _exact(totals, bands, least)
    cuts = _from_relaxation(sizes, bands, least)
    # The largest files are where sizes jump, and where moving one cut at a time gets stuck.
    work = (np.arange(bands + 1) * cuts)[: _EXACT_BANDS // 4]
    if (head := int(work.searchsorted(_EXACT_WORK // 4)) - 1) > 1:
        cuts[: head + 1] = _exact(totals[: cuts[head] + 1], head, least)
    for _ in range(min(max(_SWEEP_WORK // files, 4), 200)):
        before = cuts.copy()
        _settle_alternate_cuts(cuts, 1, totals, least)
        _settle_alternate_cuts(cuts, 2, totals, least)
        if np.array_equal(before, cuts):
            break
    return cuts


def _cost(totals: Floats, start: Indices, end: Indices) -> Floats:
    return (end - start) * (totals[end] - totals[start])


def _exact(totals: Floats, bands: int, least: int) -> Indices:
    """Dynamic programming, one band at a time.

    The cost obeys the quadrangle inequality, so a later end never has an earlier best start,
    and each pass can search between the starts that the pass before it found.
    """
    files = len(totals) - 1
    spare = files - bands * least
    cheapest = np.arange(files + 1) * totals
    starts_by_band = []
    for band in range(1, bands):
        # Slot s is the end (band + 1) * least + s - 1. The outer slots only bound the search.
        first_start = band * least
        best = np.full(2 * spare + 4, first_start + spare)
        best[0] = first_start
        extended = np.full(files + 1, np.inf)
        step = 1 << (spare + 1).bit_length() - 1
        while step:
            slots = np.arange(step, spare + 2, 2 * step)
            ends = first_start + least + slots - 1
            owner, starts = _ranges(
                best[slots - step], np.minimum(best[slots + step], ends - least)
            )
            costs = cheapest[starts] + _cost(totals, starts, ends[owner])
            winners = _first_minima(costs, owner)
            best[slots], extended[ends] = starts[winners], costs[winners]
            step //= 2
        cheapest = extended
        starts_by_band.append(best)
    cuts = [files]
    for band in range(bands - 1, 0, -1):
        cuts.append(int(starts_by_band[band - 1][cuts[-1] - (band + 1) * least + 1]))
    return np.array([0, *reversed(cuts)])


def _from_relaxation(sizes: NDArray[np.int64], bands: int, least: int) -> Indices:
    """Give each file the whole weight that is best at a common price, about √(price / size).

    A file of weight w fills 1/w of a band, so the cuts fall where those shares add up to one.
    """
    files = len(sizes)
    firsts = np.flatnonzero(np.diff(sizes, prepend=-1))
    counts = np.diff(firsts, append=files)
    # An empty file is cheap but, in a band with others, not free.
    inverse_sizes = 1 / np.maximum(sizes[firsts], 1e-6)

    def shares(log_price: float) -> Floats:
        weights: Floats = np.floor(0.5 + np.sqrt(0.25 + 2.0**log_price * inverse_sizes))
        return 1 / np.clip(weights, least, files)

    low, high = -40.0, 140.0
    for _ in range(22):
        middle = (low + high) / 2
        low, high = (middle, high) if (shares(middle) * counts).sum() >= bands else (low, middle)
    # Tied sizes change weight all at once, so blend the two sides to fill the bands exactly.
    over, under = shares(low), shares(high)
    blend = (bands - under @ counts) / max(float((over - under) @ counts), 1e-300)
    filled = np.cumsum(np.repeat(under + np.clip(blend, 0, 1) * (over - under), counts))
    inner = filled.searchsorted(np.arange(1, bands) + 1e-6)
    floors = np.arange(bands + 1) * least
    slack = np.clip(np.concatenate([[0], inner, [files]]) - floors, 0, files - bands * least)
    return np.maximum.accumulate(slack) + floors


def _settle_alternate_cuts(cuts: Indices, first: int, totals: Floats, least: int) -> None:
    """Move every second cut to its best place between its neighbors."""
    before, after = cuts[first - 1 : -2 : 2], cuts[first + 1 :: 2]
    if len(after):
        owner, places = _ranges(before + least, after - least)
        costs = _cost(totals, before[owner], places) + _cost(totals, places, after[owner])
        cuts[first:-1:2] = places[_first_minima(costs, owner)]


def _ranges(lows: Indices, highs: Indices) -> tuple[Indices, Indices]:
    """Every number of each closed range, beside the position of its range."""
    lengths = highs - lows + 1
    owner = np.repeat(np.arange(len(lows)), lengths)
    return owner, np.arange(len(owner)) + (lows - np.cumsum(lengths) + lengths)[owner]


def _first_minima(costs: Floats, owner: Indices) -> Indices:
    firsts = owner.searchsorted(np.arange(owner[-1] + 1))
    minima = np.flatnonzero(costs == np.minimum.reduceat(costs, firsts)[owner])
    return minima[minima.searchsorted(firsts)]
