"""The editions of a publication that a worker has open, kept in step with its root."""

import asyncio
from collections.abc import Iterable
from contextlib import suppress
from hashlib import sha256
from pathlib import Path

import numpy as np

from wpir_protocol import Problem
from wpir_protocol._common import StrPath, counted
from wpir_protocol._publication import OBJECTS, ROOT, hash_of_path, looks_like_root, object_path
from wpir_publisher._publication import Publication
from wpir_publisher._store import (
    DamagedStoreError,
    RemoteStore,
    StoreError,
    is_url,
    looks_like_store,
    open_store,
)

from .._blobs import Blob, BucketObjects, FolderObjects
from ._follower import Follower, Summary
from ._metrics import Metrics

# Earlier editions serve only the observer, for readers who still hold their roots.
_KEPT = 3


def not_here() -> Problem:
    return Problem(404, "not-found", f"the publication holds no such file; its root is /{ROOT}")


def is_publication(location: StrPath) -> bool:
    """True also of a folder that has lost its root, which must not be packed as plain files."""
    if not is_url(location) and looks_like_store(Path(location)):
        return False
    with suppress(StoreError):
        if looks_like_root(next(_objects_at(location).chunks(ROOT), b"")):
            return True
    found = () if is_url(location) else Path(location).glob(f"{OBJECTS}/*/*.bin")
    return any(hash_of_path(path.relative_to(location).as_posix()) for path in found)


class _Hashes:
    """A list of hashes that can be searched, in a third of the memory of a dict."""

    def __init__(self, hashes: Iterable[str]) -> None:
        self._hashes = np.frombuffer(bytes.fromhex("".join(hashes)), "S32")
        self._order = self._hashes.argsort()

    def __contains__(self, hash_: str) -> bool:
        return self.position(hash_) is not None

    def position(self, hash_: str) -> int | None:
        wanted = np.frombuffer(bytes.fromhex(hash_), "S32")
        first, end = (
            self._hashes.searchsorted(wanted, s, self._order)[0] for s in ("left", "right")
        )
        return int(self._order[first]) if first < end else None


class Edition:
    """What a server needs of one root. A table's files are its bands."""

    def __init__(self, publication: Publication) -> None:
        root, memory = publication.root, publication.memory
        self.id, self.encoded, self.bytes = publication.id, publication.encoded, root.bytes
        self.tag = sha256(self.encoded).hexdigest()
        # The hashes of the files that have names of their own, such as index.html.
        self.plain = memory.plain
        self._bundles = _Hashes(publication.bundles)
        self._others = _Hashes(publication.objects().keys() - publication.bundles)
        self.retired = _Hashes(hash_ for group in memory.retired for hash_ in group.hashes())
        self.vital = publication.bundles[0]
        if root.table:
            self.files, holds = root.bands, counted(root.table.rows, "row")
            self._members = self._starts = np.arange(root.bands + 1)
        else:
            homes = np.array(publication.index.bands)
            self.files, holds = len(homes), counted(len(homes), "file")
            self._members = homes.argsort(kind="stable")
            self._starts = np.append(0, np.unique(homes, return_counts=True)[1].cumsum())
        self.what = f"a publication of {holds} in {counted(root.bands, 'band')}"

    def reaches(self, hash_: str) -> bool:
        return hash_ in self._bundles or hash_ in self._others

    def query(self, hash_: str) -> list[int]:
        """The files whose home is this bundle's band; none if the object is not a band's."""
        if (band := self._bundles.position(hash_)) is None:
            return []
        files: list[int] = self._members[self._starts[band] : self._starts[band + 1]].tolist()
        return files


class Editions(Follower[tuple[Edition, ...]]):
    """`state` has the current edition first."""

    def __init__(self, location: StrPath, metrics: Metrics) -> None:
        self._objects = _objects_at(location)
        super().__init__(metrics, is_url(location))

    @property
    def current(self) -> Edition:
        return self.state[0]

    def load(self, known: tuple[Edition, ...] | None) -> tuple[Edition, ...]:
        if (publication := Publication.at(self._objects)) is None:
            raise DamagedStoreError(
                f"{self._objects.location}/{ROOT} is missing or is not a publication's root; "
                "restore it, or publish again"
            )
        if known and known[0].encoded == publication.encoded:
            return known
        return (Edition(publication), *(known or ()))[:_KEPT]

    def summary(self) -> Summary:
        now = self.current
        return Summary(now.id, now.what, now.files, now.bytes, len(self.state))

    async def open(self, path: str, hash_: str) -> Blob:
        return await asyncio.to_thread(self._objects.blob, path, hash_)

    async def vital_blob(self) -> Blob:
        return await self.open(object_path(self.current.vital), self.current.vital)

    def retired(self, name: str) -> Problem | None:
        is_needed = self.current.reaches(name) or name in self.current.plain.values()
        return None if is_needed else not_here()


def _objects_at(location: StrPath) -> FolderObjects | BucketObjects:
    store = open_store(location)
    return BucketObjects(store) if isinstance(store, RemoteStore) else FolderObjects(store.location)
