"""The root: the one file of a publication that changes, and from which all else is reached."""

import json
import re
from base64 import b64decode
from functools import cached_property
from hashlib import sha256
from typing import Annotated, Any, Self

from pydantic import Field, model_validator

from .._catalog import KeyRule
from .._common import FormatError
from ._model import Count, Model, Positive
from ._note import PrivateKey, PublicKey
from ._objects import Ref

# A store answers here too, so one request tells a client which of the two it has met.
ROOT = "v1/info"
MAX_ROOT_BYTES = 4 << 20
MAX_TABLE_BUNDLE_BYTES = 17 << 20

_FAMILY, _VERSION = b"wpir-publication-", b"1"
_NOTE = re.compile(rb"([^\n]*\n([ -~]*)\n)(?:\n(.+))?", re.DOTALL)


class Site(Model):
    index: Ref
    titles: Ref
    shared: Ref | None
    # The site's own addresses, links to which are internal.
    urls: list[str]


class Table(Model):
    keys: dict[str, Any]
    rows: Count
    # The length of the keys, if all are hex digests of one length.
    digits: Positive | None
    per_shard: Annotated[int, Field(ge=1, le=1 << 16)]
    # The shards' hashes, joined, in Base64.
    shards: str
    # No bundle is larger, as stored and as expanded.
    most_bytes: Annotated[int, Field(ge=0, le=2 * MAX_TABLE_BUNDLE_BYTES)]
    most_size: Annotated[int, Field(ge=0, le=MAX_TABLE_BUNDLE_BYTES)]

    @cached_property
    def rule(self) -> KeyRule:
        return KeyRule.from_json(self.keys)

    @cached_property
    def shard_hashes(self) -> list[str]:
        return _hashes(b64decode(self.shards, validate=True))

    def shard_length(self, shard: int) -> int:
        return 32 * min(self.per_shard, self.rule.buckets - shard * self.per_shard)

    @model_validator(mode="after")
    def _has_every_shard(self) -> Self:
        if len(self.shard_hashes) != -(-self.rule.buckets // self.per_shard):
            raise ValueError("its shards do not match its number of buckets")
        return self


class Root(Model):
    name: Annotated[str, Field(min_length=1, max_length=500)]
    sequence: Positive
    key: str | None
    # The publisher's target, in reads for each band.
    cover: Positive
    bands: Positive
    # Of all the bands' bundles, as stored.
    bytes: Count
    site: Site | None
    table: Table | None
    # What only the next publish needs.
    memory: Ref | None

    @model_validator(mode="after")
    def _is_of_one_kind(self) -> Self:
        if (self.site is None) == (self.table is None):
            raise ValueError('it needs either "site" or "table"')
        if self.table and self.table.rule.buckets != self.bands:
            raise ValueError("its bands are not the buckets of its key rule")
        return self


def looks_like_root(data: bytes | bytearray) -> bool:
    return data.startswith(_FAMILY)


def encode_root(root: Root, key: PrivateKey | None = None) -> bytes:
    """`root.key` names `key`'s public half."""
    if root.key != (key and str(key.public)):
        raise FormatError("the root does not name the key that signs it")
    fields = json.dumps(root.model_dump(), separators=(",", ":")).replace("\x7f", "\\u007f")
    text = b"%b%b\n%b\n" % (_FAMILY, _VERSION, fields.encode())
    return text + b"\n" + key.signature_line(text) if key else text


def decode_root(data: bytes) -> tuple[Root, str]:
    """The root and its id, once the key that it names is seen to have signed it.

    Whether that is the right key is for the caller to say.
    """
    if not looks_like_root(data):
        raise FormatError("this is not a publication's root")
    if not data.startswith(_FAMILY + _VERSION + b"\n"):
        if data.startswith(_FAMILY + _VERSION + b"\r"):
            raise FormatError(f"the line ends of {ROOT} were changed; upload it as a binary file")
        raise FormatError("the publication is of a newer format; upgrade wpir")
    if len(data) > MAX_ROOT_BYTES or (note := _NOTE.fullmatch(data)) is None:
        raise FormatError("the root is malformed: it is not two lines and then signatures")
    root = Root.decode(note[2], "the root")
    if root.key is not None and not PublicKey.parse(root.key).has_signed(note[1], note[3] or b""):
        raise FormatError("the root's signature is missing or wrong")
    return root, sha256(note[1]).hexdigest()


def decode_shard(data: bytes, table: Table, shard: int) -> list[str]:
    """The hashes of the bundles of band `shard * table.per_shard` and those after it."""
    if sha256(data).hexdigest() != table.shard_hashes[shard]:
        raise FormatError("a shard does not match its hash")
    if len(data) != table.shard_length(shard):
        raise FormatError("a shard does not match its number of bands")
    return _hashes(data)


def _hashes(joined: bytes) -> list[str]:
    if len(joined) % 32:
        raise ValueError("a hash is cut short")
    return joined.hex(" ", 32).split()
