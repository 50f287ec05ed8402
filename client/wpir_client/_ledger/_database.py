"""The ledger's transactions, which exclude other threads, other processes and forks."""

import os
import sqlite3
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from weakref import WeakSet

from .._disk import Home
from .._errors import LocalError
from ._file import LedgerFile
from ._memory import LedgerMemory
from ._witness import loss_in


class Database:
    """Opened at first use. `path` None keeps it in memory."""

    def __init__(self, path: Path | None, witness: Path | None = None) -> None:
        self.path = path
        self._lock = threading.RLock()
        self._place = (
            LedgerFile(path, witness or path.with_name("wpir-witness")) if path else LedgerMemory()
        )
        with _registering:
            _databases.add(self)

    @classmethod
    def of(cls, home: Home) -> "Database":
        return cls(home.ledger, home.witness)

    @property
    def was_used(self) -> bool:
        """Whether there is a ledger on disk, or a sign that there was one."""
        return isinstance(self._place, LedgerFile) and self._place.was_used()

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        """Changes nothing if the body raises. Once it ends, its changes are kept for good.

        The body may create tables of its own, and must neither commit nor nest.
        """
        with self._lock, self._explaining(), self._place.transaction() as connection:
            yield connection

    def accept_loss(self) -> Path | None:
        """Go on with what is left. A damaged file is set aside, and its new path returned."""
        with self._lock, self._explaining():
            return self._place.accept_loss() if isinstance(self._place, LedgerFile) else None

    def scrub(self) -> None:
        """Leave no deleted row in the journal."""
        if self.path:
            self.close()

    def close(self) -> None:
        with self._lock:
            self._place.close()

    @contextmanager
    def _explaining(self) -> Iterator[None]:
        name = self.path or "in memory"
        try:
            yield
        except (sqlite3.Error, OSError) as error:
            if loss := loss_in(error):
                raise LocalError(
                    f"cannot use the ledger {name}: {loss}. Nothing was sent, since new covers "
                    "can give away files that you have read before. Put its newest copy back, or "
                    "go on with what is left: `wpir ledger --accept-loss` (client.accept_loss())"
                ) from error
            raise LocalError(
                f"cannot use the ledger {name}: {error}. Nothing was sent. Mend that, or move "
                "the ledger's folder and name the new one in WPIR_HOME"
            ) from error


# A fork waits for every transaction to end. A child would otherwise inherit locks, ours and
# SQLite's, without the thread that releases them.
_databases: WeakSet[Database] = WeakSet()
_registering = threading.RLock()
_paused: list[Database] = []


def _pause_all() -> None:
    _registering.acquire()
    for database in list(_databases):
        database._lock.acquire()
        _paused.append(database)
    for database in _paused:
        if isinstance(database._place, LedgerMemory):
            database._place.share()


def _resume_all() -> None:
    while _paused:
        _paused.pop()._lock.release()
    _registering.release()


if hasattr(os, "register_at_fork"):
    os.register_at_fork(before=_pause_all, after_in_parent=_resume_all, after_in_child=_resume_all)
