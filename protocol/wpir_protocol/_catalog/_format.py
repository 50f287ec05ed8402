"""A catalog on the wire. docs/protocol.md describes the layout."""

import hashlib
import json
import operator
import re
import struct
import zlib
from collections.abc import Sequence
from itertools import islice
from typing import Annotated, TypeGuard

import numpy as np
from numpy.typing import ArrayLike, NDArray
from pydantic import Field

from .._common import FormatError, Model, load_object
from ._catalog import Catalog, has_mixed_forms
from ._keys import MAX_BUCKET_BYTES, KeyRule

CATALOG_TYPE = "application/vnd.wpir.catalog"
MAX_CATALOG_BYTES = 512 << 20
MAX_FILES = (1 << 32) - 1

_MAGIC = b"WPIRCAT"
_VERSION = 1
_LENGTH = struct.Struct("<Q")
_MAX_HEADER_BYTES = 1 << 20
_MAX_NAME_BYTES = 4096
_MAX_TOTAL_SIZE = 1 << 62
_ID = "^[0-9a-f]{64}$"

CatalogId = Annotated[str, Field(pattern=_ID, description="an id of 64 lower-case hex digits")]
FileCount = Annotated[
    int, Field(ge=1, le=MAX_FILES, description=f"a whole number from 1 to {MAX_FILES}")
]


class _Header(Model):
    files: FileCount
    names_bytes: int = Field(ge=2, le=_MAX_TOTAL_SIZE, description="a whole number, 2 or more")
    keys: object = None


def catalog_id(data: bytes | memoryview) -> str:
    return hashlib.sha256(data).hexdigest()


def is_catalog_id(value: object) -> TypeGuard[str]:
    return isinstance(value, str) and re.fullmatch(_ID, value) is not None


def encode_catalog(
    names: Sequence[bytes],
    sizes: ArrayLike,
    digests: bytes,
    popularity: ArrayLike | None = None,
    keys: KeyRule | None = None,
) -> bytes:
    """`names` ascend strictly, and `digests` is each file's SHA-256, joined."""
    joined_names = b"\0".join(names) + b"\0"
    _check_names(names, len(names))
    header: dict[str, object] = {"files": len(names), "names_bytes": len(joined_names)}
    if keys is not None:
        header["keys"] = keys.to_json()
    sections = [
        json.dumps(header, separators=(",", ":")).encode(),
        zlib.compress(np.asarray(sizes, "<u8").tobytes()),
        b"" if popularity is None else zlib.compress(np.asarray(popularity, "<f4").tobytes()),
        digests,
        zlib.compress(joined_names),
    ]
    if len(sections[0]) > _MAX_HEADER_BYTES:
        raise FormatError(f"the table's column names take more than {_MAX_HEADER_BYTES:,} bytes")
    framed = (part for section in sections for part in (_LENGTH.pack(len(section)), section))
    return b"".join([_MAGIC, bytes([_VERSION]), *framed])


def decode_sizes(data: bytes | memoryview) -> NDArray[np.int64]:
    """Only the files' sizes, which is all that a server needs to answer."""
    header, sections = _split(data)
    return _sizes(sections[0], header.files)


def has_popularity(data: bytes | memoryview) -> bool:
    return bool(_split(data)[1][1])


