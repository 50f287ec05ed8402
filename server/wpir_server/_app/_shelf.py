"""The snapshots that a worker has open, kept in step with the store."""

import mmap
from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from wpir_protocol import FormatError, Problem
from wpir_protocol._catalog import decode_sizes, is_table
from wpir_protocol._common import counted
from wpir_publisher._store import (
    REMEDY,
    DamagedStoreError,
    Listing,
    RemoteStore,
    Store,
    StoreError,
    check_catalog,
    faults_of,
    load_manifest,
)

from .._blobs import Blob, FileBlob, Offsets, ReadAhead, open_blob
from ._follower import Follower, Summary
from ._metrics import Metrics

# A snapshot up to this size is hashed whole at start, which takes about a tenth of a second.
_QUICK_BYTES, _QUICK_FILES = 64 << 20, 20_000


@dataclass(frozen=True, slots=True)
class Snapshot:
    listing: Listing
    offsets: Offsets
    pack: Blob
    catalog: FileBlob
    is_table: bool


class UnknownCatalog(Problem):
    def __init__(self, catalog: str) -> None:
        detail = f"catalog {catalog} has been retired or was never here; ask /v1/info for a new id"
        super().__init__(410, "gone", detail)
        self.catalog = catalog


class Shelf(Follower[dict[str, Snapshot]]):
    """`state` maps catalog ids to snapshots, with the current one first."""

    def __init__(self, store: Store, metrics: Metrics) -> None:
        self._store, self._read_ahead = store, ReadAhead()
        super().__init__(metrics, isinstance(store, RemoteStore))

    @property
    def current(self) -> Snapshot:
        return next(iter(self.state.values()))

    def snapshot(self, catalog: str) -> Snapshot:
        try:
            return self.state[catalog]
        except KeyError:
            raise UnknownCatalog(catalog) from None

    def summary(self) -> Summary:
        now = self.current.listing
        return Summary(
            now.catalog, counted(now.files, "file"), now.files, now.bytes, len(self.state)
        )

    async def vital_blob(self) -> Blob:
        return self.current.pack

    def retired(self, name: str) -> Problem | None:
        return None if name in self.state else UnknownCatalog(name)

    def load(self, known: dict[str, Snapshot] | None) -> dict[str, Snapshot]:
        kept = {s.listing: self._mended(s) for s in (known or {}).values()}
        manifest = load_manifest(self._store)
        while True:
            try:
                return {
                    s.catalog: kept.get(s) or self._open(s, not known) for s in manifest.snapshots
                }
            except DamagedStoreError as error:
                # A pack may have retired a snapshot since we read the manifest.
                previous, manifest = manifest, load_manifest(self._store)
                if manifest == previous:
                    raise DamagedStoreError(f"{error}. {REMEDY}") from None

    def _mended(self, snapshot: Snapshot) -> Snapshot:
        """A pack that was cut short may since have been replaced by a whole copy."""
        if isinstance(snapshot.pack, FileBlob) and not snapshot.pack.is_whole():
            with suppress(DamagedStoreError):
                return self._open(snapshot.listing, at_start=False)
        return snapshot

    def _open(self, listing: Listing, at_start: bool) -> Snapshot:
        store = self._store
        is_small = listing.bytes <= _QUICK_BYTES and listing.files <= _QUICK_FILES
        if at_start and is_small and (fault := next(faults_of(store, listing), None)):
            raise DamagedStoreError(fault)
        with store.open_file(listing.catalog_object) as file:
            catalog = FileBlob(file)
        offsets, holds_table = self._outline(listing, catalog)
        pack = open_blob(store, listing.pack_object, self._read_ahead)
        if pack.size != offsets[-1]:
            raise DamagedStoreError(
                f"{store.location}/{listing.pack_object} is damaged: it has {pack.size:,} bytes, "
                f"not {offsets[-1]:,}"
            )
        return Snapshot(listing, offsets, pack, catalog, holds_table)

    def _outline(self, listing: Listing, catalog: FileBlob) -> tuple[Offsets, bool]:
        # A map of its own, which takes the catalog's pages out of our memory when it goes.
        data = memoryview(
            mmap.mmap(catalog.descriptor, 0, access=mmap.ACCESS_READ) if catalog.size else b""
        )
        check_catalog(self._store, listing, data)
        try:
            sizes = decode_sizes(data)
        except FormatError as error:
            where = f"{self._store.location}/{listing.catalog_object}"
            raise StoreError(f"{where} cannot be read: {error}") from None
        offsets = np.zeros(len(sizes) + 1, np.int64)
        np.cumsum(sizes, out=offsets[1:])
        return offsets, is_table(data)
