"""The byte ranges of an answer, worked out as they are needed.

A slow reader holds its answer's ranges for long, so a large query is kept in its smallest form.
"""

from collections.abc import Iterable, Iterator, Sequence

import numpy as np
from numpy.typing import NDArray

Range = tuple[int, int]
Offsets = NDArray[np.int64]

_BLOCK_FILES = 1024
# Merging neighbours costs more than it saves on so few.
_FEW_FILES = 64


class Ranges:
    """A queue of (start, end) pairs, none empty. `head` is the next; `left` counts all bytes."""

    def __init__(self, pairs: Iterable[Range], length: int) -> None:
        self._pairs = (pair for pair in pairs if pair[0] < pair[1])
        self.head = next(self._pairs, (0, 0))
        self.left = length

    @classmethod
    def of_files(cls, offsets: Offsets, indices: Sequence[int]) -> "Ranges":
        """File i lies from `offsets[i]` to `offsets[i + 1]`."""
        chosen = np.array(indices, np.uint32)
        starts, ends = offsets.take(chosen), offsets[1:].take(chosen)
        length = int((ends - starts).sum())
        if len(chosen) <= _FEW_FILES:
            return cls(zip(starts.tolist(), ends.tolist(), strict=True), length)
        if 32 * len(chosen) < len(offsets):
            return cls(_merged(offsets, _slices(chosen)), length)
        members = np.zeros(len(offsets), np.bool_)
        members[chosen] = True
        return cls(_merged(offsets, _set_bits(np.packbits(members))), length)

    def take_one(self, max_bytes: int) -> Range:
        start, end = self.head
        if end - start > max_bytes:
            self.head = start + max_bytes, end
            end = start + max_bytes
        else:
            self.head = next(self._pairs, (0, 0))
        self.left -= end - start
        return start, end

    def take(self, max_bytes: int, max_ranges: int) -> list[Range]:
        taken: list[Range] = []
        floor = max(self.left - max_bytes, 0)
        while self.left > floor and len(taken) < max_ranges:
            taken.append(self.take_one(self.left - floor))
        return taken


def _slices(indices: NDArray[np.uint32]) -> Iterator[NDArray[np.int64]]:
    for first in range(0, len(indices), _BLOCK_FILES):
        yield indices[first : first + _BLOCK_FILES].astype(np.int64)


def _set_bits(bitmap: NDArray[np.uint8]) -> Iterator[NDArray[np.int64]]:
    for first in range(0, 8 * len(bitmap), _BLOCK_FILES):
        bits = np.unpackbits(bitmap[first // 8 : (first + _BLOCK_FILES) // 8])
        if bits.any():
            yield np.flatnonzero(bits) + first


def _merged(offsets: Offsets, blocks: Iterable[NDArray[np.int64]]) -> Iterator[Range]:
    """One range for each run of files that lie side by side."""
    for block in blocks:
        starts, ends = offsets[block], offsets[block + 1]
        breaks = starts[1:] != ends[:-1]
        starts, ends = starts[np.append(True, breaks)], ends[np.append(breaks, True)]
        yield from zip(starts.data, ends.data, strict=True)
