"""The pages among which a host guesses, and from paths in visits and links to their numbers."""

import unicodedata
import warnings
from array import array
from collections.abc import Callable, Iterable, Sequence
from dataclasses import dataclass
from functools import cached_property
from urllib.parse import unquote

import numpy as np
from scipy import sparse

from wpir_protocol import UsageError
from wpir_protocol._publication import spellings

from .._data import Floats, Ints

# From (names, sizes or None, popularity, cover) to each page's band.
Cut = Callable[[Sequence[str], Ints | None, Floats, int], Ints]

_UNKNOWN, _LOADED = -1, -2


@dataclass(frozen=True, eq=False)
class Site:
    """`names` are the files that can be read, and `loaded` those that come along with them.

    `packing` is the bytes of a publication's bundles for each byte of `sizes`.
    """

    names: Sequence[str]
    sizes: Ints | None = None
    popularity: Floats | None = None
    loaded: Sequence[str] = ()
    packing: float = 1.0

    def visits(self, visits: Iterable[Iterable[str]]) -> list[Ints]:
        """No message quotes a path, since a table's columns may hold anything, even addresses."""
        found, reads, unknown = [], 0, 0
        for number, visit in enumerate(visits, 1):
            if isinstance(visit, str | bytes) or not isinstance(visit, Iterable):
                raise UsageError(f"visit {number:,} is not a list of paths")
            pages = [self._number(path) for path in visit]
            reads, unknown = reads + len(pages), unknown + pages.count(_UNKNOWN)
            if known := [page for page in pages if page >= 0]:
                found.append(np.array(known))
        self._tell_unknown(unknown, reads, "paths in the visits")
        return found

    def links(self, links: Iterable[tuple[str, str]]) -> sparse.csr_array:
        """1 where a row's page links to a column's."""
        ends = array("i")
        for number, link in enumerate(links, 1):
            if isinstance(link, str) or not isinstance(link, Sequence) or len(link) != 2:
                raise UsageError(f"link {number:,} is not a pair of paths")
            ends.extend(map(self._number, link))
        pairs = np.asarray(ends, np.int32).reshape(-1, 2)
        self._tell_unknown(int((pairs == _UNKNOWN).any(axis=1).sum()), len(pairs), "links")
        sources, targets = pairs[(pairs >= 0).all(axis=1) & (pairs[:, 0] != pairs[:, 1])].T
        shape = len(self.names), len(self.names)
        return sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=shape).sign()

    @cached_property
    def _numbers(self) -> dict[str, int]:
        exact = dict.fromkeys(self.loaded, _LOADED) | {n: i for i, n in enumerate(self.names)}
        # A table made from a log has names like `/hiv/`.
        decoded = {unquote(name).lstrip("/"): n for name, n in exact.items() if name[:1] == "/"}
        plain = {name + "index.html" * (name[-1:] in "/"): n for name, n in decoded.items()}
        return {_composed(name): n for name, n in (plain | exact).items()} | exact

    def _number(self, path: str) -> int:
        if not isinstance(path, str):
            raise UsageError(f"a path is a string, not {type(path).__name__}")
        if (number := self._numbers.get(path, self._found.get(path))) is None:
            tried = map(_composed, [*spellings(path), *spellings(path.replace("\\", "/"))])
            number = next((self._numbers[n] for n in tried if n in self._numbers), _UNKNOWN)
            self._found[path] = number
        return number

    @cached_property
    def _found(self) -> dict[str, int]:
        return {}

    def _tell_unknown(self, unknown: int, total: int, what: str) -> None:
        like = f"files have names like {self.names[0]!r}"
        if unknown == total > 0:
            raise UsageError(f"none of the {what} matches a file; {like}")
        if unknown:
            warnings.warn(
                f"left out {unknown:,} of the {total:,} {what}, which match no file; {like}",
                stacklevel=4,
            )


def _composed(name: str) -> str:
    return unicodedata.normalize("NFC", name)
