"""Rows on disk, in 1,024 parts by the first bits of their hash, each of which fits in memory.

DuckDB cuts every chunk of a table so. Holding the whole table in it for one ORDER BY makes a pack
take over half as long again, and three times the memory.
"""

import os
import threading
from collections import Counter
from collections.abc import Iterator, Sequence
from typing import IO

import numpy as np
from numpy.typing import NDArray

from ._database import no_room

PARTS = 1 << 10
END = b"\xff"
# A row's place in its part is the rest of its hash, and then its line.
_LINE_BITS, _REST_BITS = 42, 22
PART_SQL = f"hash >> {_REST_BITS}"
PLACE_SQL = f"(hash % {1 << _REST_BITS})::UBIGINT * {1 << _LINE_BITS} + line::UBIGINT"

Places = NDArray[np.uint64]


class Parts:
    def __init__(self, file: IO[bytes]) -> None:
        self._file, self._lock = file, threading.Lock()
        # For each chunk, where the places and the rows of each part start in the file.
        self._starts: list[NDArray[np.int64]] = []
        self.sizes = np.zeros(PARTS, np.int64)

    def add(self, parts: Sequence[int], places: Sequence[Places], rows: Sequence[bytes]) -> None:
        """One chunk's parts, ascending. Each row ends in `END`."""
        lengths = np.zeros((PARTS, 2), np.int64)
        lengths[parts] = [(p.nbytes, len(r)) for p, r in zip(places, rows, strict=True)]
        data = b"".join([piece for p, r in zip(places, rows, strict=True) for piece in (p.data, r)])
        with self._lock:
            self._starts.append(np.cumsum([self._file.tell(), *lengths.flat]))
            self.sizes += lengths[:, 1]
            try:
                while data:
                    data = data[self._file.write(data) :]
            except OSError as error:
                raise no_room(error.strerror) from error

    def clear(self) -> None:
        self._file.truncate(self._file.seek(0))
        self._starts, self.sizes = [], np.zeros(PARTS, np.int64)

    def buckets(self, count: int) -> Iterator[list[bytes]]:
        """Each bucket's rows without their ends, by hash and then as they came."""
        bucket, held = 0, list[bytes]()
        for part in np.flatnonzero(self.sizes).tolist():
            pieces = list(self._pieces(part))
            places = np.concatenate([places for places, _ in pieces])
            rows = b"".join([rows for _, rows in pieces]).split(END)
            order = places.argsort()
            rows = np.fromiter(rows, object, len(order))[order].tolist()
            buckets = _buckets(part, places[order], count)
            start = 0
            for end in buckets.searchsorted(np.arange(bucket, buckets[-1]), "right").tolist():
                yield held + rows[start:end] if held else rows[start:end]
                held, start = [], end
            bucket, held = int(buckets[-1]), held + rows[start:]
        yield held
        yield from ([] for _ in range(bucket + 1, count))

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

    def _pieces(self, part: int) -> Iterator[tuple[Places, memoryview]]:
        for starts in self._starts:
            start, middle, end = starts[2 * part : 2 * part + 3].tolist()
            if start < end:
                data = memoryview(os.pread(self._file.fileno(), end - start, start))
                yield np.frombuffer(data, np.uint64, (middle - start) // 8), data[middle - start :]


def _buckets(part: int, places: Places, count: int) -> NDArray[np.int64]:
    return ((part << _REST_BITS) + (places >> _LINE_BITS).astype(np.int64)) * count >> 32


def _lengths(rows: memoryview) -> NDArray[np.intp]:
    return np.diff(np.flatnonzero(np.frombuffer(rows, np.uint8) == END[0]), prepend=-1)
