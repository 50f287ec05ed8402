"""Playing the host on visits that it has not learned from, and counting what it names."""

import math
from collections.abc import Callable, Iterator, Sequence
from typing import NamedTuple

import numpy as np
from scipy.special import betaincinv, ndtri, stdtrit

from .._data import Floats, Ints
from ._beliefs import as_rows, beliefs, hits, weighed
from ._chain import Chain
from ._readers import Reader, Sight

# These bound a batch's memory. A longer visit, such as a crawler's, is guessed in stretches.
LONGEST_STRETCH = 200
_MOST_MEMBERS = 2_000_000
_MOST_STRETCHES = 256


class Tally(NamedTuple):
    """Each has a sum for each visit. The first three count the reads that the host named."""

    no_query: Floats
    single: Floats
    visit: Floats
    requests: Floats
    files: Floats
    bytes: Floats


class _Stretch(NamedTuple):
    visit: int
    wanted: Ints
    sights: list[Sight]
    members: int


def score(
    chain: Chain, reader: Reader, visits: Sequence[Ints], advance: Callable[[int], None]
) -> Tally:
    """`advance` is told of each number of reads that are done."""
    tally = Tally(*np.zeros((len(Tally._fields), len(visits))))
    blind = _blind_guesses(chain, min(max(map(len, visits)), LONGEST_STRETCH))
    for batch in _batches(_stretches(reader, visits)):
        trails = [[sight.pages for sight in stretch.sights] for stretch in batch]
        for place, chances in enumerate(beliefs(chain, trails)):
            going_on = batch[: chances.shape[0]]
            sights = [stretch.sights[place] for stretch in going_on]
            wanted = np.array([stretch.wanted[place] for stretch in going_on])
            alone = as_rows([sight.query for sight in sights], len(chain.demand))
            found = (
                wanted == blind[place],
                hits(weighed(alone, chain.demand), wanted),
                hits(chances, wanted),
                *np.array([(sight.requests, sight.files, sight.bytes) for sight in sights]).T,
            )
            owners = [stretch.visit for stretch in going_on]
            for sums, values in zip(tally, found, strict=True):
                np.add.at(sums, owners, values)
        advance(sum(map(len, trails)))
    return tally


def interval(named: Floats, reads: Ints, confidence: float) -> tuple[float, float]:
    """Bounds on the share of reads named, which allow that a visit's reads stand or fall together.

    They are Clopper and Pearson's, for as many independent reads as would vary this much between
    visits (Korn and Graubard).
    """
    visits, total, tail = len(reads), reads.sum(), (1 - confidence) / 2
    if visits < 2:
        return 0.0, 1.0
    share = min(named.sum() / total, 1.0)
    # A small sample may lack the rare visit that goes wholly the other way, so one is added.
    squares = ((named - share * reads) ** 2).sum() + max(share, 1 - share) ** 2 * (reads**2).mean()
    fewest = total**2 / (reads**2).sum()
    count = np.clip(share * (1 - share) * total**2 / squares, fewest, total)
    count *= (ndtri(tail) / stdtrit(visits - 1, tail)) ** 2
    right, wrong = share * count, (1 - share) * count
    lower, upper = betaincinv(right, wrong + 1, tail), betaincinv(right + 1, wrong, 1 - tail)
    return float(lower) if right else 0.0, 1.0 if math.isclose(share, 1) else float(upper)


def _blind_guesses(chain: Chain, places: int) -> list[int]:
    """The likeliest page at each place in a visit, for a host that sees no query."""
    best, belief = [], chain.first
    for _ in range(places):
        best.append(int(belief.argmax()))
        belief = chain.after(belief)
    return best


def _stretches(reader: Reader, visits: Sequence[Ints]) -> Iterator[_Stretch]:
    """Like lengths come together, so that few of a batch's steps are taken for few visits."""
    for number in sorted(range(len(visits)), key=lambda number: len(visits[number])):
        visit, start, members = visits[number], 0, 0
        sights: list[Sight] = []
        for end, sight in enumerate(reader.read(visit), 1):
            sights.append(sight)
            members += len(sight.pages)
            if end == len(visit) or len(sights) == LONGEST_STRETCH or members > _MOST_MEMBERS:
                yield _Stretch(number, visit[start:end], sights, members)
                start, members, sights = end, 0, []


def _batches(stretches: Iterator[_Stretch]) -> Iterator[list[_Stretch]]:
    while True:
        batch, members = [], 0
        for stretch in stretches:
            batch.append(stretch)
            members += stretch.members
            if members > _MOST_MEMBERS or len(batch) == _MOST_STRETCHES:
                break
        if not batch:
            return
        yield sorted(batch, key=lambda stretch: -len(stretch.sights))
