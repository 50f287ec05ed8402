"""Parquet, which DuckDB reads by itself. Each value becomes text, and a null is absent."""

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from itertools import pairwise

import duckdb

from wpir_protocol import UsageError

from .._tables import MOST_COLUMNS, Content, plain_name
from ._database import Database, first_line, literal, no_glob, no_room
from ._hashing import Chunk, Hasher, cells_sql
from ._loading import Loader
from ._marks import escaped_sql
from ._reading import INVISIBLE, Reader

# In one chunk.
_MOST_CELLS = 1 << 20
_MOST_BYTES = 16 << 20


class Parquet:
    def __init__(self, database: Database, content: Content, key: str) -> None:
        # A copy, since DuckDB may touch nothing outside its folder.
        self._database, self._path = database, database.folder / "table.parquet"
        try:
            with self._path.open("wb") as copy:
                copy.writelines(content.chunks())
        except OSError as error:
            raise no_room(error.strerror) from error
        self._file = literal(no_glob(self._path))
        table = f"read_parquet({self._file}, hive_partitioning = false)"
        with _naming_damage(content.name, str(self._path)):
            described = database.rows(f"DESCRIBE FROM {table}")
        columns, self._types = [row[0] for row in described], [row[1] for row in described]
        position = _key_position(content.name, columns, self._types, key)
        self._table = f"{table} AS given({', '.join(f'c{n}' for n in range(len(columns)))})"
        self.reader = Reader(content.name, columns, lambda _: (), position, unit="row")

    def load(self, hasher: Hasher) -> None:
        database, table, position = self._database, self._table, self.reader.key_position
        with _naming_damage(self.reader.name, str(self._path)):
            texts = [_text(database, table, f"c{n}", kind) for n, kind in enumerate(self._types)]
            self._check_keys(Loader(hasher), texts[position])
            cells = [f"coalesce({escaped_sql(text)}, chr(30))" for text in texts]
            query = f"SELECT {cells_sql('file_row_number + 1', cells, position)} FROM {table}"
            for start, end in self._spans():
                span = f"file_row_number >= {start} AND file_row_number < {end}"
                hasher.add(Chunk(f"{query} WHERE {span}", end - start))
            database.finish()

    def _check_keys(self, loader: Loader, text: str) -> None:
        keys = f"SELECT file_row_number + 1 AS line, coalesce({text}, '') AS key FROM {self._table}"
        space = r"[\s\pZ\x0b\x1c-\x1f\x85]"
        kinds = [f"^{space}*$", f"^{space}|{space}$", rf"[\r\n{INVISIBLE}]"]
        firsts = (
            f"min((line, key)) FILTER (regexp_matches(key, {literal(kind)}))" for kind in kinds
        )
        odd = f"regexp_matches(key, {literal('|'.join(kinds))})"
        [found] = self._database.rows(f"SELECT {', '.join(firsts)} FROM ({keys}) WHERE {odd}")
        for line, key in filter(None, found):
            loader.check_key(line, key)

    def _spans(self) -> Iterator[tuple[int, int]]:
        start = 0
        for _, rows, size in self._database.rows(
            "SELECT row_group_id, any_value(row_group_num_rows), sum(total_uncompressed_size) "
            f"FROM parquet_metadata({self._file}) GROUP BY ALL ORDER BY row_group_id"
        ):
            step = min(_MOST_CELLS // len(self._types), rows * _MOST_BYTES // (size + 1)) + 1
            yield from pairwise([*range(start, start + rows, step), start + rows])
            start += rows


@contextmanager
def _naming_damage(name: str, path: str) -> Iterator[None]:
    try:
        yield
    except (duckdb.OutOfMemoryException, duckdb.FatalException):
        raise
    except duckdb.Error as error:
        if isinstance(error, duckdb.IOException) and "Could not write" in str(error):
            raise
        cause = first_line(error).replace(path, name)
        raise UsageError(f"{name} is a damaged or unusual Parquet file: {cause}") from error


def _key_position(name: str, columns: list[str], types: list[str], key: str) -> int:
    if len(columns) > MOST_COLUMNS:
        raise UsageError(f"{name} passes the limit of {MOST_COLUMNS:,} columns")
    alike = [column for column in columns if plain_name(column) == plain_name(key)]
    if key not in columns and len(alike) != 1:
        found = ", ".join(repr(column[:40]) for column in columns[:12])
        raise UsageError(f"{name} has no column called {key!r}; it has {found}")
    position = columns.index(key if key in columns else alike[0])
    if _is_nested(types[position]):
        raise UsageError(f"{name}: the column {key!r} holds lists or records; a row has one key")
    if types[position] in ("FLOAT", "DOUBLE"):
        warnings.warn(
            f"{name}: the keys are floating-point numbers, so 7 is looked up as 7.0", stacklevel=1
        )
    return position


def _is_nested(kind: str) -> bool:
    return kind.endswith("]") or kind.startswith(("STRUCT", "MAP", "UNION", "VARIANT"))


def _text(database: Database, table: str, column: str, kind: str) -> str:
    if _is_nested(kind):
        return f"to_json({column})::TEXT"
    if kind != "BLOB":
        return f"{column}::TEXT"
    # Some writers do not mark their strings as such. Other bytes are most often digests.
    text = f"try(decode({column}))"
    binary = f"{column} IS NOT NULL AND coalesce(regexp_matches({text}, '[\\x00-\\x08]'), true)"
    if database.rows(f"SELECT 1 FROM {table} WHERE {binary} LIMIT 1"):
        return f"lower(hex({column}))"
    return text
