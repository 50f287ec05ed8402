"""Rows for `wpir pack --key`, from each format that it takes. Every value stays text."""

import json
import re
import warnings
from collections.abc import Iterable, Iterator, Sequence
from typing import NamedTuple

from wpir_protocol import UsageError

from ._tables import Table, common_separator, find_header, plain_name
from ._text_files import Text, split_lines

_HASH_LINE = re.compile(r"\s*([0-9A-Fa-f]{5,}):(\d+)\s*")
_HASH_REMARK = re.compile(r"#|(?i:\w+:count)\s*$")
_MOST_COLUMNS = 10_000
_JSON_GAP = re.compile(r"[ \t\r\n]*[{:,][ \t\r\n]*")
_JSON_WORDS = {True: "true", False: "false", None: "null"}
_JSON = json.JSONDecoder(
    parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=tuple
)

Row = tuple[int, Sequence[str | None]]


class Rows(NamedTuple):
    """`rows` gives (line, cells), with None for an absent cell. `columns` may grow as it goes."""

    rows: Iterable[Row]
    columns: list[str]
    key_position: int


def read_rows(text: Text, key: str, table_format: str | None) -> Rows:
    readers = {"csv": _csv, "tsv": _csv, "jsonl": _json_lines, "list": _list, "hashes": _hashes}
    if table_format not in (None, *readers):
        raise UsageError(f"there is no format {table_format!r}; choose {', '.join(readers)}")
    if not key.strip():
        raise UsageError("--key needs a column's name")
    return readers[table_format or _detect(text, key)](text, key)


def _detect(text: Text, key: str) -> str:
    lines = [line.strip() for line in split_lines(text.head)[:50] if line.strip()]
    if not lines:
        raise UsageError(f"{text.name} is empty")
    suffix = text.name.lower().removesuffix(".gz").rpartition(".")[2]
    if suffix in ("jsonl", "ndjson", "json") or re.match(r'\{\s*"', lines[0]):
        return "jsonl"
    if 2 * sum(map(bool, map(_HASH_LINE.fullmatch, lines))) >= len(lines):
        return "hashes"
    header = find_header(text.head, {"key": [key]})
    if suffix in ("csv", "tsv", "tab") or (header and len(header.names) > 1):
        return "csv"
    # Under any other name a table with a misspelled --key would pass as a list of long keys.
    if common_separator(lines):
        return "csv"
    if plain_name(lines[0]) == plain_name(key):
        warnings.warn(
            f"{text.name} is read as a list, so its first line, {lines[0]!r}, is a key too; "
            "if that is a header, pass --format csv",
            stacklevel=1,
        )
    return "list"


def _csv(text: Text, key: str) -> Rows:
    table = Table(text, {"key": [key]}, hint=". For keys with no header, pass --format list")
    if table.doubtful_title:
        warnings.warn(
            f"{text.name}: the header is taken to be line {table.header_line}, so the line above "
            "it is not packed; for keys with no header, pass --format list",
            stacklevel=1,
        )
    for position, name in enumerate(table.header):
        if name in table.header[:position]:
            raise UsageError(
                f"{text.name}, line {table.header_line}: two columns are called {name!r}; "
                "rename one"
            )
    return Rows(table, table.header, table.position["key"])


def _filled_lines(text: Text) -> Iterator[tuple[int, str]]:
    return ((number, line) for number, line in enumerate(text, 1) if not line.isspace())


def _list(text: Text, key: str) -> Rows:
    return Rows(((n, [line.rstrip("\r\n")]) for n, line in _filled_lines(text)), [key], 0)


def _hashes(text: Text, key: str) -> Rows:
    if key == "count":
        raise UsageError("the key of HASH:COUNT lines is the hash; pass --key hash")

    def rows() -> Iterator[Row]:
        for number, line in _filled_lines(text):
            if match := _HASH_LINE.fullmatch(line):
                yield number, match.groups()
            elif not _HASH_REMARK.match(line):
                raise UsageError(
                    f"{text.name}, line {number}: this is not hex digits, a colon and a count; "
                    "if whole lines are the keys, pass --format list"
                )

    return Rows(rows(), [key, "count"], 0)


def _json_lines(text: Text, key: str) -> Rows:
    columns, position = [key], {key: 0}

    def rows() -> Iterator[Row]:
        for number, line in _filled_lines(text):
            try:
                fields = _fields(line, key)
            except ValueError as error:
                raise UsageError(f"{text.name}, line {number}: {error}") from None
            if key not in fields:
                found = ", ".join(repr(name[:40]) for name in list(fields)[:12]) or "none"
                raise UsageError(
                    f"{text.name}, line {number}: there is no field {key!r}; it has {found}"
                )
            if not fields.keys() <= position.keys():
                columns.extend(name for name in fields if name not in position)
                position.update((name, place) for place, name in enumerate(columns))
                if len(columns) > _MOST_COLUMNS:
                    raise UsageError(
                        f"{text.name}, line {number}: the table passes the limit of "
                        f"{_MOST_COLUMNS:,} different fields"
                    )
            yield number, list(map(fields.get, columns))

    return Rows(rows(), columns, 0)


def _fields(line: str, key: str) -> dict[str, str]:
    """A string's text, or any other value as it was written."""
    try:
        pairs = _JSON.decode(line)
    except (ValueError, RecursionError) as error:
        cause = getattr(error, "msg", "it nests too deeply")
        raise ValueError(f"this is not JSON ({cause}); each line must hold one object") from None
    if not isinstance(pairs, tuple):
        raise ValueError("each line must hold one JSON object")
    if len(fields := dict(pairs)) < len(pairs):
        raise ValueError("the object has two fields of one name")
    if fields.get(key, "") is None:
        raise ValueError("the key is null")
    for name, value in pairs:
        if type(value) is not str:
            if isinstance(value, (list, tuple)):
                return _as_written(line, pairs)
            fields[name] = _JSON_WORDS[value]
    return fields


def _as_written(line: str, pairs: Iterable[tuple[str, object]]) -> dict[str, str]:
    """Slow, since it parses each value again to find where it stands in the line."""
    fields, end = {}, 0
    for name, value in pairs:
        for _ in ("name", "value"):
            start = gap.end() if (gap := _JSON_GAP.match(line, end)) else end
            end = _JSON.raw_decode(line, start)[1]
        fields[name] = value if isinstance(value, str) else line[start:end]
    return fields
