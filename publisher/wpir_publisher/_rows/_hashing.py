"""DuckDB's work on each chunk of a table: parse it, hash its keys, and write out its rows."""

import warnings
from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from wpir_protocol import UsageError, WpirError
from wpir_protocol._catalog import canonical_key

from ._database import Cursor, Database
from ._marks import escaped, unescaped, unescaped_sql, with_marks
from ._parts import Parts
from ._reading import Reader

# A digest's length, or 0. Shorter keys of hex digits may well be words or numbers. It is -1 for
# one with more than its digits, such as 0x1F..., a UUID, or a fingerprint with colons.
_DIGITS = (
    "CASE WHEN strlen(key) < 16 THEN 0 "
    "WHEN regexp_full_match(key, '[0-9A-Fa-f]+') THEN strlen(key) "
    "WHEN regexp_full_match(key, '(?i)0x[0-9a-f]+|[0-9a-f]{8}(-[0-9a-f]{4}){4}[0-9a-f]{8}"
    "|[0-9a-f]{2}(:[0-9a-f]{2}){15,}') THEN -1 ELSE 0 END"
)
# A header or a remark among digests must not make their case count.
_MOST_OTHERS = 0.1


class Chunk(NamedTuple):
    # SQL for what `cells_sql` lists, and how many rows it must give.
    relation: str
    rows: int
    # A file that was made for it.
    path: Path | None = None


class _Seen(NamedTuple):
    chunk: Chunk
    digests: int
    shortest: int
    longest: int


def cells_sql(line: str, cells: Sequence[str], key_position: int) -> str:
    """A row's line, the cells before its key, the key, and the cells after it."""
    before = "".join(f"{cell}, chr(31), " for cell in cells[:key_position])
    after = "".join(f", chr(31), {cell}" for cell in cells[key_position + 1 :])
    return (
        f"{line} AS line, concat({before}'') AS before, {cells[key_position]} AS key, "
        f"concat(''{after}) AS after"
    )


class Hasher:
    """With `ignore_case` None, the first rows suggest it, and all of them settle it.

    `canonical` gives a store's rows, which start with the canonical key.
    """

    def __init__(
        self,
        database: Database,
        parts: Parts,
        reader: Reader,
        ignore_case: bool | None,
        canonical: bool,
    ) -> None:
        self.database, self.reader = database, reader
        self._parts, self._canonical = parts, canonical
        self._ignore_case = True if ignore_case is None and reader.caseless else ignore_case
        self._settled = self._ignore_case is not None
        self._digits = "strlen(key)" if reader.hex_keys else _DIGITS
        self._seen: list[_Seen] = []
        database.connection.create_function("canonical", _canonical, ["TEXT", "BOOL"], "TEXT")

    def add(self, chunk: Chunk) -> None:
        if self._ignore_case is None:
            first = f"FROM ({chunk.relation}) LIMIT 1000"
            [(share,)] = self.database.rows(f"SELECT avg(({_DIGITS} <> 0)::INT) FROM ({first})")
            self._ignore_case = bool(share and share > 0.5)
        self.database.start(partial(self._cut, chunk))

    def finish(self) -> tuple[int, bool, int | None]:
        """The number of rows, whether case is ignored, and the one length of the digests."""
        self.database.finish()
        if not self._seen:
            raise UsageError(f"{self.reader.name} has no rows")
        chunks, digests, shortest, longest = zip(*self._seen, strict=True)
        rows = sum(chunk.rows for chunk in chunks)
        if not self._settled and self._are_digests(rows, sum(digests)) != self._ignore_case:
            self._ignore_case, self._settled, self._seen = not self._ignore_case, True, []
            self._parts.clear()
            for chunk in chunks:
                self.add(chunk)
            self.database.finish()
        for chunk in chunks:
            _remove(chunk)
        digits = min(shortest) if min(shortest) == max(longest) else 0
        return rows, bool(self._ignore_case), digits if digits > 0 else None

    def _cut(self, chunk: Chunk, cursor: Cursor) -> None:
        found = cursor.execute(self._query(chunk)).fetchnumpy()
        count, hashes, lines, rows, *digits = (column[0] for column in found.values())
        if count != chunk.rows:
            raise WpirError(f"DuckDB did not read every row of {self.reader.name}")
        self._parts.add(np.frombuffer(bytes.fromhex(hashes), ">u4"), lines, with_marks(rows))
        self._seen.append(_Seen(chunk, *map(int, digits)))
        if self._settled:
            _remove(chunk)

    def _query(self, chunk: Chunk) -> str:
        """DuckDB has its own version of Unicode and no case folding, so only ASCII is left to it.
        Any other key gets its canonical form, `special`, from the function that clients use.
        """
        row = "before, key, after"
        if self._canonical:
            row = "form, chr(31), before, if(key = form, '', key), after"
        hashed = f"if(special IS NULL, form, {unescaped_sql('special')})"
        return f"""
            WITH keys AS (
                SELECT *, {self._digits} AS digits,
                    CASE WHEN strlen(key) > length(key) OR contains(key, chr(27))
                        THEN canonical(key, {self._ignore_case}) END AS special
                FROM ({chunk.relation})),
            forms AS (
                SELECT *, coalesce(special, {"lower(key)" if self._ignore_case else "key"}) AS form
                FROM keys)
            SELECT count(*) AS count,
                string_agg(substr(sha256('wpir-key-1' || chr(0) || {hashed}), 1, 8), '') AS hashes,
                list(line) AS lines, encode(string_agg(concat(chr(10), {row}), '')) AS rows,
                count(nullif(digits, 0)) AS digests, min(digits) AS shortest, max(digits) AS longest
            FROM forms"""

    def _are_digests(self, rows: int, digests: int) -> bool:
        if digests == rows or digests < 2 or rows - digests > max(rows * _MOST_OTHERS, 1):
            return digests == rows
        lines, case_matters = [], False
        spelling: dict[str, str] = {}
        for seen in (seen for seen in self._seen if seen.digests < seen.chunk.rows):
            others = f"SELECT line, key FROM ({seen.chunk.relation}) WHERE {_DIGITS} = 0 LIMIT 100"
            for line, key in self.database.rows(others):
                lines.append(line)
                case_matters |= spelling.setdefault(key.casefold(), key) != key
        choice = "exactly; --ignore-case" if case_matters else "in either case; --exact-case"
        warnings.warn(
            f"{self.reader.where(min(lines))}: the key is not a hex digest, as most are. All "
            f"compare {choice} changes that",
            stacklevel=1,
        )
        return not case_matters


def _canonical(key: str, ignore_case: bool) -> str:
    return escaped(canonical_key(unescaped(key.encode()).decode(), ignore_case).decode())


def _remove(chunk: Chunk) -> None:
    if chunk.path:
        chunk.path.unlink(missing_ok=True)
