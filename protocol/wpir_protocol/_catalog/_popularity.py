"""Matching a table of popularity figures to the names of a catalog."""

import math
import unicodedata
import warnings
from collections.abc import Iterator, Mapping, Sequence
from urllib.parse import unquote

import numpy as np
from numpy.typing import NDArray

from .._common import UsageError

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
    """The names that a path in a table or in a web server's log may stand for."""
    for path in (listed, unquote(listed), listed.replace("\\", "/")):
        path = unicodedata.normalize("NFC", path)
        yield path
        yield (path := path.removeprefix("./").lstrip("/"))
        if not path or path.endswith("/"):
            yield path + "index.html"
