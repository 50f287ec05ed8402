"""Which files were wanted, and how to keep that from being blamed on the client."""

from typing import NamedTuple

import numpy as np
from scipy.special import chdtrc, pdtrc

from ._samples import Floats, Ints, Samples

# Taking uniform demand for skewed only loosens the bounds.
_SKEW_LEVEL = 2e-4

# Caps on the members of all queries in a part, which bound time and memory.
_REMEMBERED_MEMBERS = 4_000_000
_FITTED_MEMBERS = 250_000
_SCORED_MEMBERS = 4_000_000
# However heavy the queries are, a part keeps this many if it has them.
_FEWEST_KEPT = 100


class Split(NamedTuple):
    """The guesser remembers each training half, learns on the other, and is scored on the rest."""

    halves: tuple[Ints, Ints]
    lessons: tuple[Ints, Ints]
    held_out: Ints


def looks_uniform(samples: Samples) -> bool:
    """Tests the wanted files for each kind of skew that the guesser could profit from."""
    wanted, span = samples.wanted, samples.span
    counts = np.unique(wanted, return_counts=True)[1]
    chances = [_chance_of_repeats(counts, samples.files)]
    for parts in (2, 8, 64):
        edges = np.unique(np.arange(parts + 1) * span // parts)
        chances.append(_chance_of_fit(np.histogram(wanted, edges - 0.5)[0], np.diff(edges)))
    for modulus in (2, 3, 7, 10, 16):
        sizes = (span + modulus - 1 - np.arange(modulus)) // modulus
        chances.append(_chance_of_fit(np.bincount(wanted % modulus, None, modulus), sizes))
    return chances[0] > _SKEW_LEVEL and min(chances) > _SKEW_LEVEL / len(chances)


def looks_shuffled(samples: Samples) -> bool:
    """Whether a file is wanted again within a few retrievals no more often than by chance."""
    wanted, lags = samples.wanted, range(1, 9)
    repeats = sum(int((wanted[lag:] == wanted[:-lag]).sum()) for lag in lags)
    return not repeats or pdtrc(repeats - 1, len(lags) * len(wanted) / samples.files) > 0.01


def _chance_of_repeats(counts: Ints, files: int) -> float:
    """Of this many pairs of retrievals of one file, under uniform demand."""
    total, repeats = int(counts.sum()), int((counts * (counts - 1)).sum()) // 2
    if not repeats or files == 1:
        return 1.0
    if total < files:
        return float(pdtrc(repeats - 1, total * (total - 1) / 2 / files))
    return float(chdtrc(files - 1, (2 * repeats + total) * files / total - total))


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

    return Split(
        (capped(training[::2], _REMEMBERED_MEMBERS), capped(training[1::2], _REMEMBERED_MEMBERS)),
        (capped(lessons[1::2], _FITTED_MEMBERS), capped(lessons[::2], _FITTED_MEMBERS)),
        np.sort(capped(held_out, _SCORED_MEMBERS)),
    )


def _turns(wanted: Ints) -> Ints:
    """How many times each retrieval's file was wanted before it."""
    order = wanted.argsort(kind="stable")
    turns = np.empty_like(order)
    turns[order] = np.arange(len(order)) - wanted[order].searchsorted(wanted[order])
    return turns
