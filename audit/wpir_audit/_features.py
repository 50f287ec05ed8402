"""What the guesser may notice about a member of a query, each with its words for a finding."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from ._members import Members
from ._memory import Memory
from ._samples import Ints

Codes = NDArray[np.uint8]
Measure = Callable[[Members, Memory], Ints]

# The least value of each code: small values exactly, and larger ones in steps of a quarter.
_COUNTS = np.concatenate([np.arange(16), 16 * 1.25 ** np.arange(48)]).astype(np.int64)
_PERCENTS = np.arange(0, 100, 2)


@dataclass(frozen=True, eq=False)
class Feature:
    """`words` complete "the wanted file ...", and `if_least` replaces them for the lowest value."""

    words: str
    measure: Measure
    if_least: str | None = None
    edges: Ints = field(default_factory=lambda: _COUNTS)

    def codes(self, rows: Members, memory: Memory) -> Codes:
        codes = self.edges.searchsorted(self.measure(rows, memory), side="right") - 1
        return codes.astype(np.uint8)

    def describe(self, low: int, high: int) -> str:
        if high == 0 and self.if_least:
            return self.if_least
        least = int(self.edges[low])
        if high == len(self.edges) - 1:
            return self.words.format(f"{least:,} or more")
        most = int(self.edges[high + 1]) - 1
        return self.words.format(f"{least:,}" if least == most else f"{least:,} to {most:,}")


def _seen(words: str, measure: Callable[[Members], Ints], if_least: str | None = None) -> Feature:
    """A feature of the query alone."""
    return Feature(words, lambda rows, _: measure(rows), if_least)


def _percent(words: str, measure: Callable[[Members], Ints]) -> Feature:
    return Feature(words, lambda rows, _: measure(rows), edges=_PERCENTS)


def _out_of_order(rows: Members) -> Ints:
    """0 if the member breaks an ascending run that would be whole without it."""
    before, after = rows.written_before, rows.written_after
    return 1 - ((before < after) & ((rows.index < before) | (rows.index > after)))


def _order() -> Iterator[Feature]:
    yield _seen("is listed after {} others", lambda r: r.place, "comes first")
    yield _seen("is listed before {} others", lambda r: r.length - 1 - r.place, "comes last")
    yield _percent("is listed {}% of the way along", lambda r: 100 * r.place // r.length)
    yield _seen("is listed in ascending order", _out_of_order, "is listed out of order")
    yield _seen("is listed {} places from its sorted place", lambda r: abs(r.place - r.rank))
    yield _seen(
        "is listed {} places after its index modulo the query's length",
        lambda r: (r.place - r.index) % r.length,
    )
    yield _seen("is repeated {} times", lambda r: r.copies - 1, "is listed only once")
    yield _seen("has {} members below it", lambda r: r.rank, "has the lowest index")
    yield _seen("has {} members above it", lambda r: r.weight - 1 - r.rank, "has the highest index")


def _from_mean(rows: Members) -> Ints:
    distance: Ints = abs(rows.index - rows.across(np.add, rows.index) // rows.weight)
    return distance


def _from_middle(rows: Members) -> Ints:
    """From the middle of the shortest arc that holds the query, with the catalog as a ring."""
    widest = rows.across(np.maximum, rows.gap_below)
    start = rows.across(np.maximum, np.where(rows.gap_below == widest, rows.index, 0))
    distance: Ints = abs((rows.index - start) % rows.span - (rows.span - widest) // 2)
    return distance


def _nearest(rows: Members) -> Ints:
    return np.minimum(rows.gap_below, rows.gap_above)


def _spacing() -> Iterator[Feature]:
    yield _seen("lies {} above the next lower member", lambda r: r.gap_below)
    yield _seen("lies {} below the next higher member", lambda r: r.gap_above)
    yield _seen("lies {} from the nearest other member", _nearest)
    yield _seen(
        "has gaps on its two sides that differ by {}", lambda r: abs(r.gap_above - r.gap_below)
    )
    yield _seen("lies {} from the query's mean index", _from_mean)
    yield _seen("lies {} from the middle of the query's range", _from_middle)
    yield _seen(
        "has {} members nearer to the query's mean index",
        lambda r: r.standing(_from_mean(r)),
        "is the member nearest to the query's mean index",
    )
    yield _seen(
        "has {} members that are more isolated",
        lambda r: r.standing(-_nearest(r)),
        "is the most isolated member",
    )


def _remainder(modulus: int, rows: Members) -> Ints:
    return rows.index % modulus


def _same_remainder(modulus: int, rows: Members) -> Ints:
    return rows.alike(rows.index % modulus, modulus)


def _same_stretch(parts: int, rows: Members) -> Ints:
    return rows.alike(rows.index * parts // rows.span, parts)


def _indices() -> Iterator[Feature]:
    yield _percent("lies {}% of the way through the catalog", lambda r: 100 * r.index // r.span)
    yield _seen("has index {}", lambda r: r.index)
    yield _seen("lies {} from the end of the catalog", lambda r: r.span - 1 - r.index)
    for modulus in (2, 3, 4, 5, 7, 8, 10, 16):
        yield _seen(f"has an index of {{}} modulo {modulus}", partial(_remainder, modulus))
        yield _seen(
            f"shares its index modulo {modulus} with {{}} other members",
            partial(_same_remainder, modulus),
        )
    for parts in (2, 4, 10, 32):
        yield _seen(
            f"shares its 1/{parts} of the catalog with {{}} other members",
            partial(_same_stretch, parts),
        )


def _habit(name: str, words: str) -> Iterator[Feature]:
    yield Feature(f"{words} in {{}} training samples", lambda r, memory: memory.habit(r, name))
    yield Feature(
        f"trails {{}} members in how often it {words} in training",
        lambda r, memory: r.standing(-memory.habit(r, name)),
        f"is the member that most often {words} in training",
    )


def _relation(name: str, words: str) -> Iterator[Feature]:
    yield Feature(
        f"comes with a decoy {words} in {{}} training samples",
        lambda r, memory: memory.relation(r, name)[0],
    )
    yield Feature(
        f"trails {{}} members in having companions {words} in training",
        lambda r, memory: r.standing(-memory.relation(r, name)[1]),
        f"is the member with the most companions {words} in training",
    )


def _remembered() -> Iterator[Feature]:
    yield Feature(
        "was a decoy in {} training samples",
        lambda r, memory: memory.as_decoy(r),
        "is a file that was never a decoy in training",
    )
    yield Feature(
        "has {} members that were decoys less often in training",
        lambda r, memory: r.standing(memory.as_decoy(r)),
        "is the member that was least often a decoy in training",
    )
    yield Feature(
        "is also in {} of two queries sent at about the same time",
        lambda r, memory: memory.nearby(r),
        "is missing from the queries sent at about the same time",
    )
    yield from _habit("query", "sent this very query")
    yield from _habit("weight", "sent a query of this weight")
    yield from _habit("place", "was listed in this place")
    yield from _habit("decoys", "leaves a set of decoys that was used")
    yield from _habit("checksum", "differs from the sum of the others as the wanted file did")
    yield from _relation("pair", "that it also had")
    yield from _relation("offset", "at an offset that decoys also had")
    yield from _relation("sum", "at a mirror image that decoys also had")
    yield from _relation("xor", "differing in bits in which decoys also did")


WEIGHT = _seen("is in a query of {} files", lambda rows: rows.weight)

# Of features that tell equally much the first is used, so the plainest come first.
FEATURES = (*_order(), *_indices(), *_spacing(), *_remembered(), WEIGHT)
