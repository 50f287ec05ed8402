"""What a server could remember of earlier retrievals, if it had been told their wanted files."""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import Ints, Queries, Samples, scramble
from ._members import Members

Keys = NDArray[Any]

# Pairs of members grow with the square of the weight, so heavy queries use the nearest only.
_NEIGHBORS = 32
_MOST_SLOTS = 1 << 23


def _joined(first: Keys, second: Keys) -> Keys:
    return scramble(scramble(first) + second.astype(np.uint64))


# Facts about one member, which are counted whenever the member was the wanted file.
HABITS: dict[str, Callable[[Members], Keys]] = {
    "query": lambda rows: _joined(rows.index, rows.fingerprint),
    "weight": lambda rows: _joined(rows.index, rows.weight),
    "place": lambda rows: _joined(rows.index, rows.place),
    "decoys": lambda rows: rows.others,
    "checksum": lambda rows: (rows.across(np.add, rows.index) - 2 * rows.index) % rows.span,
}

# Facts about a file and another member, which are counted for each wanted file and decoy.
RELATIONS: dict[str, Callable[[Ints, Ints, int], Keys]] = {
    "pair": lambda file, other, span: scramble(file * span + other),
    "offset": lambda file, other, span: (other - file) % span,
    "sum": lambda file, other, span: (other + file) % span,
    "xor": lambda file, other, span: other ^ file,
}


class _Tally:
    """Counts by the low bits of a key. A collision blurs a feature, and cannot spoil a bound."""

    def __init__(self, keys: Keys) -> None:
        slots = min(1 << (16 * len(keys)).bit_length(), _MOST_SLOTS)
        self._mask = slots - 1
        taken, counts = np.unique(self._slots(keys), return_counts=True)
        self._counts = np.zeros(slots, np.uint16)
        self._counts[taken] = np.minimum(counts, 0xFFFF)

    def __getitem__(self, keys: Keys) -> Ints:
        return self._counts[self._slots(keys)].astype(np.int64)

    def _slots(self, keys: Keys) -> Ints:
        return keys.view(np.int64) & self._mask


class Memory:
    def __init__(self, samples: Samples, chosen: Ints, *, in_time: bool) -> None:
        """`in_time` allows a look at the retrievals just before and after a query.

        That is fair only if their wanted files say nothing about the query's own.
        """
        keys: dict[str, list[Keys]] = {name: [] for name in (*HABITS, *RELATIONS, "decoy")}
        for part in samples.queries.chunks(chosen):
            rows = Members(samples, part)
            for name, habit in HABITS.items():
                keys[name].append(habit(rows)[rows.is_wanted])
            decoys = rows.index[~rows.is_wanted]
            wanted = samples.wanted[part][rows.owner[~rows.is_wanted]]
            for name, relation in RELATIONS.items():
                keys[name].append(relation(wanted, decoys, samples.span))
            keys["decoy"].append(decoys)
        self._tallies = {name: _Tally(np.concatenate(parts)) for name, parts in keys.items()}
        is_heavy = samples.queries.lengths[chosen].mean() > 2 * _NEIGHBORS
        self._neighbors = _NEIGHBORS // 4 if is_heavy else _NEIGHBORS
        self._queries: Queries = samples.queries
        self._times = np.sort(chosen) if in_time else chosen[:0]
        self._last: tuple[Members, str, Ints, Ints] | None = None

    def as_decoy(self, rows: Members) -> Ints:
        return self._tallies["decoy"][rows.index]

    def habit(self, rows: Members, name: str) -> Ints:
        return self._tallies[name][HABITS[name](rows)]

    def relation(self, rows: Members, name: str) -> tuple[Ints, Ints]:
        """The largest count over a row's fellow members, and the sum of the counts."""
        if self._last is None or self._last[0] is not rows or self._last[1] != name:
            most, total = np.zeros((2, len(rows)), np.int64)
            for turn in range(1, min(int(rows.weights.max()), self._neighbors + 1)):
                other = rows.neighbor((turn + 1) // 2 if turn % 2 else -(turn // 2))
                counts = self._tallies[name][RELATIONS[name](rows.index, other, rows.span)]
                counts *= turn < rows.weight
                np.maximum(most, counts, out=most)
                total += counts
            self._last = rows, name, most, total
        return self._last[2:]

    def nearby(self, rows: Members) -> Ints:
        """In how many of the two remembered queries nearest in time each row's file stood."""
        found = np.zeros(len(rows), np.int64)
        if len(self._times):
            after = self._times.searchsorted(rows.chosen)
            for side in (after - 1, after):
                near = self._queries.take(self._times.take(side, mode="clip"))
                known = np.sort(near.owners() * rows.span + near.members)
                keys = rows.owner * rows.span + rows.index
                found += known.take(known.searchsorted(keys), mode="clip") == keys
        return found
