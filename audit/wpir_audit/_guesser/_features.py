"""What the guesser may notice about a member in its query alone, with the words for a finding."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import cache, partial

import numpy as np
from numpy.typing import NDArray

from .._data import Ints
from ._members import Members
from ._memory import NEIGHBORS, Memory

Codes = NDArray[np.uint8]
Measure = Callable[[Members, Memory], Ints]

# The least value of each code: small values exactly, and larger ones in steps of a quarter.
_COUNTS = np.concatenate([np.arange(16), 16 * 1.25 ** np.arange(48)]).astype(np.int64)
_PERCENTS = np.arange(0, 100, 2)
_MOST_SLOTS = 1 << 24


@cache
def _code_table(*edges: int) -> Codes:
    return np.searchsorted(edges[1:], np.arange(edges[-1] + 1), "right").astype(np.uint8)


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
        return _code_table(*self.edges.tolist()).take(self.measure(rows, memory), mode="clip")

    def describe(self, low: int, high: int) -> str:
        if high == 0 and self.if_least:
            return self.if_least
        least = int(self.edges[low])
        if self.edges is _PERCENTS:
            return self.words.format(f"{least}% to {self.edges[high] + 2}%")
        if high == len(self.edges) - 1:
            return self.words.format(f"{least:,} or more")
        most = int(self.edges[high + 1]) - 1
        if least == most == 1:
            return re.sub(r"(\{\} (?:other )?\w+)s\b", r"\1", self.words).format(1)
        return self.words.format(f"{least:,}" if least == most else f"{least:,} to {most:,}")


def _seen(words: str, measure: Callable[[Members], Ints], if_least: str | None = None) -> Feature:
    """A feature of the query alone."""
    return Feature(words, lambda rows, _: measure(rows), if_least)


def _percent(words: str, measure: Callable[[Members], Ints]) -> Feature:
    return Feature(words, lambda rows, _: measure(rows), edges=_PERCENTS)


def share(words: str, measure: Measure, clarity: float) -> Feature:
    """Some count as a percentage of the highest in the query, less if all of them are small."""

    def percentage(rows: Members, memory: Memory) -> Ints:
        counts = measure(rows, memory)
        percentages: Ints = 100 * counts // (rows.across(np.maximum, counts) + 1)
        return percentages

    return Feature(words, percentage, edges=_PERCENTS, clarity=clarity)


def ranking(words: str, measure: Measure, clarity: float = 0.9) -> Feature:
    """The member's place in its query by some measure, with the highest first."""
    return Feature(
        f"ranks {{}} among the members {words}",
        lambda rows, memory: rows.standing(-measure(rows, memory)) + 1,
        f"ranks first among the members {words}",
        _COUNTS + 1,
        clarity,
    )


def _order() -> Iterator[Feature]:
    yield Feature("is listed in place {}", lambda r, _: r.place + 1, "comes first", _COUNTS + 1)
    yield _seen("is listed before {} others", lambda r: r.length - 1 - r.place, "comes last")
    yield _percent("is listed {} of the way along", lambda r: 100 * r.place // r.length)
    yield _seen(
        "is listed in ascending order",
        lambda r: 1 - r.breaks_run(np.positive),
        "is listed out of order",
    )
    yield _seen(
        "is listed in descending order",
        lambda r: 1 - r.breaks_run(np.negative),
        "is listed out of a descending order",
    )
    yield _seen("is listed {} places from its sorted place", lambda r: abs(r.place - r.rank))
    yield _seen(
        "is listed {} places after its index modulo the query's length",
        lambda r: (r.place - r.index) % r.length,
    )
    yield _seen(
        "is listed {} places after the sum of the indices modulo the query's length",
        lambda r: (r.place - r.total) % r.length,
        "is listed at the sum of the indices modulo the query's length",
    )
    yield _seen("is repeated {} times", lambda r: r.copies - 1, "is listed only once")
    yield _seen("has {} members below it", lambda r: r.rank, "has the lowest index")
    yield _seen("has {} members above it", lambda r: r.weight - 1 - r.rank, "has the highest index")


def _from_mean(rows: Members) -> Ints:
    distance: Ints = abs(rows.index - rows.total // rows.weight)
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
    yield ranking("in nearness to the query's mean index", lambda r, _: -_from_mean(r))
    yield ranking("in distance from the others", lambda r, _: _nearest(r))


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


def _in_triple(third: Callable[[Ints, Ints], Ints], rows: Members) -> Ints:
    """0 if the query holds the file that this member makes with some other."""
    # A query's files by their low bits. A collision blurs the feature, and cannot spoil a bound.
    slots = 1 << min(rows.span, _MOST_SLOTS // len(rows.weights)).bit_length()
    held, base = np.zeros(slots * len(rows.weights), np.bool_), rows.owner * slots
    held[base + (rows.index & (slots - 1))] = True
    found = np.zeros(len(rows), np.bool_)
    for other, exists in rows.fellows(NEIGHBORS if rows.weights.mean() <= NEIGHBORS + 1 else 0):
        file = third(rows.index, other)
        file -= file // rows.span * rows.span  # several times faster than %
        found |= held[base + (file & (slots - 1))] & exists & (file != other)
    return 1 - found


def _triples() -> Iterator[Feature]:
    relations: dict[str, Callable[[Ints, Ints], Ints]] = {
        "the sum of": np.subtract,
        "the difference of": np.add,
        "the exclusive or of": np.bitwise_xor,
        "the negated sum of": lambda file, other: -file - other,
        "the quotient of": np.multiply,
        "midway between": lambda file, other: 2 * file - other,
    }
    for name, third in relations.items():
        words = f"{name} two other members"
        yield _seen(f"is not {words}", partial(_in_triple, third), f"is {words}")


WEIGHT = _seen("is in a query of {} files", lambda rows: rows.weight)

# Of features that tell equally much the first is used, so the plainest come first.
SHAPES = (*_order(), *_indices(), *_spacing(), *_triples(), WEIGHT)
