"""The ledger's SQLite file: its format, its permissions and its transactions."""

import os
import sqlite3
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from .._disk import make_private_folder
from .._errors import LocalError

_VERSION = 1
_WAIT_SECONDS = 60
_SCHEMA = (
    "CREATE TABLE histories (id INTEGER PRIMARY KEY, spent REAL NOT NULL)",
    "CREATE TABLE addresses (address TEXT PRIMARY KEY, history INTEGER NOT NULL) WITHOUT ROWID",
    "CREATE TABLE catalogs (catalog TEXT PRIMARY KEY, history INTEGER NOT NULL) WITHOUT ROWID",
    # `name` is in NFC. `decoys` is names joined by zero bytes, or with `first_as` the hash of a row
    # of `sets`, which lists that name too.
    """CREATE TABLE covers (
        history INTEGER NOT NULL, name BLOB NOT NULL, decoys BLOB NOT NULL,
        constant INTEGER NOT NULL, coin REAL NOT NULL, weights TEXT NOT NULL,
        files INTEGER NOT NULL, first_as BLOB, reads INTEGER NOT NULL, UNIQUE (history, name))""",
    """CREATE TABLE sets (
        history INTEGER NOT NULL, names_hash BLOB NOT NULL, names BLOB NOT NULL,
        UNIQUE (history, names_hash))""",
    """CREATE TABLE charges (
        history INTEGER NOT NULL, names_hash BLOB NOT NULL, bits REAL NOT NULL,
        PRIMARY KEY (history, names_hash)) WITHOUT ROWID""",
    """CREATE TABLE key_rules (
        history INTEGER NOT NULL, rule TEXT NOT NULL, PRIMARY KEY (history, rule)) WITHOUT ROWID""",
    f"PRAGMA user_version = {_VERSION}",
)


class Database:
    """Opened at first use. `path` None keeps it in memory."""

    def __init__(self, path: Path | None) -> None:
        self.path = path
        self._lock = threading.Lock()
        # By process: SQLite forbids using, or even closing, a connection across a fork.
        self._connections: dict[int, sqlite3.Connection] = {}

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Excludes other threads and processes, and changes nothing if the body raises."""
        with self._lock:
            try:
                with self._connection() as connection:
                    connection.execute("BEGIN IMMEDIATE")
                    yield connection
            except (sqlite3.Error, OSError) as error:
                raise LocalError(
                    f"cannot use the ledger {self.path}: {error}. Nothing was sent. Repair or "
                    "restore it, or choose another folder with WPIR_HOME (new covers are drawn "
                    "there, which gives away files that you have read before)"
                ) from error

    def scrub(self) -> None:
        """Leave no deleted row in the write-ahead log."""
        with self._lock, suppress(sqlite3.Error):
            self._connection().execute("PRAGMA wal_checkpoint(TRUNCATE)")

    def close(self) -> None:
        with self._lock:
            if connection := self._connections.pop(self._owner(), None):
                connection.close()

    def _owner(self) -> int:
        return os.getpid() if self.path else 0

    def _connection(self) -> sqlite3.Connection:
        if (owner := self._owner()) not in self._connections:
            self._connections[owner] = self._open()
        return self._connections[owner]

    def _open(self) -> sqlite3.Connection:
        if self.path is not None:
            make_private_folder(self.path.parent)
            # SQLite gives its side files the permissions of the main one.
            with suppress(FileExistsError):
                os.close(os.open(self.path, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
            if self.path.stat().st_mode & 0o077:
                self.path.chmod(0o600)
        connection = sqlite3.connect(
            self.path or ":memory:",
            timeout=_WAIT_SECONDS,
            isolation_level=None,
            check_same_thread=False,
        )
        try:
            self._prepare(connection)
        except BaseException:
            connection.close()
            raise
        return connection

    def _prepare(self, connection: sqlite3.Connection) -> None:
        _enter_wal_mode(connection)
        # A cover that a power cut lost would be drawn again, and two draws name the file.
        connection.execute("PRAGMA synchronous = FULL")
        connection.execute("PRAGMA secure_delete = ON")
        with connection:
            connection.execute("BEGIN IMMEDIATE")
            version = connection.execute("PRAGMA user_version").fetchone()[0]
            if version > _VERSION:
                raise LocalError(
                    f"the ledger {self.path} has format {version}, and this wpir reads up to "
                    f"{_VERSION}; upgrade wpir"
                )
            for statement in () if version else _SCHEMA:
                connection.execute(statement)


def _enter_wal_mode(connection: sqlite3.Connection) -> None:
    """SQLite does not wait for the lock that this takes, so processes starting together must."""
    deadline = time.monotonic() + _WAIT_SECONDS
    while True:
        try:
            connection.execute("PRAGMA journal_mode = WAL")
            return
        except sqlite3.OperationalError as error:
            if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY or time.monotonic() > deadline:
                raise
            time.sleep(0.01)
