"""Lookup tables: the rule from key to bucket, and the bytes of a bucket."""

import hashlib
import re
import unicodedata
from collections.abc import Sequence
from dataclasses import asdict, dataclass, field

from pydantic import Field

from .._common import FormatError, Model, Version

MAX_BUCKETS = 1 << 24
MAX_BUCKET_BYTES = 16 << 20

# None of these bytes occurs in UTF-8, so cells need no escaping, and a client can check every
# bucket of an answer at the speed of a memory scan.
_ROW, _CELL, _ABSENT = b"\xff", b"\xfe", b"\xfd"
_MARKS_TO_SPACES = bytes.maketrans(_ROW + _CELL + _ABSENT, b"   ")
_ALL_BUT_SEPARATORS = bytes(range(0xFE))
# The rule follows Unicode 14. These later characters have a case or take part in composition, so
# a Python that knows them must be kept from applying that.
_LATER = re.compile(
    r"([\u0897\u1acf-\u1aeb\u1c89\u1c8a\ua7cb-\ua7cf\ua7d2\ua7d4\ua7da-\ua7dc"
    r"\U000105c0-\U000105f3\U00010d40-\U00010d8f\U00010ec0-\U00010eff\U00011380-\U000113ff"
    r"\U00011f41\U00011f42\U00016100-\U0001613f\U00016d40-\U00016d7f\U00016ea0-\U00016edf"
    r"\U0001e08f\U0001e4ec-\U0001e6ff])"
)


def canonical_key(key: str, ignore_case: bool) -> bytes:
    if key.isascii():
        return (key.lower() if ignore_case else key).encode()
    parts = _LATER.split(key)
    known = [unicodedata.normalize("NFC", part) for part in parts[::2]]
    if ignore_case:
        known = [unicodedata.normalize("NFC", part.casefold()) for part in known]
    parts[::2] = known
    # A lone surrogate can be in no table, so such a key is simply absent.
    return "".join(parts).encode("utf-8", "surrogatepass")


def key_hash(canonical: bytes) -> int:
    """A number below 2**32. Buckets are ranges of it, so one sort serves any number of them."""
    return int.from_bytes(hashlib.sha256(b"wpir-key-1\0" + canonical).digest()[:4])


def encode_row(canonical: bytes, cells: Sequence[str | None], key_position: int) -> bytes:
    """One row of a bucket. `cells` follow the table's columns, with None where one is absent."""
    encoded = [_ABSENT if cell is None else cell.encode() for cell in cells]
    if encoded[key_position] == canonical:
        encoded[key_position] = b""
    return _ROW + canonical + _CELL + _CELL.join(encoded)


class _Rule(Model):
    version: Version
    buckets: int = Field(ge=1, le=MAX_BUCKETS, description=f"a number from 1 to {MAX_BUCKETS}")
    columns: list[str] = Field(fail_fast=True, description="a list of names")
    key_column: str = Field(description="a name")
    ignore_case: bool = Field(description="true or false")
    digits: int | None = Field(None, ge=1, description="a number from 1")


@dataclass(frozen=True)
class KeyRule:
    """How a table was cut into buckets. Bucket b is file b of the snapshot.

    `digits` is the keys' length, if all are hex digests of one length. It moves no key.
    """

    buckets: int
    columns: tuple[str, ...]
    key_column: str
    ignore_case: bool = False
    digits: int | None = field(default=None, compare=False)

    @property
    def fingerprint(self) -> str:
        """Equal for two rules exactly when they send every key to the same bucket."""
        case = "ignoring case" if self.ignore_case else "exact case"
        return f"rule 1, {self.buckets} buckets, {case}"

    def bucket(self, key: str) -> int:
        return key_hash(canonical_key(key, self.ignore_case)) * self.buckets >> 32

    def bucket_names(self) -> list[bytes]:
        return [b"bucket-%08d" % bucket for bucket in range(self.buckets)]

    def count_cells(self, bucket: bytes) -> int | None:
        """How many cells a bucket holds, or None if it is malformed."""
        separators = bucket.translate(None, _ALL_BUT_SEPARATORS)
        well_formed = not bucket or (
            bucket.startswith(_ROW)
            and separators.endswith(_CELL)
            and _ROW + _ROW not in separators
            and _CELL * (len(self.columns) + 1) not in separators
            and _is_utf8(bucket.translate(_MARKS_TO_SPACES))
        )
        return separators.count(_CELL) if well_formed else None

    def split(self, bucket: bytes) -> list[bytes]:
        return bucket.split(_ROW)[1:]

    def search(self, bucket: bytes, key: str) -> list[bytes]:
        """The rows of a well-formed bucket that have this key, in the table's order."""
        start = canonical_key(key, self.ignore_case) + _CELL
        return [start + rest.partition(_ROW)[0] for rest in bucket.split(_ROW + start)[1:]]

    def decode_row(self, row: bytes) -> dict[str, str]:
        canonical, *cells = row.split(_CELL)
        pairs = zip(self.columns, cells, strict=False)
        decoded = {column: cell.decode() for column, cell in pairs if _ABSENT not in cell}
        decoded[self.key_column] = decoded.get(self.key_column) or canonical.decode()
        return decoded

    def to_json(self) -> dict[str, object]:
        fields = {"version": 1, **asdict(self), "columns": list(self.columns)}
        return {name: value for name, value in fields.items() if value is not None}

    @classmethod
    def from_json(cls, fields: object) -> "KeyRule":
        rule = _Rule.check(fields, "the catalog's key rule")
        if len(set(rule.columns)) < len(rule.columns) or rule.key_column not in rule.columns:
            raise FormatError("the catalog's key rule repeats a column, or lacks its key column")
        columns = tuple(rule.columns)
        return cls(rule.buckets, columns, rule.key_column, rule.ignore_case, rule.digits)


def _is_utf8(data: bytes) -> bool:
    try:
        data.decode()
    except UnicodeDecodeError:
        return False
    return True
