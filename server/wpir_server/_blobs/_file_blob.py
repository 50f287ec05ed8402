"""Reading a local pack without making the event loop wait for the disk."""

import asyncio
import mmap
import os
import resource
import weakref
from collections.abc import AsyncGenerator, Sequence
from time import monotonic
from typing import IO

import numpy as np

from wpir_publisher._store import DamagedStoreError, StoreError

from ._ranges import Offsets, Range, Ranges

BATCH_BYTES = 256 << 10
BATCH_RANGES = 256

# Smaller, since TLS keeps copies of its own for a stalled reader.
_STREAM_BYTES = 64 << 10
_NOWAIT: int = getattr(os, "RWF_NOWAIT", 0)
# A gather from memory takes microseconds. One that takes this long may have met the disk.
_SLOW_SECONDS = 0.001
# If it did, the map is shunned this many times as long, so the loop loses about 5% to the disk.
_COLD_FACTOR = 19


class FileBlob:
    """It closes when the last answer lets go of it, so a retired snapshot cuts off nobody."""

    def __init__(self, file: IO[bytes]) -> None:
        self.descriptor = os.dup(file.fileno())
        weakref.finalize(self, os.close, self.descriptor)
        self.size = os.fstat(self.descriptor).st_size
        self._view = memoryview(b"\0")  # stands in for an empty file, which cannot be mapped
        if self.size:
            mapped = mmap.mmap(self.descriptor, 0, access=mmap.ACCESS_READ)
            mapped.madvise(mmap.MADV_RANDOM)
            self._view = memoryview(mapped)
        self._array = np.frombuffer(self._view, np.uint8)
        self._can_ask_cache = bool(_NOWAIT)
        self._probe = [bytearray(1)]
        self._cold_until = 0.0
        self._major_faults = _major_faults()

    def is_whole(self) -> bool:
        return os.lseek(self.descriptor, 0, os.SEEK_END) == self.size

    def gather(self, offsets: Offsets, indices: Sequence[int], began: float) -> bytes | None:
        """A small answer, at once and from the map; or None, and then it must be streamed."""
        # Touching the map beyond the end of a file that was cut short would kill the process.
        if began < self._cold_until or not self.is_whole():
            return None
        chosen = np.array(indices)
        first_bytes = offsets.take(chosen)
        starts, ends, data = first_bytes.tolist(), offsets[1:].take(chosen).tolist(), self._view
        if sum(ends) - sum(starts) > BATCH_BYTES:
            return None
        # Touched in one tight loop, the files' cache misses overlap instead of adding up.
        self._array.take(first_bytes, mode="clip")
        answer = b"".join([data[start:end] for start, end in zip(starts, ends, strict=True)])
        if (now := monotonic()) - began > _SLOW_SECONDS:
            before, self._major_faults = self._major_faults, _major_faults()
            if self._major_faults > before:
                self._cold_until = now + _COLD_FACTOR * (now - began)
        return answer

    async def stream(self, ranges: Ranges) -> AsyncGenerator[bytes | memoryview, None]:
        while ranges.left:
            yield await self.read(ranges.take(_STREAM_BYTES, BATCH_RANGES))

    async def read(self, batch: Sequence[Range]) -> memoryview:
        """What the page cache holds is read at once, and the rest in a thread."""
        buffer = memoryview(bytearray(sum([end - start for start, end in batch])))
        missed, position = [], 0
        for start, end in batch:
            part = buffer[position : position + end - start]
            position += end - start
            if self._read_cached([part], start) < end - start:
                missed.append((part, start))
        if missed:
            await asyncio.to_thread(self._read_from_disk, missed)
        return buffer

    def is_cached(self, position: int) -> bool:
        return self._read_cached(self._probe, position) == 1

    def _read_cached(self, buffers: Sequence[memoryview | bytearray], start: int) -> int:
        if self._can_ask_cache:
            try:
                return os.preadv(self.descriptor, buffers, start, _NOWAIT)
            except BlockingIOError:
                pass
            except OSError:
                self._can_ask_cache = False  # not every file system can tell
        return 0

    def _read_from_disk(self, parts: Sequence[tuple[memoryview, int]]) -> None:
        try:
            for part, start in parts:
                if os.preadv(self.descriptor, [part], start) < len(part):
                    raise DamagedStoreError("a pack was cut short while it was being served")
        except OSError as error:
            raise StoreError(f"cannot read a pack: {error.strerror}") from error


def _major_faults() -> int:
    return resource.getrusage(resource.RUSAGE_SELF).ru_majflt
