"""Some queries laid out for the guesser: one row for each different file in each query."""

from collections.abc import Callable, Iterator
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import Flags, Floats, Hashes, Ints, Samples, scramble


class Members:
    """Rows ascend by query, then by index. Only `is_wanted` says what the server cannot see."""

    def __init__(self, samples: Samples, chosen: Ints) -> None:
        written = samples.queries.take(chosen)
        owners = written.owners()
        _, rows, self.copies = np.unique(
            owners * samples.span + written.members, return_index=True, return_counts=True
        )
        self.span = samples.span
        self.chosen = chosen
        self.owner = owners[rows]
        self.index: Ints = written.members[rows]
        self.place = written.places()[rows]
        self.length = written.lengths[self.owner]
        self.written_before = written.members[rows - 1]
        self.written_after = written.members.take(rows + 1, mode="wrap")
        self.weights = np.bincount(self.owner, None, len(chosen))
        self.starts = np.cumsum(self.weights) - self.weights
        self.weight = self.weights[self.owner]
        self._first: Ints = self.starts[self.owner]
        self.rank: Ints = np.arange(len(rows)) - self._first
        self.fingerprint = samples.queries.fingerprints[chosen][self.owner]
        self.is_wanted = self.index == samples.wanted[chosen][self.owner]

    def __len__(self) -> int:
        return len(self.index)

    def across(self, combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """For each row, the values of its whole query combined."""
        combined: NDArray[Any] = combine.reduceat(values, self.starts)[self.owner]
        return combined

    def neighbor(self, steps: int) -> Ints:
        """The member this many ranks higher, going round at the end."""
        return self.index[self._first + (self.rank + steps) % self.weight]

    def fellows(self, most: int) -> Iterator[tuple[Ints, Flags]]:
        """Up to so many other members in turn, nearest first, and the rows that have one."""
        moves = [self._first + (self.rank + step) % self.weight for step in (-1, 1)]
        reached = [self.index, self.index]
        for turn in range(1, min(int(self.weights.max()), most + 1)):
            reached[turn % 2] = reached[turn % 2][moves[turn % 2]]
            yield reached[turn % 2], turn < self.weight

    @cached_property
    def total(self) -> Ints:
        return self.across(np.add, self.index)

    @cached_property
    def gap_below(self) -> Ints:
        return (self.index - self.neighbor(-1)) % self.span

    @cached_property
    def gap_above(self) -> Ints:
        return (self.neighbor(1) - self.index) % self.span

    @cached_property
    def others(self) -> Hashes:
        """A fingerprint of the set that is left without this member."""
        own = scramble(self.index)
        others: Hashes = self.across(np.add, own) - own
        return others

    def alike(self, classes: Ints, count: int) -> Ints:
        """How many other members of the query are in the same one of `count` classes."""
        cells = self.owner * count + classes
        alike: Ints = np.bincount(cells)[cells] - 1
        return alike

    def breaks_run(self, key: Callable[[Ints], Ints]) -> Flags:
        """Whether the member breaks a run, ascending by this key, that is whole without it."""
        own, before, after = map(key, (self.index, self.written_before, self.written_after))
        has_before, has_after = self.place > 0, self.place < self.length - 1
        is_whole = (before < after) | ~has_before | ~has_after
        breaks: Flags = is_whole & (has_before & (own < before) | has_after & (own > after))
        return breaks

    def standing(self, values: Ints) -> Ints:
        """How many members of the query have a lower value."""
        levels = values - values.min()
        keys = self.owner * (levels.max() + 1) + levels
        standing: Ints = np.sort(keys).searchsorted(keys) - self._first
        return standing

    def chances(self, scores: Floats) -> Floats:
        """The softmax of the scores within each query."""
        odds = np.exp(scores - self.across(np.maximum, scores))
        chances: Floats = odds / self.across(np.add, odds)
        return chances

    def hits(self, scores: Floats) -> Floats:
        """For each query, the chance that naming a member with the top score is right."""
        leads = scores >= self.across(np.maximum, scores) - 1e-9
        hits: Floats = (leads / self.across(np.add, leads))[self.is_wanted]
        return hits
