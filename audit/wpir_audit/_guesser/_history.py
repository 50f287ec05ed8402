"""When each file stood in the training samples' queries.

Held-out queries are no part of it, so an honest client's scores stay independent of each other.
"""

from collections.abc import Iterator
from functools import cached_property

import numpy as np

from .._data import Flags, Ints, Samples
from ._members import Members

_NEVER = 1 << 40
# Bounds on the search for a fixed time between queries.
_SEARCHED = 100_000
_RETURNS = 16


class History:
    def __init__(self, samples: Samples, chosen: Ints) -> None:
        self._samples, self._times, self._end = samples, np.sort(chosen), len(samples)
        queries = samples.queries.take(self._times)
        self._stood = np.sort(queries.members * self._end + self._times[queries.owners()])
        self._wanted = np.sort(samples.wanted[self._times] * self._end + self._times)

    def wait(self, rows: Members, direction: int, *, decoys_only: bool) -> Ints:
        """How many retrievals away the row's file stood last (-1) or next (1), or 0 for never.

        decoys_only: look no further than to where any member of the query was wanted. Up to there
            an honest client treats them all alike, whatever the demand does.
        """
        waits = self._nearest(self._stood, rows, direction)
        horizon: Ints | int = _NEVER
        if decoys_only:
            horizon = rows.across(np.minimum, self._nearest(self._wanted, rows, direction))
        return np.where(waits < horizon, waits, 0)

    def echoes(self, rows: Members) -> Flags:
        """Whether the row's file stood in the query sent the commonest wait earlier."""
        times = rows.chosen[rows.owner] - self._commonest_wait
        keys = rows.index * self._end + times
        held: Flags = self._stood.take(_search(self._stood, keys), mode="clip") == keys
        return held & (times >= 0)

    def predecessors(self, rows: Members, most: int) -> Iterator[tuple[Ints, Flags]]:
        """Up to so many members of the query sent just before, and the rows that have one."""
        queries, times = self._samples.queries, rows.chosen - 1
        lengths = (queries.lengths[times] * np.isin(times, self._times))[rows.owner]
        starts = queries.starts[times][rows.owner]
        for place in range(min(lengths.max(), most)):
            yield queries.members.take(starts + place, mode="clip"), place < lengths

    def _nearest(self, known: Ints, rows: Members, direction: int) -> Ints:
        keys = rows.index * self._end + rows.chosen[rows.owner]
        found = known.take(_search(known, keys + (direction > 0)) - (direction < 0), mode="clip")
        waits = (found - keys) * direction
        return np.where((found // self._end == rows.index) & (waits > 0), waits, _NEVER)

    @cached_property
    def _commonest_wait(self) -> int:
        files, times = np.divmod(self._stood[:_SEARCHED], self._end)
        waits = [(times[n:] - times[:-n])[files[n:] == files[:-n]] for n in range(1, _RETURNS + 1)]
        distinct, counts = np.unique(np.concatenate([[1], *waits]), return_counts=True)
        return max(int(distinct[counts.argmax()]), 1)


def _search(known: Ints, keys: Ints) -> Ints:
    """Like `searchsorted`, which is several times faster on keys in order."""
    order, found = keys.argsort(), np.empty_like(keys)
    found[order] = known.searchsorted(keys[order])
    return found
