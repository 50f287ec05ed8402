"""One line of the observer's log."""

import json
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from .._catalog import MAX_FILES, is_catalog_id
from .._common import FormatError, load_object, whole_number
from ._query import _ascends

_VERSION = 1


class Record(NamedTuple):
    """A query as the server saw it. `time` is in whole seconds since 1970."""

    catalog: str
    files: int
    query: Sequence[int]
    time: int | None = None


def encode_record(record: Record) -> bytes:
    fields = {"version": _VERSION, **record._asdict(), "query": list(record.query)}
    return json.dumps(fields, separators=(",", ":")).encode() + b"\n"


def encode_records(queries: Iterable[tuple[str, int, Sequence[int]]], time: int) -> bytes:
    """What `encode_record` gives for each (catalog, files, query), joined, in far less time."""
    import pydantic_core  # only servers come here, and clients start faster without it

    line = b'{"version":%d,"catalog":"%%b","files":%%d,"query":%%b,"time":%d}\n' % (_VERSION, time)
    to_json = pydantic_core.to_json
    return b"".join([line % (id_.encode(), files, to_json(query)) for id_, files, query in queries])


def decode_record(line: bytes | str) -> Record:
    """Fields that we do not know are passed over, so that later versions can add some."""
    fields = load_object(line, "the record")
    if fields.get("version", _VERSION) != _VERSION:
        raise FormatError(f"the record is not of version {_VERSION}; upgrade wpir")
    catalog, query, time = fields.get("catalog"), fields.get("query"), fields.get("time")
    if not is_catalog_id(catalog):
        raise FormatError('the record needs "catalog", an id of 64 hex digits')
    files = whole_number(fields, "files", "the record", 1, MAX_FILES)
    if not (
        isinstance(query, list)
        and set(map(type, query)) == {int}
        and query[0] >= 0
        and query[-1] < files
        and _ascends(query)
    ):
        raise FormatError(f'the record needs "query", ascending indices from 0 to {files - 1}')
    return Record(catalog, files, query, time if type(time) is int else None)
