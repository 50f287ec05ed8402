"""A catalog in memory: columns of names, sizes and hashes, with no object for each file."""

import unicodedata
from bisect import bisect_right
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from .._common import decode_name, encode_name
from ._keys import KeyRule

_STRIDE = 32


class Entry(NamedTuple):
    index: int  # type: ignore[assignment]  # shadows tuple.index, which nobody wants here
    name: str
    size: int
    sha256: bytes


class Layout(NamedTuple):
    """The bands that a publisher fixed."""

    # The publisher's target, in reads for each band.
    cover: int
    # For each file: the number of its band, and whether it is cover there, as a page is.
    bands: NDArray[np.int64]
    counted: NDArray[np.bool_]
    # For each band, by ascending number. A kind is 0 for reads, 1 for other and 2 for large files.
    numbers: NDArray[np.int64]
    kinds: NDArray[np.int64]
    places: NDArray[np.int64]
    stored_bytes: NDArray[np.int64]


@dataclass(frozen=True, eq=False, repr=False)
class Catalog:
    """The files of one snapshot, in ascending order of their names' bytes.

    Get one from `Client.catalog` or `decode_catalog`. The columns may be views of a mapped file.
    """

    id: str
    sizes: NDArray[np.int64]
    popularity: NDArray[np.float32] | None
    keys: KeyRule | None
    _digests: memoryview
    _names: memoryview
    _name_starts: memoryview
    # The files whose names are neither NFC nor NFD, which bisection cannot find by either form.
    _mixed_forms: Sequence[int]
    # Only a publication has one. It lists no file's own hash, so each `sha256` is empty.
    layout: Layout | None = None

    def __len__(self) -> int:
        return len(self.sizes)

    def __repr__(self) -> str:
        return f"<Catalog {self.id[:12]}, {len(self):,} files>"

    def __iter__(self) -> Iterator[Entry]:
        return map(self.__getitem__, range(len(self)))

    def __getitem__(self, index: int) -> Entry:
        index = range(len(self))[index]
        name = decode_name(self._raw_name(index))
        return Entry(index, name, int(self.sizes[index]), self.digests([index]))

    def __contains__(self, name: object) -> bool:
        return isinstance(name, str) and self.find(name) is not None

    @property
    def names(self) -> list[str]:
        return decode_name(bytes(self._names)).split("\0")[:-1]

    def find(self, name: str) -> int | None:
        """The index of this name, or else of a name that differs only in Unicode form."""
        return next(iter(self._spellings(name)), None)

    def with_other_spellings(self, indices: Iterable[int]) -> list[int]:
        """These files, and those whose names differ from theirs only in Unicode form, ascending."""
        found = set(indices)
        for name in self.raw_names(found):
            if self._mixed_forms or not name.isascii():
                found.update(self._spellings(decode_name(name)))
        return sorted(found)

    def digests(self, indices: Iterable[int]) -> bytes:
        """The SHA-256 of each of these files, joined."""
        digests = self._digests
        return b"".join([digests[32 * index : 32 * index + 32] for index in indices])

    def raw_names(self, indices: Iterable[int] | None = None) -> list[bytes]:
        """Names as they are on the wire: of these files, or of all."""
        if indices is None:
            return bytes(self._names).split(b"\0")[:-1]
        names, starts = self._names, self._name_starts
        return [names[starts[index] : starts[index + 1] - 1].tobytes() for index in indices]

    def locate(self, raw_names: Sequence[bytes]) -> list[int | None]:
        """The index of each exact name, or None where the catalog lacks it."""
        if len(raw_names) * 5 < len(self):
            return [self._bisect(name) for name in raw_names]
        index_of = dict(zip(self.raw_names(), range(len(self)), strict=True))
        return [index_of.get(name) for name in raw_names]

    def _raw_name(self, index: int) -> bytes:
        return self._names[self._name_starts[index] : self._name_starts[index + 1] - 1].tobytes()

    def _bisect(self, name: bytes) -> int | None:
        first = max(bisect_right(self._signposts, name) - 1, 0) * _STRIDE
        starts, last = self._name_starts, min(first + _STRIDE, len(self))
        stretch = b"\0" + self._names[starts[first] : starts[last]]
        at = stretch.find(b"\0%b\0" % name)
        return None if at < 0 or 0 in name else first + stretch.count(0, 0, at)

    @cached_property
    def _signposts(self) -> list[bytes]:
        """Few enough names to hold as objects, so that a search runs no Python for each step."""
        return self.raw_names(range(0, len(self), _STRIDE))

    def _spellings(self, name: str) -> list[int]:
        """The exact name comes first."""
        composed = unicodedata.normalize("NFC", name)
        try:
            forms = [encode_name(form) for form in (name, composed, _decomposed(name))]
        except UnicodeEncodeError:
            return []
        # Every form is searched, so that the time taken says little about the name.
        found = [*map(self._bisect, forms), *self._by_composed_name.get(composed, ())]
        return [index for index in found if index is not None]

    @cached_property
    def _by_composed_name(self) -> dict[str, list[int]]:
        found: dict[str, list[int]] = {}
        for index in self._mixed_forms:
            found.setdefault(unicodedata.normalize("NFC", self[index].name), []).append(index)
        return found


def _decomposed(name: str) -> str:
    return unicodedata.normalize("NFD", name)


def has_mixed_forms(name: bytes) -> bool:
    text = decode_name(name)
    return not (unicodedata.is_normalized("NFC", text) or unicodedata.is_normalized("NFD", text))
