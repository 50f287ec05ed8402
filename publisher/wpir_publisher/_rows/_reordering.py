"""Rows one after another in one buffer, put in another order with no Python object for each."""

from itertools import pairwise

import numpy as np
from numpy.typing import NDArray

from ._marks import ROW_MARK

Bytes = NDArray[np.uint8]
Numbers = NDArray[np.intp]


def row_bounds(rows: Bytes) -> Numbers:
    """Where each row starts, and where the last one ends."""
    return np.append(np.flatnonzero(rows == ROW_MARK[0]), len(rows))


def reordered(rows: Bytes, order: Numbers) -> tuple[Bytes, Numbers]:
    """The rows in this order, and their bounds. Those of one length move in one step."""
    bounds = row_bounds(rows)
    sources, lengths = bounds[order], np.diff(bounds)[order]
    targets, moved = np.append(0, lengths.cumsum()), np.empty_like(rows)
    by_length = small_first(lengths)
    changes = np.flatnonzero(np.diff(lengths[by_length], prepend=0, append=0))
    for first, end in pairwise(changes.tolist()):
        same = by_length[first:end]
        length = int(lengths[same[0]])
        _windows(moved, length)[targets[same]] = _windows(rows, length)[sources[same]]
    return moved, targets


def small_first(numbers: Numbers) -> Numbers:
    """A stable order. NumPy sorts narrow types by counting, which is several times as quick."""
    return numbers.astype(np.min_scalar_type(numbers.max())).argsort(kind="stable")


def _windows(rows: Bytes, length: int) -> NDArray[np.void]:
    """Item n is the `length` bytes from byte n on."""
    return np.ndarray(len(rows) - length + 1, f"V{length}", rows.data, strides=(1,))
