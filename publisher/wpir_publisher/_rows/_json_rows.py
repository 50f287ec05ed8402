"""JSON: an object on each line, an array of objects or of keys, or objects over many lines."""

import json
import re
from collections.abc import Iterable, Iterator
from typing import Any

from wpir_protocol import UsageError

from .._tables import LONGEST_LINE, Shortcut, Text
from ._fields import Fields
from ._reading import ODD, Plain, Reader, Row, filled_lines, plain_key, run_of

_GAP = re.compile(r"[ \t\r\n]*[{:,][ \t\r\n]*")
_SPACE = re.compile(r"[ \t\r\n]*")
_WORDS = {True: "true", False: "false", None: "null"}
_JSON = json.JSONDecoder(
    parse_int=str, parse_float=str, parse_constant=str, object_pairs_hook=tuple
)

# DuckDB writes a number anew, so only those are plain that it writes as they were.
_WHOLE = r"0|-?[1-9][0-9]{0,17}+"
_FRACTION = r"-?(?:[1-9][0-9]{0,6}+|0(?!\.0000))\.(?:[0-9]{1,8}+(?<!0)|0)"
_ESCAPE = r'\\["\\/bfnt]|\\u(?!00[01]|[dD][89a-fA-F])[0-9a-fA-F]{4}'
_VALUE = rf'"(?:[^{ODD}"\\]++|{_ESCAPE})*+"|{_FRACTION}|{_WHOLE}|true|false|null'
_PLAIN_NAME = re.compile(r"[A-Za-z_@$][\w .@$-]*")
_MOST_PLAIN_FIELDS = 50


def read_json(text: Text, key: str) -> Reader:
    first = text.head.lstrip().partition("\n")[0].partition("\r")[0].strip()
    said_so = text.suffix in ("jsonl", "ndjson") and not re.match(r"\[\s*(\{|$)|\{$", first)
    if said_so or (first.startswith("{") and _is_json(first)):
        return _read_lines(text, key)
    fields = Fields(text.name, key)

    def rows(_: Shortcut | None) -> Iterator[Row]:
        for number, value, source in _Values(text):
            if isinstance(value, str):
                yield fields.row(number, {key: value})
            else:
                yield fields.row(number, _fields(text, number, value, source, key))

    return Reader(text.name, fields.columns, rows)


def _is_json(line: str) -> bool:
    try:
        _JSON.decode(line)
    except (ValueError, RecursionError):
        return False
    return True


def _read_lines(text: Text, key: str) -> Reader:
    fields = Fields(text.name, key)
    # The fields, in the order in which lines have them.
    order: list[str] = []

    def rows(shortcut: Shortcut | None) -> Iterator[Row]:
        for number, line in filled_lines(text, shortcut):
            try:
                value = _JSON.decode(line)
            except (ValueError, RecursionError) as error:
                raise _not_json(text, number, error, "; each line must hold one object") from None
            if not isinstance(value, tuple):
                raise UsageError(f"{text.name}, line {number}: each line must hold one JSON object")
            row = fields.row(number, found := _fields(text, number, value, line, key))
            if len(fields.columns) > _MOST_PLAIN_FIELDS:
                reader.plain = None
            elif len(order) < len(fields.columns):
                place = 0
                for name in found:
                    if name not in order:
                        order.insert(place, name)
                    place = order.index(name) + 1
                reader.plain = _plain(order, fields.columns)
            yield row

    reader = Reader(text.name, fields.columns, rows)
    return reader


def _plain(order: list[str], columns: list[str]) -> Plain | None:
    if not all(map(_PLAIN_NAME.fullmatch, order)):
        return None
    key, line = '"' + plain_key('"\\') + f'"|{_WHOLE}', ""
    for name in order:
        value, times = (key, "") if name == columns[0] else (_VALUE, "?+")
        line += rf'(?:"{re.escape(name)}": ?(?:{value})(?:, ?(?=")|(?=\}}))){times}'
    paths = ", ".join(f"'/{name}'" for name in columns)
    relation = (
        f"(SELECT json, json_extract_string(json, [{paths}]) AS cells FROM read_ndjson_objects("
        "{path}, maximum_object_size = {size}, hive_partitioning = false))"
    )
    cells = [
        f"coalesce(replace(cells[{place}], chr(10), chr(27) || 'n'), "
        f"CASE WHEN json_exists(json, '/{name}') THEN 'null' ELSE chr(30) END)"
        for place, name in enumerate(columns, 1)
    ]
    return Plain(run_of(rf"\{{{line}\}}"), "{}", relation, ["cells[1]", *cells[1:]])


