"""Matching a table of popularity figures to the names of a catalog."""

import math
import re
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence

import numpy as np
from numpy.typing import NDArray

from .._common import UsageError, spellings

# Analytics exports leave out the scheme. Only with a slash after it, or "a.html" would be a host.
_HOST = re.compile(r"^(?://)?(?:[\w-]+\.)+[A-Za-z]{2,}(?::\d+)?(?=/)")
_LARGEST = float(np.finfo(np.float32).max)


def match_popularity(names: Sequence[str], figures: Mapping[str, float]) -> NDArray[np.float32]:
    """A figure for each name, and 0 where none is listed. Spellings of one name add up."""
    index_of = {unicodedata.normalize("NFC", name): index for index, name in enumerate(names)}
    index_of.update(zip(names, range(len(names)), strict=True))
    totals = [0.0] * len(names)
    unmatched = []
    for listed, figure in figures.items():
        if not math.isfinite(figure) or figure < 0:
            raise UsageError(f"the popularity of {listed!r} is {figure}; it must be 0 or more")
        index = index_of.get(listed)
        if index is None:
            index = next((index_of[s] for s in _spellings(listed) if s in index_of), None)
        if index is None:
            unmatched.append(listed)
        else:
            totals[index] += figure
    if len(unmatched) == len(figures):
        example = f", such as {unmatched[0]!r}," if unmatched else ""
        raise UsageError(
            f"no name in the popularity figures{example} matches a file; "
            f"files have names like {names[0]!r}"
        )
    if unmatched:
        verb = "matches" if len(unmatched) == 1 else "match"
        warnings.warn(
            f"{len(unmatched):,} of the {len(figures):,} names in the popularity figures {verb} "
            f"no file, such as {unmatched[0]!r}",
            stacklevel=3,
        )
    return np.minimum(totals, _LARGEST).astype(np.float32)


def _spellings(listed: str) -> Iterator[str]:
    """The names that a path or an address, in a table or in a web server's log, may stand for."""
    for path in (listed, listed.replace("\\", "/"), _HOST.sub("", listed)):
        # A file's own name may have a ? or a # in it.
        for name in (path, path.removeprefix("./").lstrip("/"), *spellings(path)):
            yield unicodedata.normalize("NFC", name)
