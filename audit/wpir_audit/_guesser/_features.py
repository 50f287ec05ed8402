"""What the guesser may notice about a member of a query, each with its words for a finding."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np
from numpy.typing import NDArray

from .._data import Ints
from ._members import Members
from ._memory import Memory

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
    # Below 1, a feature gives way to plainer ones that tell nearly as much.
    clarity: float = 1.0

    def codes(self, rows: Members, memory: Memory) -> Codes:
        codes = self.edges.searchsorted(self.measure(rows, memory), side="right") - 1
        return codes.astype(np.uint8)

    def describe(self, low: int, high: int) -> str:
        if high == 0 and self.if_least:
            return self.if_least
        least = int(self.edges[low])
        if self.edges is _PERCENTS:
            return self.words.format(f"{least}% to {self.edges[high] + 2}%")
        if high == len(self.edges) - 1:
            return self.words.format(f"{least:,} or more")
        most = int(self.edges[high + 1]) - 1
        return self.words.format(f"{least:,}" if least == most else f"{least:,} to {most:,}")


def _seen(words: str, measure: Callable[[Members], Ints], if_least: str | None = None) -> Feature:
    """A feature of the query alone."""
    return Feature(words, lambda rows, _: measure(rows), if_least)


def _percent(words: str, measure: Callable[[Members], Ints]) -> Feature:
    return Feature(words, lambda rows, _: measure(rows), edges=_PERCENTS)


def _ranking(words: str, measure: Measure, clarity: float = 0.9) -> Feature:
    """The member's place in its query by some measure, with the highest first."""
    return Feature(
        f"ranks {{}} among the members {words}",
        lambda rows, memory: rows.standing(-measure(rows, memory)) + 1,
        f"ranks first among the members {words}",
        _COUNTS + 1,
        clarity,
    )


def _out_of_order(rows: Members) -> Ints:
    """0 if the member breaks an ascending run that would be whole without it."""
    before, after = rows.written_before, rows.written_after
    return 1 - ((before < after) & ((rows.index < before) | (rows.index > after)))


def _order() -> Iterator[Feature]:
    yield Feature("is listed in place {}", lambda r, _: r.place + 1, "comes first", _COUNTS + 1)
    yield _seen("is listed before {} others", lambda r: r.length - 1 - r.place, "comes last")
    yield _percent("is listed {} of the way along", lambda r: 100 * r.place // r.length)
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
    yield _seen("lies at a distance of {} from the nearest other member", _nearest)
    yield _seen(
        "has gaps on its two sides that differ by {}", lambda r: abs(r.gap_above - r.gap_below)
    )
    yield _seen("lies at a distance of {} from the query's mean index", _from_mean)
    yield _seen("lies at a distance of {} from the query's middle", _from_middle)
    yield _ranking("in nearness to the query's mean index", lambda r, _: -_from_mean(r))
    yield _ranking("in distance from the others", lambda r, _: _nearest(r))


def _remainder(modulus: int, rows: Members) -> Ints:
    return rows.index % modulus


def _same_remainder(modulus: int, rows: Members) -> Ints:
    return rows.alike(rows.index % modulus, modulus)


def _same_stretch(parts: int, rows: Members) -> Ints:
    return rows.alike(rows.index * parts // rows.span, parts)


def _indices() -> Iterator[Feature]:
    yield _seen("has index {}", lambda r: r.index)
    yield _percent("lies {} of the way through the catalog", lambda r: 100 * r.index // r.span)
    yield _seen("lies {} places from the end of the catalog", lambda r: r.span - 1 - r.index)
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


def _recalled(what: str, measure: Measure) -> Iterator[Feature]:
    """In these words, "before" means in the samples that the guesser remembers."""
    yield Feature(f"had {what} {{}} times before", measure, f"had never {what} before", clarity=0.7)
    yield _ranking(f"in how often it had {what}", measure, 0.6)


def _habit(name: str, what: str) -> Iterator[Feature]:
    return _recalled(what, lambda rows, memory: memory.habit(rows, name))


def _relation(name: str, one: str, every: str) -> Iterator[Feature]:
    yield Feature(
        f"has a top companion {one} {{}} times before",
        lambda rows, memory: memory.relation(rows, name)[0],
        f"has no companion {one} before",
        clarity=0.6,
    )
    yield _ranking(every, lambda rows, memory: memory.relation(rows, name)[1], 0.6)


def _remembered() -> Iterator[Feature]:
    yield from _habit("query", "sent this very query")
    yield from _recalled("been a decoy", lambda rows, memory: memory.as_decoy(rows))
    yield Feature(
        "is also in {} of two queries sent at about the same time",
        lambda rows, memory: memory.nearby(rows),
        "is missing from the queries sent at about the same time",
        clarity=0.55,
    )
    yield from _habit("weight", "sent a query of this weight")
    yield from _habit("place", "been listed in this place")
    yield Feature(
        "comes with a set of decoys that had been sent {} times before",
        lambda rows, memory: memory.habit(rows, "decoys"),
        "comes with a new set of decoys",
        clarity=0.55,
    )
    yield _ranking(
        "when they are scored by their offset from the sum of the others",
        lambda rows, memory: memory.habit(rows, "checksum"),
    )
    yield from _relation(
        "pair", "that had been its decoy", "when they are scored by their earlier decoys"
    )
    yield from _relation(
        "offset",
        "at an offset where a decoy lay",
        "when they are scored by their distances to each other",
    )
    yield from _relation(
        "sum",
        "with which it adds up to a sum seen",
        "when they are scored by their sums with each other",
    )
    yield from _relation(
        "xor",
        "that differs in bits as a decoy did",
        "when they are scored by the bits in which they differ",
    )


WEIGHT = _seen("is in a query of {} files", lambda rows: rows.weight)

# Of features that tell equally much the first is used, so the plainest come first.
SHAPES = (*_order(), *_indices(), *_spacing(), WEIGHT)
FEATURES = (*SHAPES, *_remembered())