def decode_catalog(data: bytes | memoryview, max_bytes: int = MAX_CATALOG_BYTES) -> Catalog:
    """Check and unpack a catalog that takes at most `max_bytes` once decompressed."""
    header, (sizes, popularity, digests, packed_names) = _split(data)
    files, names_bytes = header.files, header.names_bytes
    if names_bytes > files * (_MAX_NAME_BYTES + 1):
        raise FormatError(f"a name in the catalog is longer than {_MAX_NAME_BYTES} bytes")
    if 44 * files + names_bytes > max_bytes:
        raise FormatError(f"the catalog would unpack to more than the cap of {max_bytes:,} bytes")
    joined_names = _inflate(packed_names, names_bytes, "names")
    names = joined_names.split(b"\0", files)
    if names.pop():
        raise FormatError("the catalog's names do not match its number of files")
    _check_names(names, files)
    keys = KeyRule.from_json(header.keys) if "keys" in header.model_fields_set else None
    # The ledger knows buckets by name, so renaming them would earn the server fresh covers.
    if keys is not None and (keys.buckets != files or names != keys.bucket_names()):
        raise FormatError("the catalog's files are not the buckets of its key rule")
    file_sizes = _sizes(sizes, files)
    if keys is not None and file_sizes.max() > MAX_BUCKET_BYTES:
        raise FormatError(f"a bucket in the catalog is larger than {MAX_BUCKET_BYTES:,} bytes")
    name_starts = np.zeros(files + 1, np.int64)
    np.cumsum(np.fromiter(map(len, names), np.int64, files) + 1, out=name_starts[1:])
    return Catalog(
        catalog_id(data),
        file_sizes,
        _popularity(popularity, files) if popularity else None,
        keys,
        memoryview(bytes(digests)),
        memoryview(joined_names),
        name_starts.data,
        [] if joined_names.isascii() else [i for i in range(files) if has_mixed_forms(names[i])],
    )


def _split(data: bytes | memoryview) -> tuple[_Header, list[memoryview]]:
    rest = memoryview(data)
    if len(rest) <= len(_MAGIC) or rest[: len(_MAGIC)] != _MAGIC:
        raise FormatError("this is not a wpir catalog")
    if (version := rest[len(_MAGIC)]) != _VERSION:
        raise FormatError(f"the catalog has format {version}, not {_VERSION}; upgrade wpir")
    rest = rest[len(_MAGIC) + 1 :]
    sections = []
    for _ in range(5):
        end = _LENGTH.size + int.from_bytes(rest[: _LENGTH.size], "little")
        if end > len(rest):
            raise FormatError("the catalog is cut short")
        sections.append(rest[_LENGTH.size : end])
        rest = rest[end:]
    if rest:
        raise FormatError("the catalog has trailing bytes")
    if len(sections[0]) > _MAX_HEADER_BYTES:
        raise FormatError("the catalog's header is too large")
    header = _Header.check(load_object(bytes(sections[0]), "the catalog's header"), "the catalog")
    # Hashes are not compressed, so this ties every later allocation to bytes really received.
    if len(sections[3]) != 32 * header.files:
        raise FormatError("the catalog's hashes do not match its number of files")
    return header, sections[1:]


def is_table(data: bytes | memoryview) -> bool:
    return _split(data)[0].keys is not None


def _inflate(section: memoryview, length: int, what: str) -> bytes:
    stream = zlib.decompressobj()
    try:
        data = stream.decompress(section, length + 1)
    except zlib.error as error:
        raise FormatError(f"the catalog's {what} do not decompress") from error
    if len(data) != length or not stream.eof or stream.unused_data:
        raise FormatError(f"the catalog's {what} do not decompress to their stated size")
    return data


def _sizes(section: memoryview, files: int) -> NDArray[np.int64]:
    sizes = np.frombuffer(_inflate(section, 8 * files, "sizes"), "<i8")
    if sizes.min() < 0 or sizes.sum(dtype=np.float64) > _MAX_TOTAL_SIZE:
        raise FormatError("the catalog's sizes are impossibly large")
    return sizes


def _popularity(section: memoryview, files: int) -> NDArray[np.float32]:
    figures = np.frombuffer(_inflate(section, 4 * files, "popularity figures"), "<f4")
    if not np.isfinite(figures).all() or figures.min() < 0:
        raise FormatError("the catalog's popularity figures are negative or not numbers")
    return figures


def _check_names(names: Sequence[bytes], files: int) -> None:
    if not files or len(names) != files:
        raise FormatError("the catalog's names do not match its number of files")
    if not names[0] or not all(map(operator.lt, names, islice(names, 1, None))):
        raise FormatError("the catalog's names are empty, repeated or out of order")
    if max(map(len, names)) > _MAX_NAME_BYTES:
        raise FormatError(f"a name in the catalog is longer than {_MAX_NAME_BYTES} bytes")
