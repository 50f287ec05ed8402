"""The ledger on disk: one file that holds every commit, and is checked before it is trusted.

It has a rollback journal, since a write-ahead log would keep the newest covers in a second file.
Between transactions it holds no lock, so a copy made then is whole, and a fork does no harm.
"""

import os
import secrets
import sqlite3
from collections.abc import Iterator
from contextlib import AbstractContextManager, closing, contextmanager, suppress
from pathlib import Path

from .._errors import LocalError
from ._folder_lock import FolderLock
from ._sqlite import connect, create_ledger, empty_log, open_ledger, set_journal
from ._witness import Loss, Mark, Stamp, Witness, loss_in

# A larger ledger is read through only when something else has written to it.
_ALWAYS_CHECKED_BYTES = 4 << 20


class LedgerFile:
    def __init__(self, path: Path, witness: Path) -> None:
        self._path, self._witness_path = path, witness
        self._lock: FolderLock | None = None
        self._connection: sqlite3.Connection | None = None
        self._process = 0
        self._own = Mark()
        # Our own memory of it outlasts the loss of the whole folder.
        self._seen: Witness | None = None

    def was_used(self) -> bool:
        signs = (self._path, self._witness_path, self._beside("-wal"))
        return self._seen is not None or any(map(os.path.lexists, signs))

    @contextmanager
    def transaction(self) -> Iterator[sqlite3.Connection]:
        with self._locked() as shared:
            keep_open = False
            try:
                witness = Witness.read(self._witness_path)
                db, before = self._connected(witness, shared)
                with db:
                    db.execute("BEGIN IMMEDIATE")
                    marks = [known.mark for known in (witness, self._seen) if known]
                    for mark in set(marks):
                        mark.check(db)
                    changes = db.total_changes
                    yield db
                    if db.total_changes != changes:
                        self._own = Mark(self._own.run, self._own.commits + 1)
                        db.execute("REPLACE INTO marks VALUES (?, ?)", self._own)
                        marks = [self._own]
                if has_log := os.access(f"{self._path}-wal", os.F_OK):
                    empty_log(db)
                if (after := Stamp.of(self._path)) is None or after.inode != before.inode:
                    raise Loss("it was moved or replaced while in use")
                self._seen = Witness(next((m for m in marks if m.commits), Mark()), after)
                if self._seen != witness:
                    self._seen.write(self._witness_path)
                # A log's connection holds locks, and other machines see a file once it is closed.
                keep_open = not has_log and not shared
            finally:
                if not keep_open:
                    self._disconnect(drop_journal=shared)

    def accept_loss(self) -> Path | None:
        with self._locked():
            self._disconnect()
            aside = self._beside(f".damaged-{secrets.token_hex(4)}")
            if not self._is_sound():
                for suffix in ("", "-journal", "-wal", "-shm"):
                    with suppress(FileNotFoundError):
                        self._beside(suffix).rename(f"{aside}{suffix}")
            self._seen = None
            self._witness_path.unlink(missing_ok=True)
            return aside if aside.exists() else None

    def close(self) -> None:
        """The journal goes too, since it holds rows as they were before the last commit."""
        self._disconnect()
        if self._seen and self._beside("-journal").exists():
            with suppress(OSError, sqlite3.Error), self._locked():
                self._connection = connect(self._path)
                self._disconnect(drop_journal=True)

    def _is_sound(self) -> bool:
        try:
            open_ledger(self._path, check=True).close()
        except (sqlite3.Error, FileNotFoundError) as error:
            if isinstance(error, sqlite3.Error) and not loss_in(error):
                raise
            return False
        return True

    def _locked(self) -> AbstractContextManager[bool]:
        if self._lock is None:
            self._path = Path(os.path.realpath(self._path))
            # A link to /dev/null keeps nothing, and must not have its mode changed or be moved.
            if self._path.exists() and not self._path.is_file():
                raise OSError("it is not a regular file")
            self._lock = FolderLock(self._path.parent)
        if self._process != os.getpid():
            self._disconnect()
            self._process, self._own = os.getpid(), Mark(secrets.randbits(63))
        return self._lock.held()

    def _connected(self, witness: Witness | None, shared: bool) -> tuple[sqlite3.Connection, Stamp]:
        if shared:
            with suppress(OSError):  # makes this machine drop what it believes of the file
                self._path.chmod(0o600)
        stamp = Stamp.of(self._path)
        if self._connection and self._seen and stamp == self._seen.stamp:
            return self._connection, stamp
        self._disconnect()
        _refuse_conflicts(self._path)
        if stamp is None and not self.was_used():
            create_ledger(self._path)
        if (stamp := Stamp.of(self._path)) is None:
            raise Loss("it was here before, and is gone")
        untouched = witness is not None and witness.stamp == stamp
        small = self._seen is None and stamp.size <= _ALWAYS_CHECKED_BYTES
        self._connection = open_ledger(self._path, check=small or not untouched)
        return self._connection, stamp

    def _disconnect(self, drop_journal: bool = False) -> None:
        db, self._connection = self._connection, None
        if db:
            with closing(db), suppress(sqlite3.Error):
                if drop_journal:
                    set_journal(db, "DELETE")

    def _beside(self, suffix: str) -> Path:
        return Path(f"{self._path}{suffix}")


def _refuse_conflicts(path: Path) -> None:
    for copy in path.parent.glob(f"{path.stem}*[cC]onflict*"):
        raise LocalError(
            f"a sync program left {copy}, so two devices have drawn covers that the other lacks. "
            "Nothing was sent. Keep the ledger out of synced folders; to go on without the covers "
            "in that copy, move it away"
        )
