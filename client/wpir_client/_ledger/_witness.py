"""How a client tells that its ledger is not all there.

Each commit leaves a mark in the ledger, and then in a small file apart from it, the witness. A
ledger that lacks the witness's mark has lost that commit. The witness names no file or server.
"""

import os
import sqlite3
import struct
import zlib
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

from .._disk import make_private_folder

_FORM = struct.Struct("<2q3Q")


class Loss(sqlite3.DatabaseError):
    """The ledger lacks something that was written to it."""


class Mark(NamedTuple):
    """A random number for one run of a client, and how many changes it has committed."""

    run: int = 0
    commits: int = 0

    def check(self, db: sqlite3.Connection) -> None:
        row = db.execute("SELECT commits FROM marks WHERE run = ?", (self.run,)).fetchone()
        if (row[0] if row else 0) < self.commits:
            raise Loss("it is an older copy or another ledger, and lacks the latest reads")


class Stamp(NamedTuple):
    """Changes when anything writes to a file or replaces it."""

    inode: int
    size: int
    modified: int

    @classmethod
    def of(cls, path: Path) -> "Stamp | None":
        try:
            status = os.stat(path)
        except FileNotFoundError:
            return None
        return cls(status.st_ino % 2**64, status.st_size, status.st_mtime_ns % 2**64)


class Witness(NamedTuple):
    """The ledger as a client last left it."""

    mark: Mark
    stamp: Stamp

    @classmethod
    def read(cls, path: Path) -> "Witness | None":
        try:
            with open(path, "rb", buffering=0) as file:
                data = file.read(_FORM.size + 4)
        except FileNotFoundError:
            return None
        fields, checksum = data[: _FORM.size], data[_FORM.size :]
        # One that a power cut spoiled still says that there was a ledger.
        sound = checksum == zlib.crc32(fields).to_bytes(4)
        numbers = _FORM.unpack(fields if sound else bytes(_FORM.size))
        return cls(Mark(*numbers[:2]), Stamp(*numbers[2:]))

    def write(self, path: Path) -> None:
        """Unsynced, and failing in silence: a witness that lags raises no false alarm."""
        fields = _FORM.pack(*self.mark, *self.stamp)
        with suppress(OSError):
            make_private_folder(path.parent)
            file = os.open(path, os.O_WRONLY | os.O_CREAT | getattr(os, "O_BINARY", 0), 0o600)
            try:
                os.write(file, fields + zlib.crc32(fields).to_bytes(4))
            finally:
                os.close(file)


def loss_in(error: Exception) -> str | None:
    """What happened to the ledger, unless the error is only one of access, locks or space."""
    if isinstance(error, Loss):
        return str(error)
    code = getattr(error, "sqlite_errorcode", 0) & 0xFF
    # SQLITE_ERROR is a missing table or column, since our statements do not change.
    damaged = code in (sqlite3.SQLITE_CORRUPT, sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_ERROR)
    return f"it is damaged ({error})" if damaged else None
