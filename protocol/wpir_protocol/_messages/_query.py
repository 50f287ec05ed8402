"""A query on the wire: the compact binary form and the two JSON forms."""

import operator
from collections.abc import Callable, Iterator, Sequence
from itertools import islice
from typing import Annotated, NamedTuple

import numpy as np
from pydantic import Field

from .._catalog import MAX_FILES, CatalogId
from .._common import FormatError, Model, Problem, UsageError, Version, load_object

QUERY_TYPE = "application/vnd.wpir.query"

_VERSION = 1
_GAPS, _BITMAP = 0, 1
QUERY_HEADER_BYTES = 34
_MAX_VARINT_BYTES = 5
_MAX_JSON_MARKS = 1000
_EMPTY = "the query is empty; ask for at least one file"


class Query(NamedTuple):
    catalog: str
    indices: Sequence[int]


class _ByIndices(Model, extra="forbid", title="Indices"):
    version: Version = _VERSION
    catalog: CatalogId
    indices: list[Annotated[int, Field(ge=0, lt=MAX_FILES)]] = Field(
        min_length=1, fail_fast=True, description="a strictly ascending list of whole numbers"
    )


class _ByIndicator(Model, extra="forbid", title="Indicator"):
    version: Version = _VERSION
    catalog: CatalogId
    indicator: list[Annotated[int, Field(ge=0, le=1)]] = Field(
        min_length=1, fail_fast=True, description="a list with a 0 or 1 for each file"
    )


JSON_QUERIES = (_ByIndices, _ByIndicator)


def encode_query(catalog: str, files: int, indices: Sequence[int]) -> bytes:
    """The binary form of strictly ascending indices. It is a function of the set alone."""
    if not indices or indices[0] < 0 or indices[-1] >= files or not _ascends(indices):
        raise UsageError(f"a query needs strictly ascending indices from 0 to {files - 1}")
    bitmap_bytes = (files + 7) // 8
    # Each gap takes a byte at least, so a dense query need not be tried as gaps.
    if len(indices) <= bitmap_bytes and len(gaps := _encode_gaps(indices)) <= bitmap_bytes:
        form, payload = _GAPS, gaps
    else:
        members = np.zeros(files, np.bool_)
        members[np.asarray(indices)] = True
        form, payload = _BITMAP, np.packbits(members, bitorder="little").tobytes()
    return bytes([_VERSION, form]) + bytes.fromhex(catalog) + payload


def decode_binary_query(body: bytes, files_in: Callable[[str], int], max_files: int) -> Query:
    """Check a binary query. `files_in` gives a catalog's size, or raises a `Problem`."""
    if len(body) < QUERY_HEADER_BYTES:
        raise _malformed(f"a binary query starts with a header of {QUERY_HEADER_BYTES} bytes")
    if body[0] != _VERSION:
        raise _malformed(f"the query has version {body[0]}; this server reads version {_VERSION}")
    if body[1] not in (_GAPS, _BITMAP):
        raise _malformed(f"the query has form {body[1]}; use {_GAPS} (gaps) or {_BITMAP} (bitmap)")
    catalog = body[2:QUERY_HEADER_BYTES].hex()
    files = files_in(catalog)
    decode = _decode_gaps if body[1] == _GAPS else _decode_bitmap
    return Query(catalog, _checked(decode(body[QUERY_HEADER_BYTES:], files, max_files), files))


def decode_json_query(body: bytes, files_in: Callable[[str], int], max_files: int) -> Query:
    """Check a JSON query. Types are strict: `true`, `1.0` and `"1"` are not 1."""
    # Megabytes of empty lists or short strings would take thirty times their size once parsed.
    if sum(map(body.count, b'[{"')) > _MAX_JSON_MARKS:
        raise _malformed('send {"catalog": ID, "indices": [1, 2]}, with whole numbers in the list')
    try:
        fields = load_object(body, "the query")
        query = (_ByIndicator if "indicator" in fields else _ByIndices).check(fields, "the query")
    except FormatError as error:
        raise _malformed(f'{error}. Send {{"catalog": ID, "indices": [1, 2]}}') from error
    # What no catalog could allow is refused first: a newer catalog would not help.
    if isinstance(query, _ByIndicator):
        if not (indices := [index for index, bit in enumerate(query.indicator) if bit]):
            raise _malformed(_EMPTY)
    elif not _ascends(indices := query.indices):
        raise _malformed('"indices" must be strictly ascending; sort them and drop repeats')
    files = files_in(query.catalog)
    if isinstance(query, _ByIndicator) and len(query.indicator) != files:
        raise _malformed(f'"indicator" must hold a 0 or 1 for each of the {files} files')
    _check_count(len(indices), max_files)
    return Query(query.catalog, _checked(indices, files))


def _encode_gaps(indices: Sequence[int]) -> bytes:
    payload = bytearray()
    previous = -1
    for index in indices:
        gap = index - previous - 1
        previous = index
        while gap > 0x7F:
            payload.append(gap & 0x7F | 0x80)
            gap >>= 7
        payload.append(gap)
    return bytes(payload)


def _decode_gaps(payload: bytes, files: int, max_files: int) -> Sequence[int]:
    if len(payload) > max_files:
        _check_count(int((np.frombuffer(payload, np.uint8) < 0x80).sum()), max_files)
    indices = []
    index, rest = -1, iter(payload)
    try:
        # Gaps of one and two bytes are spelled out: this loop is a tenth of a small retrieval.
        for gap in rest:
            if gap > 0x7F:
                high = next(rest)
                if not 0 < high < 0x80:
                    high = _rest_of_gap(high, rest)
                gap += high * 0x80 - 0x80
            index += gap + 1
            indices.append(index)
    except StopIteration:
        raise _malformed("the last gap is cut short") from None
    return indices


def _rest_of_gap(byte: int, rest: Iterator[int]) -> int:
    """The value of a gap's bytes after its first, starting with `byte`."""
    value, shift = 0, 0
    while byte > 0x7F:
        value += (byte - 0x80) << shift
        shift += 7
        if shift == 7 * (_MAX_VARINT_BYTES - 1):
            raise _malformed(f"a gap takes more than {_MAX_VARINT_BYTES} bytes")
        byte = next(rest)
    if not byte:
        raise _malformed("a gap is not in its shortest form")
    return value + (byte << shift)


def _decode_bitmap(payload: bytes, files: int, max_files: int) -> Sequence[int]:
    if len(payload) != (files + 7) // 8:
        raise _malformed(f"a bitmap of {files} files takes {(files + 7) // 8} bytes")
    _check_count(int.from_bytes(payload).bit_count(), max_files)
    bits = np.unpackbits(np.frombuffer(payload, np.uint8), bitorder="little")
    indices: list[int] = np.flatnonzero(bits).tolist()
    return indices


def _ascends(indices: Sequence[int]) -> bool:
    return all(map(operator.lt, indices, islice(indices, 1, None)))


def _checked(indices: Sequence[int], files: int) -> Sequence[int]:
    if not indices:
        raise _malformed(_EMPTY)
    if indices[0] < 0 or indices[-1] >= files:
        raise _malformed(f"an index is out of range; this catalog has files 0 to {files - 1}")
    return indices


def _check_count(count: int, max_files: int) -> None:
    if count > max_files:
        detail = f"the query holds {count} files, and the limit max_files is {max_files}"
        raise Problem(413, "limit", detail, limit="max_files")


def _malformed(detail: str) -> Problem:
    return Problem(400, "bad-query", detail)
