"""One line of the observer's log."""

from collections.abc import Sequence
from typing import Annotated, NamedTuple

from pydantic import Field
from pydantic_core import to_json

from .._catalog import CatalogId, FileCount
from .._common import OR_DEFAULT, FormatError, Model, Version, load_object
from ._query import _ascends


class Record(NamedTuple):
    """A query as the server saw it. `time` is in whole seconds since 1970."""

    catalog: str
    files: int
    query: Sequence[int]
    time: int | None = None


class _Line(Model):
    version: Version = 1
    catalog: CatalogId
    files: FileCount
    query: list[int] = Field(min_length=1, fail_fast=True, description="a list of indices")
    time: Annotated[int | None, OR_DEFAULT] = None


def encode_record(record: Record) -> bytes:
    # Not through the model, which would check again what a server has just checked.
    catalog, files, query, time = record
    line = {"version": 1, "catalog": catalog, "files": files, "query": list(query), "time": time}
    return to_json(line) + b"\n"


def decode_record(line: bytes | str) -> Record:
    """Fields that we do not know are passed over, so that later versions can add some."""
    said = _Line.check(load_object(line, "the record"), "the record")
    if said.query[0] < 0 or said.query[-1] >= said.files or not _ascends(said.query):
        raise FormatError(f'the record needs "query", ascending indices from 0 to {said.files - 1}')
    return Record(said.catalog, said.files, said.query, said.time)
