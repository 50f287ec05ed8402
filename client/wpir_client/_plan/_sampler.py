"""Every random choice that the client makes. The operating system supplies every bit."""

import os

import numpy as np
from numpy.typing import NDArray

Indices = NDArray[np.int64]

# It keeps no state in this process, so neither a seed nor a fork can repeat a draw.
random_bytes = os.urandom
# Where a subset holds at least one number in this many, marking them beats sorting them.
_DENSE = 32


def uniform() -> float:
    """A multiple of 2**-53 in [0, 1)."""
    return (int.from_bytes(random_bytes(8)) >> 11) / (1 << 53)


def shuffled(values: Indices) -> Indices:
    """A uniformly random order, by sorting on random keys that do not tie."""
    while True:
        keys = np.frombuffer(random_bytes(8 * len(values)), np.uint64)
        order = keys.argsort()
        ranked = keys[order]
        if not (ranked[1:] == ranked[:-1]).any():
            return values[order]


def subset(size: int, count: int) -> Indices:
    """A uniformly random `count` of range(size), ascending, in time that grows with `count`.

    Each round draws only as many as are missing, so none is ever dropped for its value, and by
    symmetry every subset is equally likely.
    """
    if size <= _DENSE * count:
        return np.flatnonzero(_marked(size, count))
    chosen = np.empty(0, np.int64)
    while missing := count - len(chosen):
        drawn = np.sort(_below(size, missing))
        if len(chosen):
            drawn = np.concatenate([chosen, drawn])
            drawn.sort(kind="stable")  # merges the two sorted runs in linear time
        is_new = np.ones(len(drawn), np.bool_)
        np.not_equal(drawn[1:], drawn[:-1], out=is_new[1:])
        chosen = drawn[is_new]
    return chosen


def _marked(size: int, count: int) -> NDArray[np.bool_]:
    if 2 * count > size:
        return ~_marked(size, size - count)
    marks = np.zeros(size, np.bool_)
    while missing := count - int(np.count_nonzero(marks)):
        marks[_below(size, missing)] = True
    return marks


def subset_avoiding(size: int, count: int, taken: Indices) -> Indices:
    """Like `subset`, among the numbers that are not in `taken`, which ascends."""
    chosen = subset(size - len(taken), count)
    if len(taken) == 1:
        chosen += chosen >= taken[0]
    else:
        chosen += (taken - np.arange(len(taken))).searchsorted(chosen, side="right")
    return chosen


def _below(size: int, count: int) -> Indices:
    """Up to `count` independent uniform numbers below `size`.

    Words from the incomplete last lap are rejected, which removes the modulo bias.
    """
    width = 4 if size < 1 << 24 else 8
    words = np.frombuffer(random_bytes(width * count), f"<u{width}")
    span = 1 << 8 * width
    numbers: Indices = (words[words <= span - span % size - 1] % size).astype(np.int64)
    return numbers
