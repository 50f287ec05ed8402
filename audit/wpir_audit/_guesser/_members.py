"""Some queries laid out for the guesser: one row for each different file in each query."""

from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import Floats, Hashes, Ints, Samples, scramble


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
        self.index = written.members[rows]
        self.place = written.places()[rows]
        self.length = written.lengths[self.owner]
        self.written_before = np.where(self.place > 0, written.members[rows - 1], -1)
        self.written_after = np.where(
            self.place < self.length - 1, written.members.take(rows + 1, mode="wrap"), self.span
        )
        self.weights = np.bincount(self.owner, None, len(chosen))
        self.starts = np.cumsum(self.weights) - self.weights
        self.weight = self.weights[self.owner]
        self.rank = np.arange(len(rows)) - self.starts[self.owner]
        self.fingerprint = samples.queries.fingerprints[chosen][self.owner]
        self.is_wanted = self.index == samples.wanted[chosen][self.owner]

    def __len__(self) -> int:
        return len(self.index)

    def across(self, combine: np.ufunc, values: NDArray[Any]) -> NDArray[Any]:
        """For each row, the values of its whole query combined."""
        combined: NDArray[Any] = combine.reduceat(values, self.starts)[self.owner]
        return combined

    def neighbor(self, steps: int | Ints) -> Ints:
        """The member this many ranks higher, going round at the end."""
        return self.index[self.starts[self.owner] + (self.rank + steps) % self.weight]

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

    def standing(self, values: NDArray[Any]) -> Ints:
        """How many members of the query have a lower value."""
        levels = np.unique(values, return_inverse=True)[1]
        keys = self.owner * len(self) + levels
        return np.sort(keys).searchsorted(keys) - self.starts[self.owner]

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
