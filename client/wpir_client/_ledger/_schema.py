"""The ledger's tables. Older clients share the file, so their form must not change."""

import sqlite3

VERSION = 1
_TABLES = (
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
    f"PRAGMA user_version = {VERSION}",
)
# How many changes each run of a client has committed. Older clients pass this table over.
MARKS = "CREATE TABLE IF NOT EXISTS marks (run INTEGER PRIMARY KEY, commits INTEGER NOT NULL)"


def empty_ledger() -> sqlite3.Connection:
    """In memory."""
    connection = sqlite3.connect(":memory:", isolation_level=None, check_same_thread=False)
    for statement in (*_TABLES, MARKS):
        connection.execute(statement)
    return connection
