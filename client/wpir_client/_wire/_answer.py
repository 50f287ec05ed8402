"""Holds a whole answer, decoys and all, so that no file is treated differently on the way in."""

import shutil
import tempfile
from bisect import bisect_right
from collections.abc import Callable, Iterator, Sequence
from contextlib import suppress
from itertools import accumulate
from pathlib import Path
from typing import IO

from wpir_protocol import Catalog

from .._disk import make_private_folder
from .._errors import LocalError, VerificationError
from ._threaded_check import ThreadedCheck

_IN_MEMORY_BYTES = 48 << 20
_BLOCK_BYTES = 1 << 20

Progress = Callable[[int, int], None]


class Answer:
    """In memory, or past a size in a nameless file in `folder`. Only the total decides."""

    def __init__(
        self, catalog: Catalog, query: Sequence[int], folder: Path, progress: Progress | None
    ) -> None:
        self.catalog, self.query = catalog, query
        self._progress = progress
        self._check = ThreadedCheck(catalog, query)
        self.sizes, self.length = self._check.sizes, self._check.length
        self.starts = list(accumulate(self.sizes, initial=0))
        self._chunks: list[bytes] = []
        self._ends = [0]
        self._received = 0
        self._spool = _open_spool(folder, self.length) if self.length > _IN_MEMORY_BYTES else None

    def begin(self, length: int | None) -> None:
        if length not in (None, self.length):
            raise _mismatch()
        if self._received:
            self._check.close()
            self._check = ThreadedCheck(self.catalog, self.query)
            self._chunks, self._ends, self._received = [], [0], 0
            if self._spool:
                self._spool.seek(0)

    def feed(self, chunk: bytes) -> None:
        self._received += len(chunk)
        if self._received > self.length:
            raise _mismatch()
        self._check.feed(chunk)
        if self._progress:
            self._progress(self._received, self.length)
        if self._spool is None:
            self._chunks.append(chunk)
            self._ends.append(self._received)
            return
        try:
            self._spool.write(chunk)
        except OSError as error:
            raise LocalError(f"cannot hold the answer on disk: {error}") from error

    def verify(self) -> None:
        if not self._check.passed():
            raise _mismatch()

    def blocks(self, start: int, size: int) -> Iterator[bytes | memoryview]:
        end = start + size
        while start < end:
            if self._spool is None:
                chunk = bisect_right(self._ends, start) - 1
                offset = self._ends[chunk]
                block = memoryview(self._chunks[chunk])[start - offset : end - offset]
            else:
                self._spool.seek(start)
                block = memoryview(self._spool.read(min(end - start, _BLOCK_BYTES)))
            if not block:
                raise LocalError("the answer's temporary file was cut short")
            start += len(block)
            yield block

    def read(self, start: int, size: int) -> bytes:
        if self._spool is None:
            return b"".join(self.blocks(start, size))
        self._spool.seek(start)
        return self._spool.read(size)

    def close(self) -> None:
        self._check.close()
        self._chunks = []
        if self._spool:
            with suppress(OSError):  # a last flush of bytes that nobody will read
                self._spool.close()


def _open_spool(folder: Path, length: int) -> IO[bytes]:
    try:
        make_private_folder(folder)
        if (free := shutil.disk_usage(folder).free) < length:
            raise LocalError(f"the answer takes {length:,} bytes, and {folder} has {free:,} free")
        return tempfile.TemporaryFile(dir=folder)
    except OSError as error:
        raise LocalError(f"cannot hold the answer in {folder}: {error}") from error


def _mismatch() -> VerificationError:
    return VerificationError(
        "the answer does not match the catalog, so none of it was released. The server is faulty "
        "or is testing who complains: if you ask again, keep the same cover (no --fresh)"
    )
