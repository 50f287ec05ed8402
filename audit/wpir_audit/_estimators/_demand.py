"""Which files were wanted, and how to keep that from being blamed on the client."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtr, chdtrc, pdtr, pdtrc

from .._data import Floats, Ints, Samples

# Taking uniform demand for skewed only loosens the bounds.
_SKEW_LEVEL = 2e-4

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
    """Whether a file is wanted again after a few retrievals just as often as by chance."""
    wanted = samples.wanted
    repeats = [int((wanted[lag:] == wanted[:-lag]).sum()) for lag in range(1, 9)]
    chances = [min(_tails(count, len(wanted) / samples.files)) for count in repeats]
    return min(chances) * len(chances) > _SKEW_LEVEL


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


def split(samples: Samples, *, uniform: bool) -> Split:
    """A split that never looks at what the queries hold, beyond their mean length."""
    order = np.random.default_rng(0).permutation(len(samples))
    if uniform:
        held_out, training = order[::2], order[1::2]
        lessons = training
    else:
        # Every wanted file must be scored, and the favorites must not fill the lessons.
        turns = _turns(samples.wanted[order])
        order, turns = order[turns.argsort(kind="stable")], np.sort(turns)
        held_out, training = order[turns % 2 == 0], order[turns % 2 == 1]
        lessons = training[: (turns[turns % 2 == 1] < max(4, len(samples) / samples.files)).sum()]

    def capped(part: Ints, members: int) -> Ints:
        return part[: max(int(members / samples.queries.lengths.mean()), _FEWEST_KEPT)]

    taught = capped(lessons[1::2], _FITTED_MEMBERS), capped(lessons[::2], _FITTED_MEMBERS)
    wanted = samples.wanted[np.concatenate(taught)]
    return Split(
        (capped(training[::2], _REMEMBERED_MEMBERS), capped(training[1::2], _REMEMBERED_MEMBERS)),
        taught,
        np.ones(len(wanted)) if uniform else worths(wanted),
        np.sort(capped(held_out, _SCORED_MEMBERS)),
    )


def _turns(wanted: Ints) -> Ints:
    """How many times each retrieval's file was wanted before it."""
    order = wanted.argsort(kind="stable")
    turns = np.empty_like(order)
    turns[order] = np.arange(len(order)) - wanted[order].searchsorted(wanted[order])
    return turns
