"""One server's rows in the ledger. Every function runs inside a transaction."""

import json
import re
from collections.abc import Mapping
from functools import lru_cache
from hashlib import sha256
from sqlite3 import Connection
from typing import Any

from .._plan import Privacy
from ._cover import Cover, merged

_TABLES = ("addresses", "catalogs", "covers", "sets", "charges", "key_rules")
# A target is stored as these fields of a `Privacy`, in a form that must not change.
_TARGET = "{leakage},{normalized_leakage},{cover},{metric};{scheme},{partitions},{min_cover}"
_ORPHANS = """SELECT 1 FROM covers WHERE history NOT IN (SELECT history FROM addresses)
    OR history NOT IN (SELECT id FROM histories)
    OR first_as NOT NULL AND NOT EXISTS
        (SELECT 1 FROM sets WHERE sets.history = covers.history AND names_hash = decoys)"""


class History:
    def __init__(self, db: Connection, number: int) -> None:
        self._db = db
        self._id = number

    @classmethod
    def at(cls, db: Connection, address: str) -> "History | None":
        row = db.execute("SELECT history FROM addresses WHERE address = ?", (address,)).fetchone()
        return cls(db, row[0]) if row else None

    @classmethod
    def all(cls, db: Connection) -> list["History"]:
        return [cls(db, n) for (n,) in db.execute("SELECT id FROM histories ORDER BY id")]

    @classmethod
    def joining(cls, db: Connection, address: str, catalog: str) -> "History":
        """The history of this address and of this catalog, which from now on are one.

        Links are only ever added, so nothing that a server sends starts a new history.
        """
        by_address, by_catalog = db.execute(
            "SELECT (SELECT history FROM addresses WHERE address = ?),"
            " (SELECT history FROM catalogs WHERE catalog = ?)",
            (address, catalog),
        ).fetchone()
        number = by_address or by_catalog
        if number is None:
            number = db.execute("INSERT INTO histories (spent) VALUES (0)").lastrowid or 0
        history = cls(db, number)
        if by_address is None:
            db.execute("INSERT INTO addresses VALUES (?, ?)", (address, number))
        if by_catalog is None:
            db.execute("INSERT INTO catalogs VALUES (?, ?)", (catalog, number))
        elif by_catalog != number:
            # The other side's covers win: any server can claim a public catalog, and must not
            # thereby change what is sent to the servers that published it first.
            history, absorbed = cls(db, by_catalog), history
            history._absorb(absorbed)
        return history

    @property
    def spent(self) -> float:
        return float(self._run("SELECT spent FROM histories WHERE id = ?")[0][0])

    @property
    def addresses(self) -> list[str]:
        return [row[0] for row in self._run("SELECT address FROM addresses WHERE history = ?")]

    @property
    def catalogs(self) -> list[str]:
        return [row[0] for row in self._run("SELECT catalog FROM catalogs WHERE history = ?")]

    @property
    def key_rules(self) -> list[str]:
        return [row[0] for row in self._run("SELECT rule FROM key_rules WHERE history = ?")]

    @property
    def queries(self) -> int:
        return int(self._run("SELECT count(*) FROM charges WHERE history = ?")[0][0])

    def readings(self) -> list[tuple[bytes, int, int]]:
        """For each file: its name, how many it hides among, and how often it was read."""
        return self._run(
            "SELECT name, constant + 1, reads FROM covers WHERE history = ? ORDER BY name"
        )

    def cover(self, name: bytes, otherwise: Cover | None = None) -> Cover | None:
        """`otherwise` is encoded in any case, so that a missing cover takes as long to give."""
        stand_in = [_encoded(otherwise)] if otherwise else []
        rows = self._run(
            "SELECT coalesce(names, decoys), constant, coin, weights, files, first_as FROM covers"
            " LEFT JOIN sets"
            " ON first_as NOT NULL AND sets.history = covers.history AND names_hash = decoys"
            " WHERE covers.history = ? AND name = ?",
            name,
        )
        for names, constant, coin, weights, files, first_as in rows or stand_in:
            decoys = [other for other in names.split(b"\0") if other and other != first_as]
            return Cover(decoys, constant, coin, _weights(weights), files, first_as)
        return None

    def remember(self, name: bytes, cover: Cover, reads: int = 1) -> None:
        decoys, *others = _encoded(cover)
        if cover.first_as is not None:
            names, decoys = decoys, sha256(decoys).digest()
            self._run("INSERT OR IGNORE INTO sets VALUES (?, ?, ?)", decoys, names)
        # A repeat replaces its row, so that it writes the pages that a first read does.
        self._run(
            "REPLACE INTO covers VALUES (?1, ?2, ?3, ?4, ?5, ?6, ?7, ?8, ?9 + coalesce("
            "(SELECT reads FROM covers WHERE history = ?1 AND name = ?2), 0))",
            name,
            decoys,
            *others,
            reads,
        )

    def charge(self, bits_by_set: Mapping[bytes, float]) -> float:
        """Charge for the sets that were never sent before, and return that sum."""
        charged = 0.0
        for names_hash, bits in bits_by_set.items():
            row = (self._id, names_hash, bits)
            if self._db.execute("INSERT OR IGNORE INTO charges VALUES (?, ?, ?)", row).rowcount:
                charged += bits
        self._db.execute("UPDATE histories SET spent = spent + ? WHERE id = ?", (charged, self._id))
        return charged

    def pin(self, key_rule: str) -> None:
        self._run("DELETE FROM key_rules WHERE history = ?")
        self._run("INSERT INTO key_rules VALUES (?, ?)", key_rule)

    def delete(self) -> None:
        for table in _TABLES:
            self._run(f"DELETE FROM {table} WHERE history = ?")
        self._run("DELETE FROM histories WHERE id = ?")

    def _absorb(self, other: "History") -> None:
        for name, _, reads in other.readings():
            if theirs := other.cover(name):
                ours = self.cover(name)
                self.remember(name, merged(ours, theirs) if ours else theirs, reads)
        self.charge(dict(other._run("SELECT names_hash, bits FROM charges WHERE history = ?")))
        for table in ("addresses", "catalogs", "key_rules"):
            self._run(f"UPDATE OR IGNORE {table} SET history = ? WHERE history = ?", other._id)
        other.delete()

    def _run(self, statement: str, *values: object) -> list[Any]:
        """The statement's first parameter is this history."""
        return self._db.execute(statement, (self._id, *values)).fetchall()


