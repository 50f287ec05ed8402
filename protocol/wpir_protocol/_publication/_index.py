"""The index of a site: each name's band and size, and each band's bundle."""

import operator
import re
import unicodedata
from collections.abc import Sequence
from itertools import islice
from typing import Annotated, Literal, Self

from pydantic import Field, model_validator

from .._common import FormatError
from ._model import Count, Model
from ._objects import Ref, expand
from ._root import Root

MAX_INDEX_BYTES = 512 << 20

Kind = Literal["reads", "other", "large"]

_MAX_NAME_BYTES = 4096
# Over names that each stand between two NULs.
_UNSAFE = re.compile(r"[\0/]\.?[\0/]|[\0/\\]\.\.[\0/\\]")

# Without it, a million bad entries would each cost an error.
Counts = Annotated[list[Count], Field(fail_fast=True)]
Names = Annotated[list[str], Field(fail_fast=True)]


class BandBundle(Ref):
    band: Count
    kind: Kind
    # Among the bands of its kind, for runs.
    place: Count


class Index(Model):
    names: Names
    sizes: Counts
    bands: Counts
    # 1 for a file that is cover in its band, and 0 for one that a page loads or that rides along.
    counted: Annotated[list[Annotated[int, Field(ge=0, le=1)]], Field(fail_fast=True)]
    bundles: Annotated[list[BandBundle], Field(fail_fast=True, min_length=1)]

    @model_validator(mode="after")
    def _is_consistent(self) -> Self:
        if not len(self.names) == len(self.sizes) == len(self.bands) == len(self.counted):
            raise ValueError("its columns differ in length")
        check_names(self.names)
        if [bundle.band for bundle in self.bundles] != sorted(set(self.bands)):
            raise ValueError("its bundles are not those of its bands, in order")
        if len({(bundle.kind, bundle.place) for bundle in self.bundles}) < len(self.bundles):
            raise ValueError("two bands have one place")
        room = {bundle.band: bundle.size for bundle in self.bundles}
        for band, size in zip(self.bands, self.sizes, strict=True):
            room[band] -= size
        if min(room.values()) < 0:
            raise ValueError("a band's files are larger than its bundle")
        if not all(map(str.isascii, self.names)):
            # The band would tell which spelling was typed, and a reader's history knows only one.
            composed = (unicodedata.normalize("NFC", name) for name in self.names)
            homes = set(zip(composed, self.bands, strict=True))
            if len(dict(homes)) < len(homes):
                raise ValueError("two Unicode forms of one name lie in different bands")
        return self


class _Titles(Model):
    titles: Names


def fault_of_name(name: str) -> str | None:
    """Why a publication cannot hold this name."""
    try:
        if len(name.encode()) > _MAX_NAME_BYTES:
            return f"is longer than {_MAX_NAME_BYTES:,} bytes"
    except UnicodeEncodeError:
        return "is not UTF-8"
    if "\0" in name or _UNSAFE.search(f"\0{name}\0"):
        return "is not a plain path below the site's folder"
    return None


def check_names(names: Sequence[str]) -> None:
    joined = "\0".join(["", *names, ""])
    may_be_long = max(map(len, names), default=0) > _MAX_NAME_BYTES // 4
    if may_be_long or joined.count("\0") > len(names) + 1 or _UNSAFE.search(joined):
        for name in names:
            if fault := fault_of_name(name):
                raise ValueError(f"the name {name[:200]!r} {fault}")
    # Code points and their UTF-8 bytes sort alike.
    if not all(map(operator.lt, names, islice(names, 1, None))):
        raise ValueError("its names are repeated or out of order")


def decode_index(stored: bytes, root: Root, max_bytes: int = MAX_INDEX_BYTES) -> Index:
    assert root.site is not None
    if root.site.index.size > max_bytes:
        raise FormatError(f"the index would expand to more than the cap of {max_bytes:,} bytes")
    index = Index.decode(expand(stored, root.site.index, "the index"), "the index")
    if len(index.bundles) != root.bands:
        raise FormatError("the index does not match the root's number of bands")
    return index


def decode_titles(stored: bytes, site_titles: Ref, files: int) -> list[str]:
    if site_titles.size > MAX_INDEX_BYTES:
        raise FormatError(f"the titles would expand to more than {MAX_INDEX_BYTES:,} bytes")
    data = expand(stored, site_titles, "the list of titles")
    titles = _Titles.decode(b'{"titles":%b}' % data, "the list of titles").titles
    if len(titles) != files:
        raise FormatError("the titles do not match the index's number of files")
    return titles
