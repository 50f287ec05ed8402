"""Rows that name their own fields: JSON's objects, and the mappings of a program."""

import json
from collections.abc import Iterable, Iterator, Mapping
from typing import Any

from wpir_protocol import UsageError

from .._tables import MOST_COLUMNS, Shortcut
from ._reading import Reader, Row


class Fields:
    """The columns are the key, and then the other fields in the order in which they turn up."""

    def __init__(self, name: str, key: str, unit: str = "line") -> None:
        self._name, self._key, self._unit = name, key, unit
        self.columns, self._known = [key], {key}

    def row(self, number: int, fields: Mapping[str, str | None]) -> Row:
        if self._key not in fields:
            found = ", ".join(repr(str(name)[:40]) for name in list(fields)[:12]) or "none"
            raise self.error(number, f"there is no field {self._key!r}; it has {found}")
        if not fields.keys() <= self._known:
            if not all(isinstance(name, str) for name in fields):
                raise self.error(number, "a field's name is not a string")
            self.columns.extend(name for name in fields if name not in self._known)
            self._known.update(fields)
            if len(self.columns) > MOST_COLUMNS:
                raise self.error(
                    number, f"the table passes the limit of {MOST_COLUMNS:,} different fields"
                )
        return number, list(map(fields.get, self.columns))

    def error(self, number: int, cause: str) -> UsageError:
        return UsageError(f"{self._name}, {self._unit} {number}: {cause}")


def read_mappings(mappings: Iterable[Any], key: str) -> Reader:
    fields = Fields("the table", key, "row")

    def rows(_: Shortcut | None) -> Iterator[Row]:
        for number, mapping in enumerate(mappings, 1):
            if not isinstance(mapping, Mapping):
                kind = type(mapping).__name__
                raise fields.error(number, f"a row must map columns to values, and not be a {kind}")
            value = mapping.get(key)
            if isinstance(value, (list, tuple, set, dict)) or value != value:
                raise fields.error(number, "the key is NaN or a collection; a row has one key")
            yield fields.row(number, {name: _text(value) for name, value in mapping.items()})

    return Reader("the table", fields.columns, rows, unit="row")


def _text(value: object) -> str | None:
    if value is None or type(value) is str:
        return value
    if isinstance(value, (bytes, bytearray, memoryview)):
        return value.hex()
    if isinstance(value, (bool, list, tuple, dict)):
        return json.dumps(value, ensure_ascii=False, default=str)
    return str.__str__(value) if isinstance(value, str) else str(value)