def check_rows(db: Connection) -> None:
    """Raises `ValueError` for damage that leaves SQLite's own structure whole."""
    for names_hash, names in db.execute("SELECT names_hash, names FROM sets"):
        if sha256(names).digest() != names_hash:
            raise ValueError("a list of decoys has changed")
    for (weights,) in db.execute("SELECT DISTINCT weights FROM covers"):
        _weights(weights)
    if db.execute(_ORPHANS).fetchone():
        raise ValueError("a cover lacks its server or its decoys")


def _encoded(cover: Cover) -> tuple[bytes, int, float, str, int, bytes | None]:
    names = cover.decoys if cover.first_as is None else sorted([*cover.decoys, cover.first_as])
    weights = json.dumps({_TARGET.format(**vars(t)): w for t, w in cover.weights.items()})
    return b"\0".join(names), cover.constant, cover.coin, weights, cover.files, cover.first_as


def _weights(text: str) -> dict[Privacy, int]:
    return {_target(target): weight for target, weight in json.loads(text).items()}


@lru_cache(64)
def _target(text: str) -> Privacy:
    kinds = (float, float, float, str, str, int, int)
    fields = zip(re.findall(r"\w+", _TARGET), kinds, re.split("[,;]", text), strict=True)
    return Privacy(**{name: kind(value) for name, kind, value in fields if value != "None"})
