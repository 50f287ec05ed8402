"""What a server could remember of earlier retrievals, if it had been told their wanted files."""

from collections import defaultdict
from collections.abc import Callable, Iterable
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._data import Ints, Samples, scramble
from ._decoys import Decoys
from ._history import History
from ._members import Members

Keys = NDArray[Any]

# Pairs of members grow with the square of the weight, so heavy queries use the nearest only.
NEIGHBORS = 32
_MOST_SLOTS = 1 << 23
_MOST_PAIRS = 2_000_000


def _joined(first: Keys, second: Keys) -> Keys:
    return scramble(scramble(first) + second.astype(np.uint64))


def _unordered(file: Ints, other: Ints, span: int) -> Keys:
    return scramble(np.minimum(file, other) * span + np.maximum(file, other))


def _placed(clue: Callable[[Members], Ints]) -> Callable[[Members], Keys]:
    return lambda rows: scramble((clue(rows) * 1021 + rows.length) * 1031 + rows.place)


def _all_bits(rows: Members) -> Ints:
    return rows.across(np.bitwise_xor, rows.index)


# What the wanted file's place might be computed from. Any function of one of these can be learned.
PLACINGS: dict[str, Callable[[Members], Ints]] = {
    "the sum of the indices modulo the length": lambda rows: rows.total % rows.length,
    "the sum of the indices": lambda rows: rows.total,
    "the sum of the other indices": lambda rows: (rows.total - rows.index) % rows.length,
    "the exclusive or of the indices": _all_bits,
    "the exclusive or of the other indices": lambda r: (_all_bits(r) ^ r.index) % r.length,
    "the lowest index": lambda rows: rows.across(np.minimum, rows.index),
    "the highest index": lambda rows: rows.across(np.maximum, rows.index),
    "the first member": lambda rows: rows.across(np.add, rows.index * (rows.place == 0)),
}
TURN = "the number of queries sent so far"

# Facts about one member, which are counted whenever the member was the wanted file.
HABITS: dict[str, Callable[[Members], Keys]] = {
    "query": lambda rows: _joined(rows.index, rows.fingerprint),
    "weight": lambda rows: _joined(rows.index, rows.weight),
    "place": lambda rows: _joined(rows.index, rows.place),
    "decoys": lambda rows: rows.others,
    "checksum": lambda rows: (rows.total - 2 * rows.index) % rows.span,
    "balance": lambda rows: rows.total - 2 * rows.index,
    "decoys' sum": lambda rows: rows.total - rows.index,
    "decoys' bits": lambda rows: _all_bits(rows) ^ rows.index,
    "keyed sum": lambda rows: _joined(rows.index, (rows.total - rows.index) % rows.span),
    "keyed bits": lambda rows: _joined(rows.index, _all_bits(rows)),
    TURN: _placed(lambda rows: rows.chosen[rows.owner] % rows.length),
    **{name: _placed(clue) for name, clue in PLACINGS.items()},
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

    def __init__(self, parts: Iterable[Keys]) -> None:
        keys = np.concatenate([*parts] or [np.zeros(0, np.int64)])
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
    def __init__(self, samples: Samples, chosen: Ints, history: History) -> None:
        self.history = history
        self.neighbors = neighbors_compared(samples)
        keys: dict[str, list[Keys]] = defaultdict(list)
        for part in samples.queries.chunks(chosen):
            rows = Members(samples, part)
            is_decoy = ~rows.is_wanted
            for name, habit in HABITS.items():
                keys[name].append(habit(rows)[rows.is_wanted])
            decoys, owners = rows.index[is_decoy], rows.owner[is_decoy]
            for name, relation in RELATIONS.items():
                keys[name].append(relation(samples.wanted[part][owners], decoys, samples.span))
            keys["decoy"].append(decoys)
        self._tallies = {name: _Tally(parts) for name, parts in keys.items()}
        self._last: tuple[Members, str, Ints, Ints] | None = None
        length = samples.queries.lengths.mean()
        rows = Members(samples, chosen[: int(_MOST_PAIRS / length / min(length, NEIGHBORS)) + 1])
        self._tally_pairs(rows)
        self.decoys = Decoys(Members(samples, next(samples.queries.chunks(chosen))))

    def _tally_pairs(self, rows: Members) -> None:
        """Of each decoy with the other decoys, and with the members of the query before."""
        is_decoy, wanted = ~rows.is_wanted, rows.index[rows.is_wanted][rows.owner]
        self._tallies["together"] = _Tally(
            _unordered(rows.index, other, rows.span)[
                exists & is_decoy & (rows.index < other) & (other != wanted)
            ]
            for other, exists in rows.fellows(self.neighbors)
        )
        for name in ("pair", "offset"):
            self._tallies[f"earlier {name}"] = _Tally(
                RELATIONS[name](rows.index, other, rows.span)[exists & is_decoy]
                for other, exists in self.history.predecessors(rows, self.neighbors)
            )

    def as_decoy(self, rows: Members) -> Ints:
        return self._tallies["decoy"][rows.index]

    def habit(self, rows: Members, name: str) -> Ints:
        return self._tallies[name][HABITS[name](rows)]

    def relation(self, rows: Members, name: str) -> tuple[Ints, Ints]:
        """The largest count over a row's fellow members, and the sum of the counts."""
        if self._last is None or self._last[0] is not rows or self._last[1] != name:
            most, total = np.zeros((2, len(rows)), np.int64)
            for other, exists in rows.fellows(self.neighbors):
                keys = RELATIONS.get(name, _unordered)(rows.index, other, rows.span)
                counts = self._tallies[name][keys] * exists
                np.maximum(most, counts, out=most)
                total += counts
            self._last = rows, name, most, total
        return self._last[2:]

    def together(self, rows: Members) -> Ints:
        """How often a row's file and its fellow members were decoys in one query."""
        return self.relation(rows, "together")[1]

    def succession(self, rows: Members, name: str) -> Ints:
        """The largest count of a relation between the row and a member of the query before."""
        most = np.zeros(len(rows), np.int64)
        for other, exists in self.history.predecessors(rows, self.neighbors):
            keys = RELATIONS[name](rows.index, other, rows.span)
            np.maximum(most, self._tallies[f"earlier {name}"][keys] * exists, out=most)
        return most


def neighbors_compared(samples: Samples) -> int:
    return NEIGHBORS // 4 if samples.queries.lengths.mean() > 2 * NEIGHBORS else NEIGHBORS