class _Values:
    """Gives (line, value, its text) for each element of an array, and each value outside one."""

    def __init__(self, text: Text) -> None:
        self._text, self._pieces = text, text.pieces()
        self._held, self._place, self._line = "", 0, 1

    def __iter__(self) -> Iterator[tuple[int, Any, str]]:
        while mark := self._next_mark():
            if mark in ",\ufeff":
                self._place += 1
            elif mark == "[":
                yield from self._elements()
            elif mark == "{":
                yield self._value()
            else:
                raise _not_json(self._text, self._line, "Expecting an object or an array")

    def _elements(self) -> Iterator[tuple[int, Any, str]]:
        mark = "["
        while mark != "]":
            self._place += 1
            if (mark := self._next_mark()) != "]":
                yield self._value()
                if (mark := self._next_mark()) not in (",", "]"):
                    cause = "Expecting ',' or ']'" if mark else "the array is cut short"
                    raise _not_json(self._text, self._line, cause)
        self._place += 1

    def _next_mark(self) -> str:
        while True:
            self._advance(_SPACE.match(self._held, self._place).end())  # type: ignore[union-attr]
            if self._place < len(self._held) or not self._read_more():
                return self._held[self._place : self._place + 1]

    def _value(self) -> tuple[int, Any, str]:
        while True:
            try:
                value, end = _JSON.raw_decode(self._held, self._place)
            except (ValueError, RecursionError) as error:
                long = len(self._held) - self._place > LONGEST_LINE
                if long or not self._read_more():
                    line = self._line + self._held.count(
                        "\n", self._place, getattr(error, "pos", 0)
                    )
                    limit = f", or a row passes the limit of {LONGEST_LINE:,} characters"
                    raise _not_json(self._text, line, error, limit if long else "") from None
            else:
                # A number may go on in the next piece, even past an "e+".
                if end + 2 < len(self._held) or not self._read_more():
                    found = self._line, value, self._held[self._place : end]
                    self._advance(end)
                    return found

    def _advance(self, end: int) -> None:
        self._line += self._held.count("\n", self._place, end)
        self._place = end

    def _read_more(self) -> bool:
        if (piece := next(self._pieces, None)) is not None:
            self._held, self._place = self._held[self._place :] + piece, 0
        return piece is not None


def _not_json(text: Text, line: int, error: Exception | str, remedy: str = "") -> UsageError:
    cause = error if isinstance(error, str) else getattr(error, "msg", "it nests too deeply")
    return UsageError(f"{text.name}, line {line}: this is not JSON ({cause}){remedy}")


def _fields(text: Text, line: int, pairs: Any, source: str, key: str) -> dict[str, str]:
    """A string's text, or any other value as it was written."""
    fault = None
    if not isinstance(pairs, tuple):
        fault = "a row must be an object, or a key alone"
    elif len(fields := dict(pairs)) < len(pairs):
        fault = "the object has two fields of one name"
    elif fields.get(key, "") is None:
        fault = "the key is null"
    elif isinstance(fields.get(key), (list, tuple)):
        fault = "the key is an array or an object; a row has one key, a string or a number"
    if fault:
        raise UsageError(f"{text.name}, line {line}: {fault}")
    for name, value in pairs:
        if type(value) is not str:
            if isinstance(value, (list, tuple)):
                return _as_written(source, pairs)
            fields[name] = _WORDS[value]
    return fields


def _as_written(source: str, pairs: Iterable[tuple[str, object]]) -> dict[str, str]:
    """Slow, since it parses each value again to find where it stands."""
    fields, end = {}, 0
    for name, value in pairs:
        for _ in ("name", "value"):
            start = gap.end() if (gap := _GAP.match(source, end)) else end
            end = _JSON.raw_decode(source, start)[1]
        fields[name] = value if isinstance(value, str) else source[start:end]
    return fields
