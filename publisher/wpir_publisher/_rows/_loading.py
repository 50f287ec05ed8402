"""A reader's rows into chunks for DuckDB: plain lines as they are, and the others one by one."""

import itertools
import re
import warnings

from wpir_protocol import UsageError

from ._database import literal, no_glob, no_room
from ._hashing import Chunk, Hasher, cells_sql
from ._marks import ABSENT, CELL, escaped
from ._reading import FILLER, INVISIBLE, Plain, delimited

CHUNK_CHARACTERS = 1 << 22

_INVISIBLE = re.compile(f"[\r\n{INVISIBLE}]")
# Before Python 3.11.5, a possessive group could keep half of a try that failed.
_SOUND_PATTERNS = re.sub("^(?:ab?c)*+", "", "aca") == "a"
_LONGEST_GAP = 10_000
_CAREFUL = delimited("", "\x1c", 4)


class Loader:
    def __init__(self, hasher: Hasher) -> None:
        self._hasher, self._reader = hasher, hasher.reader
        self._paths = (hasher.database.folder / f"rows-{number}" for number in itertools.count())
        self._plain: Plain | None = None
        self._texts: list[str] = []
        self._first_line = self._next_line = self._plain_rows = self._plain_size = 0
        self._told: set[str] = set()

    def load(self) -> None:
        position = self._reader.key_position
        staged, size = [], 0
        for line, cells in self._reader.rows(self._take_plain if _SOUND_PATTERNS else None):
            key = cells[position]
            if not (key and key.isprintable() and key == key.strip()):
                self.check_key(line, key)
            texts = [self._cell(line, c) if c is None or not c.isprintable() else c for c in cells]
            before = CELL.join([*texts[:position], ""])
            after = CELL.join(["", *texts[position + 1 :]])
            staged.append(f"{line}\x1c{before}\x1c{texts[position]}\x1c{after}\n")
            if (size := size + len(staged[-1])) >= CHUNK_CHARACTERS:
                self._send_careful(staged)
                staged, size = [], 0
        self._send_plain()
        self._send_careful(staged)

    def check_key(self, line: int, key: str | None) -> None:
        if not key or key.isspace():
            raise UsageError(f"{self._reader.where(line)}: the key is empty")
        for doubt, found in (
            ("begins or ends with a space", key != key.strip()),
            ("holds a line break or an invisible character", _INVISIBLE.search(key)),
        ):
            if found and doubt not in self._told:
                self._told.add(doubt)
                warnings.warn(
                    f"{self._reader.where(line)}: the key {doubt}, as later ones may. Keys compare "
                    "exactly, so a lookup needs that too",
                    stacklevel=1,
                )

    def _cell(self, line: int, cell: str | None) -> str:
        if cell is None:
            return ABSENT
        try:
            cell.encode()
        except UnicodeEncodeError:
            raise UsageError(
                f"{self._reader.where(line)}: a value holds half of a surrogate pair, which is "
                "not text"
            ) from None
        return escaped(cell)

    def _take_plain(self, block: str, start: int, line: int) -> int:
        plain = self._reader.plain
        if not (plain and (run := plain.pattern.match(block, start)) and run.end() > start):
            return start
        if plain is not self._plain or line - self._next_line > _LONGEST_GAP:
            self._send_plain()
        if not self._texts:
            self._plain, self._first_line, self._next_line = plain, line, line
        gap, lines = f"{plain.filler}\n" * (line - self._next_line), run[0].replace("\r", "")
        self._texts += [gap, lines]
        self._next_line = line + (rows := lines.count("\n"))
        self._plain_rows += rows
        self._plain_size += len(gap) + len(lines)
        if self._plain_size >= CHUNK_CHARACTERS:
            self._send_plain()
        return run.end()

    def _send_plain(self) -> None:
        if self._plain and self._texts:
            line = f"{self._first_line - 1} + row_number() OVER ()"
            cells = cells_sql(line, self._plain.cells, self._reader.key_position)
            rows = f"FROM (SELECT {cells} FROM {self._plain.relation}) WHERE key <> '{FILLER}'"
            self._send(self._texts, rows, self._plain_rows)
        self._texts, self._plain_rows, self._plain_size = [], 0, 0

    def _send_careful(self, staged: list[str]) -> None:
        if staged:
            cells = "c0::BIGINT AS line, c1 AS before, c2 AS key, c3 AS after"
            self._send(["".join(staged)], f"SELECT {cells} FROM {_CAREFUL.relation}", len(staged))

    def _send(self, texts: list[str], relation: str, rows: int) -> None:
        try:
            with (path := next(self._paths)).open("wb") as file:
                size = sum(file.write(text.encode()) for text in texts)
        except OSError as error:
            raise no_room(error.strerror) from error
        relation = relation.replace("{size}", str(size + 1024))
        self._hasher.add(Chunk(relation.replace("{path}", literal(no_glob(path))), rows, path))
