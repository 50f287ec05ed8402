"""A bundle: one band's files, or a table's columns, behind a head that lists them."""

from collections.abc import Iterable, Iterator, Sequence
from typing import Self

from pydantic import model_validator

from .._catalog import KeyRule, canonical_key, encode_row
from .._common import FormatError
from ._index import Counts, Names, check_names
from ._model import Count, Model
from ._objects import Inflater

_MAX_HEAD_BYTES = 256 << 20
# Neither occurs in UTF-8.
_END, _ABSENT = b"\xff", b"\xfd"


class Head(Model):
    # None in the shared bundle.
    band: Count | None
    # Empty in a table's bundle, whose members are its columns.
    names: Names
    sizes: Counts

    @model_validator(mode="after")
    def _has_safe_names(self) -> Self:
        if self.names and len(self.names) != len(self.sizes):
            raise ValueError("its names and sizes differ in number")
        check_names(self.names)
        return self


def bundle_head(band: int | None, names: Sequence[str], sizes: Sequence[int]) -> bytes:
    """What comes before the members' bytes."""
    head = Head.model_construct(band=band, names=list(names), sizes=list(sizes)).encode()
    return len(head).to_bytes(4) + head


class BundleReader:
    """Checks a bundle as it expands. Its caller checks the hash of the stored bytes.

    `size` is the expanded size: exact, or for a table's bundle a cap.
    """

    def __init__(self, band: int | None, size: int, exact: bool = True) -> None:
        self._band, self._size, self._exact = band, size, exact
        self._inflater = Inflater("a bundle", size)
        self._start = bytearray()
        self._stated = 0
        self.head: Head | None = None

    def feed(self, stored: bytes | memoryview) -> Iterator[bytes]:
        """Gives the members' bytes, joined. `head` is set before the first of them."""
        for block in self._inflater.feed(stored):
            if rest := block if self.head else self._after_head(block):
                yield rest

    def finish(self) -> Head:
        self._inflater.finish(self._exact)
        if self.head is None or self._inflater.size != self._stated:
            raise FormatError("a bundle does not hold what its head lists")
        return self.head

    def _after_head(self, block: bytes) -> bytes:
        self._start += block
        end = 4 + int.from_bytes(self._start[:4])
        if end > min(self._size, _MAX_HEAD_BYTES):
            raise FormatError("a bundle's head is too large")
        if len(self._start) < end:
            return b""
        head = Head.decode(self._start[4:end], "a bundle")
        self._stated = end + sum(head.sizes)
        if head.band != self._band:
            raise FormatError("a bundle is another band's")
        if self._stated > self._size:
            raise FormatError(f"a bundle expands past its stated size of {self._size:,} bytes")
        self.head, rest, self._start = head, bytes(self._start[end:]), bytearray()
        return rest


def encode_column(cells: Iterable[str | None]) -> bytes:
    """A member of a table's bundle."""
    return b"".join([(_ABSENT if cell is None else cell.encode()) + _END for cell in cells])


def table_bucket(head: Head, members: bytes, rule: KeyRule) -> bytes:
    """The rows of a table's bundle as a store's bucket holds them, so one search serves both."""
    if head.names or len(head.sizes) != len(rule.columns):
        raise FormatError("a bundle does not hold the table's columns")
    columns, start = [], 0
    for size in head.sizes:
        *cells, rest = members[start : (start := start + size)].split(_END)
        try:
            columns.append([None if cell == _ABSENT else cell.decode() for cell in cells])
        except UnicodeDecodeError:
            raise FormatError("a bundle holds a cell that is not UTF-8") from None
        if rest or len(cells) != len(columns[0]):
            raise FormatError("a bundle's columns differ in length")
    position = rule.columns.index(rule.key_column)
    if not all(columns[position]):
        raise FormatError("a bundle holds a row without a key")
    return b"".join(
        [
            encode_row(canonical_key(row[position] or "", rule.ignore_case), row, position)
            for row in zip(*columns, strict=True)
        ]
    )
