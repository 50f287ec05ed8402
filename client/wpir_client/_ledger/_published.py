"""The ledger's rows on publications: each address's pinned root, and the runs fetched there.

They never say which file of a run was wanted. Older clients pass these tables over.
"""

from sqlite3 import Connection
from typing import NamedTuple

_TABLES = {
    "pins": """address TEXT PRIMARY KEY, key TEXT, name TEXT NOT NULL, sequence INTEGER NOT NULL,
        root_id TEXT NOT NULL, root BLOB NOT NULL""",
    # `files` is JSON: each band's names, and the names that were no cover. `id` is its hash.
    "runs": """address TEXT NOT NULL, rule TEXT NOT NULL, id BLOB NOT NULL,
        target INTEGER NOT NULL, reads INTEGER NOT NULL, is_waived INTEGER NOT NULL,
        files TEXT NOT NULL, UNIQUE (address, id)""",
}
# Addresses that have served the same root are one host.
_SAME_HOST = """address IN (SELECT address FROM addresses
    WHERE history = (SELECT history FROM addresses WHERE address = ?1))"""


class Pin(NamedTuple):
    key: str | None
    name: str
    sequence: int
    root_id: str
    root: bytes


class RunRead(NamedTuple):
    id: bytes
    # The cover that it promised, and the reads in the whole publication then.
    target: int
    reads: int
    # Whether the reader has agreed to its being split.
    is_waived: bool


class Published:
    """Every method runs inside a transaction."""

    def __init__(self, db: Connection, address: str) -> None:
        self._db, self._address = db, address
        for name, columns in _TABLES.items():
            db.execute(f"CREATE TABLE IF NOT EXISTS {name} ({columns})")

    @property
    def pin(self) -> Pin | None:
        row = self._db.execute("SELECT * FROM pins WHERE address = ?", [self._address]).fetchone()
        return Pin(*row[1:]) if row else None

    def set_pin(self, pin: Pin) -> None:
        self._db.execute("REPLACE INTO pins VALUES (?, ?, ?, ?, ?, ?)", [self._address, *pin])

    @property
    def has_runs(self) -> bool:
        found = self._db.execute(f"SELECT 1 FROM runs WHERE {_SAME_HOST}", [self._address])
        return found.fetchone() is not None

    def runs(self, rule: str) -> list[RunRead]:
        rows = self._db.execute(
            "SELECT id, max(target), max(reads), max(is_waived) FROM runs"
            f" WHERE {_SAME_HOST} AND rule = ?2 GROUP BY id",
            [self._address, rule],
        )
        return list(map(RunRead._make, rows))

    def files_of(self, run_id: bytes) -> str:
        statement = f"SELECT files FROM runs WHERE {_SAME_HOST} AND id = ?2"
        return str(self._db.execute(statement, [self._address, run_id]).fetchone()[0])

    def remember(self, run: RunRead, rule: str, files: str) -> None:
        row = [self._address, rule, *run, files]
        self._db.execute("INSERT OR IGNORE INTO runs VALUES (?, ?, ?, ?, ?, ?, ?)", row)

    def waive(self, run_id: bytes) -> None:
        statement = f"UPDATE runs SET is_waived = 1 WHERE {_SAME_HOST} AND id = ?2"
        self._db.execute(statement, [self._address, run_id])

    def delete(self) -> None:
        for name in _TABLES:
            self._db.execute(f"DELETE FROM {name} WHERE {_SAME_HOST}", [self._address])
