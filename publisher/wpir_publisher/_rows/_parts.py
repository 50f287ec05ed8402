"""Rows on disk, in 1,024 parts by the first bits of their hash, each of which fits in memory.

Every chunk of a table is cut so. Holding the whole table in DuckDB for one ORDER BY makes a pack
slower, and takes several times the memory.
"""

import os
import threading
from collections import Counter
from collections.abc import Iterator
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ._database import no_room
from ._reordering import Bytes, Numbers, reordered, row_bounds, small_first

PARTS = 1 << 10
# A row's place in its part is the rest of its hash, and then its line.
_LINE_BITS, _REST_BITS = 42, 22

Places = NDArray[np.uint64]


class Parts:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()
        # For each chunk, where each part starts in the file: its places, and its rows.
        self._starts: list[NDArray[np.int64]] = []
        self.sizes = np.zeros(PARTS, np.int64)

    def add(self, hashes: NDArray[np.uint32], lines: NDArray[np.int64], rows: bytes) -> None:
        """One chunk. Each row starts with its mark."""
        parts = (hashes >> _REST_BITS).astype(np.intp)
        order = small_first(parts)
        places = (hashes.astype(np.uint64) << _LINE_BITS | lines.astype(np.uint64))[order]
        moved, bounds = reordered(np.frombuffer(rows, np.uint8), order)
        firsts = np.append(0, np.bincount(parts, minlength=PARTS).cumsum())
        starts = np.stack([firsts * places.itemsize, places.nbytes + bounds[firsts]], 1)
        with self._lock:
            self._starts.append(self._file.tell() + starts)
            self.sizes += np.diff(bounds[firsts])
            try:
                for data in (places.view(np.uint8).data, moved.data):
                    while data:
                        data = data[self._file.write(data) :]
            except OSError as error:
                raise no_room(error.strerror) from error

    def clear(self) -> None:
        self._file.truncate(self._file.seek(0))
        self._starts, self.sizes = [], np.zeros(PARTS, np.int64)

    def buckets(self, count: int) -> Iterator[bytes]:
        """Each bucket's rows, by hash and then as they came."""
        bucket, held = 0, list[memoryview]()
        starts = np.stack(self._starts, -1)
        for part in np.flatnonzero(self.sizes).tolist():
            places, rows = self._read(starts[part : part + 2])
            order = places.argsort()
            rows, bounds = reordered(rows, order)
            buckets = _buckets(part, places[order], count)
            ends = bounds[buckets.searchsorted(np.arange(bucket, buckets[-1]), "right")]
            start = 0
            for end in ends.tolist():
                yield b"".join([*held, rows.data[start:end]])
                held, start = [], end
            bucket, held = int(buckets[-1]), [*held, rows.data[start:]]
        yield b"".join(held)
        yield from (b"" for _ in range(bucket + 1, count))

    def fullest(self, count: int, limit: int) -> int | None:
        """A bucket with more bytes than the limit, if there is one."""
        span = min(-(-PARTS // count) + 1, PARTS)
        if np.convolve(self.sizes, np.ones(span, np.int64)).max() <= limit:
            return None
        sizes = np.zeros(count, np.int64)
        for part in np.flatnonzero(self.sizes).tolist():
            for places, rows in self._pieces(part):
                np.add.at(sizes, _buckets(part, places, count), _lengths(rows))
        return int(sizes.argmax()) if sizes.max() > limit else None

    def line_of_excess(self, bucket: int, count: int, limit: int) -> int | None:
        """The line at which the rows of one key in this bucket pass the limit, if they do."""
        for part in range(bucket * PARTS // count, -(-(bucket + 1) * PARTS // count)):
            found: list[tuple[int, int]] = []
            for places, rows in self._pieces(part):
                inside = _buckets(part, places, count) == bucket
                found += zip(places[inside].tolist(), _lengths(rows)[inside].tolist(), strict=True)
                # More rows than these would only take memory.
                if len(found) > limit // 3:
                    break
            bytes_of: Counter[int] = Counter()
            for place, length in sorted(found):
                rest, line = divmod(place, 1 << _LINE_BITS)
                bytes_of[rest] += length
                if bytes_of[rest] > limit:
                    return line
        return None

    def _pieces(self, part: int) -> Iterator[tuple[Places, Bytes]]:
        return (self._read(starts[part : part + 2, :, None]) for starts in self._starts)

    def _read(self, spans: NDArray[np.int64]) -> tuple[Places, Bytes]:
        """`spans` has the starts and the ends, of places and of rows, in each chunk."""
        descriptor, found = self._file.fileno(), []
        for starts, ends in zip(*spans.tolist(), strict=True):
            pieces = zip(starts, ends, strict=True)
            found.append(b"".join([os.pread(descriptor, b - a, a) for a, b in pieces if a < b]))
        return np.frombuffer(found[0], np.uint64), np.frombuffer(found[1], np.uint8)


def _buckets(part: int, places: Places, count: int) -> NDArray[np.int64]:
    return ((part << _REST_BITS) + (places >> _LINE_BITS).astype(np.int64)) * count >> 32


def _lengths(rows: Bytes) -> Numbers:
    return np.diff(row_bounds(rows))
