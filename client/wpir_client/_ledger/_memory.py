"""A ledger in memory. After a fork, parent and children keep one between them."""

import os
import sqlite3
import struct
import tempfile
import weakref
from collections.abc import Iterator
from contextlib import contextmanager

from ._schema import empty_ledger

# The number of the newest image of the database, its offset and its length.
_HEAD = struct.Struct("<3Q")


class LedgerMemory:
    def __init__(self) -> None:
        self._connection: sqlite3.Connection | None = None
        self._shared: _SharedImage | None = None
        self._unshared: OSError | None = None

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        if self._unshared:
            raise self._unshared
        connection = self._connection = self._connection or empty_ledger()
        if self._shared is None:
            with connection:
                connection.execute("BEGIN")
                yield connection
        else:
            with self._shared.loaded_into(connection), connection:
                connection.execute("BEGIN")
                yield connection

    def share(self) -> None:
        """Called before a fork, which no error can stop."""
        try:
            self._shared = self._shared or _SharedImage(self._connection)
        except OSError as error:
            self._unshared = error

    def close(self) -> None:
        if self._connection:
            self._connection.close()
        self._connection = self._shared = None


class _SharedImage:
    """A nameless file, in memory where the system has such files."""

    def __init__(self, connection: sqlite3.Connection | None) -> None:
        if hasattr(os, "memfd_create"):
            self._file = os.memfd_create("wpir-ledger")
        else:
            with tempfile.TemporaryFile() as file:
                self._file = os.dup(file.fileno())
        weakref.finalize(self, os.close, self._file).atexit = False
        self._loaded: int | None = 0
        os.pwrite(self._file, bytes(_HEAD.size), 0)
        if connection:
            self._store(connection, 0, 0, 0)

    @contextmanager
    def loaded_into(self, connection: sqlite3.Connection) -> Iterator[None]:
        os.lockf(self._file, os.F_LOCK, 0)
        try:
            number, offset, length = _HEAD.unpack(os.pread(self._file, _HEAD.size, 0))
            if number != self._loaded and length:
                connection.deserialize(os.pread(self._file, length, offset))
            self._loaded, changes = number, connection.total_changes
            yield
            if connection.total_changes != changes:
                self._store(connection, number, offset, length)
        finally:
            os.lockf(self._file, os.F_ULOCK, 0)

    def _store(self, connection: sqlite3.Connection, number: int, offset: int, length: int) -> None:
        """Beside the newest image, so that a process killed here spoils nothing."""
        self._loaded, image = None, connection.serialize()
        fits_before = _HEAD.size + len(image) <= offset
        offset = _HEAD.size if fits_before else max(offset + length, _HEAD.size)
        if os.pwrite(self._file, image, offset) < len(image):
            raise OSError("there is no room to share it with other processes")
        os.pwrite(self._file, _HEAD.pack(number + 1, offset, len(image)), 0)
        self._loaded = number + 1
