"""Making, opening and checking the ledger's SQLite file."""

import os
import re
import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from .._disk import write_durably
from .._errors import LocalError
from ._folder_lock import WAIT_SECONDS, wait_until
from ._history import check_rows
from ._schema import MARKS, VERSION, empty_ledger
from ._witness import Loss

# An older client makes the file first, and its tables a moment later.
_BIRTH_SECONDS = 1


def create_ledger(path: Path) -> None:
    """It appears with its tables, so that a file without them is known to be damaged."""
    descriptor, partial = tempfile.mkstemp(".partial", dir=path.parent)
    try:
        with open(descriptor, "wb") as file, closing(empty_ledger()) as empty:
            write_durably(file, [empty.serialize()])
        try:
            os.link(partial, path)
        except OSError:  # an older client made one just now, or the file system has no links
            if not path.exists():
                os.rename(partial, path)
    finally:
        Path(partial).unlink(missing_ok=True)


def open_ledger(path: Path, check: bool) -> sqlite3.Connection:
    # SQLite gives its journal the permissions of this file.
    if path.stat().st_mode & 0o077:
        path.chmod(0o600)
    if path.stat().st_size == 0:  # SQLite would delete a log that lies beside it
        time.sleep(_BIRTH_SECONDS)
        if path.stat().st_size == 0:
            raise Loss("it is empty")
    db = connect(path)
    try:
        if _version(db) == 0:
            time.sleep(_BIRTH_SECONDS)
        if (version := _version(db)) == 0:
            raise Loss("it has no tables, as in a copy that lacks its -wal file")
        if version > VERSION:
            raise LocalError(
                f"the ledger {path} has format {version}, and this wpir reads up to "
                f"{VERSION}; upgrade wpir"
            )
        if check:
            _check_whole(db)
        db.execute(MARKS)
    except BaseException:
        db.close()
        raise
    return db


def connect(path: Path) -> sqlite3.Connection:
    # SQLite wants a Windows share's host in the path. "rw" makes no file where one has gone.
    uri = re.sub("^file://(?!/)", "file:////", path.as_uri())
    db = sqlite3.connect(
        f"{uri}?mode=rw",
        uri=True,
        timeout=WAIT_SECONDS,
        isolation_level=None,
        check_same_thread=False,
    )
    try:
        # A cover that a power cut lost would be drawn again, and two draws name the file.
        for setting in ("synchronous = NORMAL", "fullfsync = ON", "secure_delete = ON"):
            db.execute(f"PRAGMA {setting}")
        set_journal(db, "PERSIST")
    except BaseException:
        db.close()
        raise
    return db


def _version(db: sqlite3.Connection) -> int:
    return int(db.execute("PRAGMA user_version").fetchone()[0])


def _check_whole(db: sqlite3.Connection) -> None:
    """A copy made in the middle of a commit can lack rows, and no query would notice."""
    try:
        if db.execute("PRAGMA integrity_check(1)").fetchone()[0] != "ok":
            raise ValueError("its pages do not agree")
        check_rows(db)
    except (ValueError, TypeError) as error:
        raise Loss(f"it is damaged ({error})") from error


def set_journal(db: sqlite3.Connection, mode: str) -> None:
    """While an older client has the file open, it stays in that client's mode."""
    try:
        db.execute(f"PRAGMA journal_mode = {mode}")
    except sqlite3.OperationalError as error:
        if error.sqlite_errorcode & 0xFF != sqlite3.SQLITE_BUSY:
            raise


def empty_log(db: sqlite3.Connection) -> None:
    """Move the commits in an older client's write-ahead log to the file."""
    wait_until(
        lambda: not db.execute("PRAGMA wal_checkpoint(TRUNCATE)").fetchone()[0],
        "another program keeps reading it",
    )
