"""Which files were wanted, and how to keep that from being blamed on the client."""

from typing import NamedTuple

import numpy as np
from scipy.special import bdtr, chdtr, chdtrc, pdtr, pdtrc

from .._data import Floats, Ints, Queries, Samples, scramble

# Taking uniform demand for skewed only loosens the bounds.
_SKEW_LEVEL = 2e-4
_SHUFFLES = 4

# Caps on the members of all queries in a part, which bound time and memory.
_REMEMBERED_MEMBERS = 4_000_000
_FITTED_MEMBERS = 250_000
_SCORED_MEMBERS = 4_000_000
# However heavy the queries are, a part keeps this many if it has them.
_FEWEST_KEPT = 50


class Split(NamedTuple):
    """The guesser remembers each training half, learns on the other, and is scored on the rest."""

    halves: tuple[Ints, Ints]
    lessons: tuple[Ints, Ints]
    lesson_worths: Floats
    held_out: Ints
    is_uniform: bool

    @property
    def used(self) -> Ints:
        return np.concatenate([*self.halves, self.held_out])


def most_used(samples: Samples) -> int:
    """Up to so many samples with queries like these, a split leaves none out."""
    return int(2 * _SCORED_MEMBERS / samples.queries.lengths.mean())


def looks_skewed(samples: Samples) -> bool:
    """Tests the wanted files for each kind of skew that the guesser could profit from."""
    wanted, span = samples.wanted, samples.span
    chances = []
    for parts in (2, 8, 64):
        edges = np.unique(np.arange(parts + 1) * span // parts)
        chances.append(_chance_of_fit(np.histogram(wanted, edges - 0.5)[0], np.diff(edges)))
    for modulus in (2, 3, 7, 10, 16):
        sizes = (span + modulus - 1 - np.arange(modulus)) // modulus
        chances.append(_chance_of_fit(np.bincount(wanted % modulus, None, modulus), sizes))
    return min(_chances_of_repeats(samples)[1], min(chances) * len(chances)) < _SKEW_LEVEL


def looks_dealt(samples: Samples) -> bool:
    """Whether files are wanted more evenly than by chance, as when a loop takes each in turn.

    A guesser could then count cards: a file often wanted in training is less often wanted later.
    """
    return _chances_of_repeats(samples)[0] < _SKEW_LEVEL


def looks_banded(samples: Samples) -> bool:
    """Whether files keep to light queries or to heavy ones, as in bands of unequal size.

    A skew too slight to be noticed would then shift the floor from the queries' sizes.
    """
    chosen = next(samples.queries.chunks(np.random.default_rng(0).permutation(len(samples))))
    part = samples.queries.take(chosen)
    order = part.members.argsort(kind="stable")
    weights = samples.queries.weights[chosen][part.owners()][order]
    again = np.flatnonzero(np.diff(part.members[order]) == 0)
    strays = np.count_nonzero(abs(weights[again] - weights[again + 1]) > 1)
    strangers = np.random.default_rng(0).permutation(weights)
    by_chance = np.count_nonzero(abs(weights[again] - strangers[again]) > 1)
    return bool(by_chance >= 10 and strays < by_chance / 10)


def looks_shuffled(samples: Samples) -> bool:
    """Whether the order of the wanted files is like a random one, however popular each is.

    If not, the queries around one would hint at its wanted file through no fault of the client.
    """
    generator = np.random.default_rng(0)
    seen = _rhythm(samples.wanted)
    both = seen + sum(_rhythm(generator.permutation(samples.wanted)) for _ in range(_SHUFFLES))
    seen, both, share = seen[both > 0], both[both > 0], 1 / (_SHUFFLES + 1)
    chances = np.minimum(bdtr(seen, both, share), bdtr(both - seen, both, 1 - share))
    return bool(chances.min(initial=1) * len(chances) > _SKEW_LEVEL or not len(chances))


def _rhythm(wanted: Ints) -> Ints:
    """Counts of waits for the same file and of steps to the next, by size, and of paths retrod."""
    order = wanted.argsort(kind="stable")
    waits = np.diff(order)[np.diff(wanted[order]) == 0]
    paths = np.sort(scramble(wanted[:-1]) + wanted[1:].astype(np.uint64))
    sizes = [np.bincount(np.frexp(each)[1], None, 64) for each in (waits, np.diff(wanted))]
    return np.concatenate([*sizes, [np.count_nonzero(np.diff(paths) == 0)]])


def _tails(count: int, mean: float) -> tuple[float, float]:
    """The Poisson chances of at most and of at least this count."""
    return float(pdtr(count, mean)), float(pdtrc(count - 1, mean)) if count else 1.0


def _chances_of_repeats(samples: Samples) -> tuple[float, float]:
    """Of so few, and of so many, pairs of retrievals of one file under uniform demand."""
    counts = np.unique(samples.wanted, return_counts=True)[1]
    total, files, repeats = len(samples), samples.files, int((counts * (counts - 1)).sum()) // 2
    if total < files:
        return _tails(repeats, total * (total - 1) / 2 / files)
    if files == 1:
        return 1.0, 1.0
    statistic = max((2 * repeats + total) * files / total - total, 0)
    return float(chdtr(files - 1, statistic)), float(chdtrc(files - 1, statistic))


def _chance_of_fit(counts: Ints, sizes: Ints) -> float:
    counts, sizes = counts[sizes > 0], sizes[sizes > 0]
    if len(sizes) < 2:
        return 1.0
    expected = counts.sum() * sizes / sizes.sum()
    return float(chdtrc(len(sizes) - 1, ((counts - expected) ** 2 / expected).sum()))


def equal_shares(wanted: Ints) -> Floats:
    """Shares that add up to 1 for each file, however often it was wanted."""
    _, file, counts = np.unique(wanted, return_inverse=True, return_counts=True)
    return 1 / counts[file]


def worths(wanted: Ints) -> Floats:
    """Equal shares, scaled so that they add up to the number of samples that they are worth."""
    shares = equal_shares(wanted)
    scaled: Floats = shares * shares.sum() / max((shares**2).sum(), 1e-9)
    return scaled


def split(samples: Samples, *, uniform: bool, by_query: bool) -> Split:
    """A split that never looks at which files a query holds, only at how many.

    by_query: equal queries stay in one part, so that no row can be guessed from its own copy.
    """
    order = np.random.default_rng(0).permutation(len(samples))
    if by_query:
        quarters = _quarters(samples.queries)[order]
        held_out, halves = order[quarters >= 2], (order[quarters == 0], order[quarters == 1])
        lessons = halves[1], halves[0]
    elif uniform:
        held_out, halves = order[::2], (order[1::4], order[3::4])
        lessons = halves[1], halves[0]
    else:
        # Every wanted file must be scored, and the favorites must not fill the lessons.
        turn = turns(samples.wanted[order])
        order, turn = order[turn.argsort(kind="stable")], np.sort(turn)
        held_out, training = order[turn % 2 == 0], order[turn % 2 == 1]
        early = training[: (turn[turn % 2 == 1] < max(4, len(samples) / samples.files)).sum()]
        halves, lessons = (training[::2], training[1::2]), (early[1::2], early[::2])

    def capped(part: Ints, members: int) -> Ints:
        return part[: max(int(members / samples.queries.lengths.mean()), _FEWEST_KEPT)]

    taught = capped(lessons[0], _FITTED_MEMBERS), capped(lessons[1], _FITTED_MEMBERS)
    wanted = samples.wanted[np.concatenate(taught)]
    return Split(
        (capped(halves[0], _REMEMBERED_MEMBERS), capped(halves[1], _REMEMBERED_MEMBERS)),
        taught,
        np.ones(len(wanted)) if uniform else worths(wanted),
        np.sort(capped(held_out, _SCORED_MEMBERS)),
        uniform,
    )


def _quarters(queries: Queries) -> Ints:
    """0 to 3 for each query, by its fingerprint, with every weight spread evenly."""
    quarters = np.empty(len(queries), np.int64)
    for weight in np.unique(queries.weights):
        marks = queries.fingerprints[chosen := queries.weights == weight]
        quarters[chosen] = 4 * np.sort(marks).searchsorted(marks) // len(marks)
    return quarters


def turns(wanted: Ints) -> Ints:
    """How many times each retrieval's file was wanted before it."""
    order = wanted.argsort(kind="stable")
    before = np.empty_like(order)
    before[order] = np.arange(len(order)) - wanted[order].searchsorted(wanted[order])
    return before
