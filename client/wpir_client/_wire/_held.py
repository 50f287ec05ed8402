"""Holds all the files of a query, decoys too, so that none is treated differently."""

import shutil
import tempfile
import threading
from bisect import bisect_right
from collections.abc import Iterator, Sequence
from contextlib import suppress
from pathlib import Path
from typing import IO

from wpir_protocol import UsageError

from .._disk import make_private_folder
from .._errors import LocalError

_IN_MEMORY_BYTES = 48 << 20
_BLOCK_BYTES = 1 << 20


class Held:
    """At most `length` bytes: in memory, or past a size in a nameless file in `folder`.

    Its owner says where the members lie, in any order, by setting `starts` and `sizes`.
    """

    def __init__(self, length: int, folder: Path) -> None:
        self.length, self.folder = length, folder
        self.starts: Sequence[int] = ()
        self.sizes: Sequence[int] = ()
        self.received = 0
        self._chunks: list[bytes] = []
        self._ends = [0]
        self._closed = False
        self._seeking = threading.Lock()
        self._spool = _open_spool(folder, length) if length > _IN_MEMORY_BYTES else None

    def rewind(self) -> None:
        """Drop what was fed."""
        self._chunks, self._ends, self.received = [], [0], 0

    def feed(self, chunk: bytes) -> None:
        if self._spool is None:
            self._chunks.append(chunk)
            self._ends.append(self.received + len(chunk))
        else:
            try:
                self._spool.seek(self.received)
                self._spool.write(chunk)
                self._spool.flush()
            except OSError as error:
                raise LocalError(f"cannot hold the answer on disk: {error}") from error
        self.received += len(chunk)

    def blocks(self, start: int, size: int) -> Iterator[bytes | memoryview]:
        end = start + size
        while start < end:
            if self._spool is None and not self._closed:
                chunk = bisect_right(self._ends, start) - 1
                offset = self._ends[chunk]
                block = memoryview(self._chunks[chunk])[start - offset : end - offset]
            else:
                block = memoryview(self._read_spool(start, min(end - start, _BLOCK_BYTES)))
            start += len(block)
            yield block

    def read(self, start: int, size: int) -> bytes:
        if self._spool is None:
            return b"".join(self.blocks(start, size))
        return self._read_spool(start, size)

    def close(self) -> None:
        self._chunks, self._closed = [], True
        if self._spool:
            with suppress(OSError):  # a last flush of bytes that nobody will read
                self._spool.close()

    def _read_spool(self, start: int, size: int) -> bytes:
        if self._spool is None or self._closed:
            raise UsageError("this retrieval is closed")
        with self._seeking:
            self._spool.seek(start)
            data = self._spool.read(size)
        if len(data) < size:
            raise LocalError("the answer's temporary file was cut short")
        return data


def _open_spool(folder: Path, length: int) -> IO[bytes]:
    try:
        make_private_folder(folder)
        if (free := shutil.disk_usage(folder).free) < length:
            raise LocalError(f"the answer takes {length:,} bytes, and {folder} has {free:,} free")
        return tempfile.TemporaryFile(dir=folder)
    except OSError as error:
        raise LocalError(f"cannot hold the answer in {folder}: {error}") from error
