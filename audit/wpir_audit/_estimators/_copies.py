"""Rows that a log holds twice, told apart from chance and from a client that repeats itself."""

import math
from typing import NamedTuple

import numpy as np

from .._data import Hashes, Ints, Samples, scramble
from ._demand import equal_shares, looks_dealt, looks_shuffled, turns

# Standard deviations by which equal rows must outnumber those of chance.
_SURE = 5
# A log written twice gives each row one twin. Many more than that are the client's doing.
_MOST_TWINS = 1.6
# With so few different queries, a copy teaches a guesser nothing that chance does not.
_FEWEST_QUERIES = 50
# Up to so many pairs of rows that are equal by chance, all copies can go without a bias.
_NEGLIGIBLE = 10


class Copies(NamedTuple):
    """`originals` are the rows to keep, or None if rows are also equal by chance."""

    share: float
    originals: Samples | None


def find_copies(samples: Samples) -> Copies | None:
    """None unless rows recur beyond chance, in a way that a faulty log would explain."""
    marks, weights = samples.queries.fingerprints, samples.queries.weights
    rows = scramble(marks + samples.wanted.astype(np.uint64))
    first = np.sort(np.unique(rows, return_index=True)[1])
    if len(samples) - len(first) < _SURE or len(np.unique(marks)) < _FEWEST_QUERIES:
        return None
    twins = shared = expected = most = 0.0
    for weight in np.unique(weights[weights > 1]):
        chosen = np.flatnonzero(weights == weight)
        twins += (equal := _pairs(rows[chosen]))
        shared += (others := _pairs(marks[chosen]) - equal)
        # An honest client repeats a file's query as often as another member sends that query.
        again, occasions = _pairs(samples.wanted[chosen]), _occasions(samples, chosen)
        if others or occasions > _NEGLIGIBLE:
            expected += again * min(others / occasions, 1)
            most += again * min(_at_most(others) / occasions, 1)
    each = 2 * (twins - expected) / max(int((weights > 1).sum()), 1)
    if twins < _at_most(most) or each > _MOST_TWINS or _looks_cached(samples, rows):
        return None
    if shared + _pairs(rows[weights == 1]) > _NEGLIGIBLE:
        return Copies(min(each / 2, 0.5), None)
    originals = samples.take(first)
    if _copies_were_wanted(samples, originals):
        return None
    return Copies(1 - len(originals) / len(samples), originals)


def _at_most(count: float) -> float:
    return count + _SURE * (math.sqrt(count) + 1)


def _pairs(values: Hashes | Ints) -> int:
    counts = np.unique(values, return_counts=True)[1]
    return int((counts * (counts - 1)).sum()) // 2


def _occasions(samples: Samples, chosen: Ints) -> float:
    """Pairs of these rows in which one's decoy is the other's wanted file."""
    files, counts = np.unique(samples.wanted[chosen], return_counts=True)
    total = -int((counts**2).sum())
    for part in map(samples.queries.take, samples.queries.chunks(chosen)):
        at = np.minimum(files.searchsorted(part.members), len(files) - 1)
        total += int(counts[at][files[at] == part.members].sum())
    return total / 2


def _looks_cached(samples: Samples, rows: Hashes) -> bool:
    """A cache repeats a file's latest query, however old. A log's late copy follows newer ones."""
    order = rows.argsort(kind="stable")
    again = (np.diff(rows[order]) == 0) & (samples.queries.weights[order[1:]] > 1)
    earlier, later = order[:-1][again], order[1:][again]
    turn = turns(samples.wanted)
    overtaken = int((turn[later] - turn[earlier] > 1).sum())
    others = np.rint(1 / equal_shares(samples.wanted))[later] - 2
    by_chance = (1 - (1 - (later - earlier - 1) / len(samples)) ** others).sum()
    return bool(by_chance > 2 * _at_most(overtaken)) and looks_shuffled(samples)


def _copies_were_wanted(samples: Samples, originals: Samples) -> bool:
    """A log's copies come on top of the demand. Without a client's repeats it has holes."""
    if looks_dealt(originals):
        never_afresh = not _pairs(originals.wanted) and len(samples) >= 1.5 * len(originals)
        if never_afresh or not looks_dealt(samples):
            return True
    return not looks_shuffled(originals) and looks_shuffled(samples)
