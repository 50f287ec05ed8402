"""From what the caller typed to an index, without the network."""

import operator
from bisect import bisect_left
from difflib import get_close_matches
from typing import SupportsIndex

from wpir_protocol import Catalog, UsageError
from wpir_protocol._publication import spellings

from .._errors import UnknownFileError

Wanted = str | SupportsIndex

_COMPARED = 10_000


def resolve(catalog: Catalog, wanted: Wanted) -> int:
    if isinstance(wanted, str):
        if (found := find(catalog, wanted)) is None:
            message = f"the catalog has no file named {wanted!r}"
            raise UnknownFileError(message, lambda: _near(catalog.names, wanted))
        return found
    if isinstance(wanted, bool) or not isinstance(wanted, SupportsIndex):
        raise UsageError(f"name a file by a string or an index, not by {wanted!r}")
    if not 0 <= (index := operator.index(wanted)) < len(catalog):
        raise UnknownFileError(f"the catalog has files 0 to {len(catalog) - 1}, and no {index}")
    return index


def find(catalog: Catalog, name: str) -> int | None:
    """A publication takes a name as a browser would give it. Every spelling is always tried."""
    found = [catalog.find(each) for each in (spellings(name) if catalog.layout else [name])]
    return next((index for index in found if index is not None), None)


def _near(names: list[str], typed: str) -> list[str]:
    """Names that end as typed, apart from case or an extension, or else are spelled alike.

    A number is taken for the index that `wpir ls` shows.
    """
    if typed.isdecimal() and len(typed) < 12 and int(typed) < len(names):
        return [names[int(typed)]]
    tail = "/" + typed.casefold().replace("\\", "/").removeprefix("./").lstrip("/")
    folded = (("/" + name.casefold(), name) for name in names)
    endings = [
        name
        for path, name in folded
        if path.endswith(tail) or path.rpartition(".")[0].endswith(tail)
    ]
    if endings:
        return sorted(endings, key=len)[:3]
    start = max(bisect_left(names, typed) - _COMPARED // 2, 0)
    return get_close_matches(typed[:200], names[start : start + _COMPARED], 3)
