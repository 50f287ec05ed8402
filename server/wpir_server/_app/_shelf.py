"""The snapshots that a worker has open, kept in step with the store."""

import asyncio
import logging
import mmap
from collections.abc import Callable
from dataclasses import dataclass
from time import monotonic

import numpy as np

from wpir_protocol import FormatError, WpirError
from wpir_protocol._catalog import decode_sizes
from wpir_publisher._store import (
    REMEDY,
    DamagedStoreError,
    Listing,
    Store,
    StoreError,
    check_catalog,
    faults_of,
    load_manifest,
)

from .._blobs import Blob, FileBlob, Offsets, ReadAhead, open_blob

_log = logging.getLogger("wpir")

_POLL_SECONDS = 0.5
# A request waits this long for a routine look. A store that hangs must not hold up the rest.
_PATIENCE_SECONDS = 2.0
# Queries for unknown catalogs each ask for a look at the store. This caps how often it happens.
_PAUSE_SECONDS = 0.02
# A snapshot up to this size is hashed whole at start, which takes about a tenth of a second.
_QUICK_BYTES, _QUICK_FILES = 64 << 20, 20_000


@dataclass(frozen=True, slots=True)
class Snapshot:
    listing: Listing
    offsets: Offsets
    pack: Blob
    catalog: FileBlob


class Shelf:
    """`snapshots` maps catalog ids to snapshots. It is replaced whole, never changed."""

    def __init__(self, store: Store, on_failure: Callable[[], None]) -> None:
        self._store = store
        self._on_failure = on_failure
        self._read_ahead = ReadAhead()
        self._is_watched = self._is_failing = False
        self._look: asyncio.Task[None] | None = None
        # When the latest look began, and the latest that has ended.
        self._began = self._seen = monotonic()
        self.snapshots: dict[str, Snapshot] = {}
        self._adopt(self._load(at_start=True))

    async def watch(self) -> None:
        """Follow the store, until cancelled. While it fails, the open snapshots are served."""
        self._is_watched = True
        try:
            while True:
                await asyncio.sleep(_POLL_SECONDS)
                await self.refresh()
        finally:
            self._is_watched = False

    async def catch_up(self) -> None:
        """Where no lifespan runs `watch`, the requests follow the store."""
        if not self._is_watched and monotonic() - self._seen > _POLL_SECONDS:
            look = self._running_look()
            await asyncio.wait([look], timeout=self._began + _PATIENCE_SECONDS - monotonic())

    async def refresh(self) -> bool:
        """Wait for a look at the store that begins after this call. False if it failed."""
        asked = monotonic()
        while self._seen < asked:
            await asyncio.shield(self._running_look())
        return not self._is_failing

    def _running_look(self) -> asyncio.Task[None]:
        look = self._look
        if look is None or look.done() or look.get_loop() is not asyncio.get_running_loop():
            self._began = max(monotonic(), self._seen + _PAUSE_SECONDS)
            look = self._look = asyncio.create_task(self._look_at(self._began))
        return look

    async def _look_at(self, began: float) -> None:
        await asyncio.sleep(began - monotonic())
        try:
            snapshots = await asyncio.to_thread(self._load)
        except (WpirError, OSError) as error:
            self._on_failure()
            if not self._is_failing:
                _log.error("%s (still serving the snapshots that are open)", error)
            self._is_failing = True
        else:
            if self._is_failing:
                _log.info("the store is readable again")
            if (newest := snapshots[0].listing) != self.current.listing:
                _log.info("now serving catalog %s, of %d files", newest.catalog[:12], newest.files)
            self._is_failing = False
            self._adopt(snapshots)
        self._seen = began

    def _adopt(self, snapshots: list[Snapshot]) -> None:
        self.current: Snapshot = snapshots[0]
        self.snapshots = {snapshot.listing.catalog: snapshot for snapshot in snapshots}

    def _load(self, at_start: bool = False) -> list[Snapshot]:
        known = {snapshot.listing: snapshot for snapshot in self.snapshots.values()}
        manifest = load_manifest(self._store)
        while True:
            try:
                return [known.get(s) or self._open(s, at_start) for s in manifest.snapshots]
            except DamagedStoreError as error:
                # A pack may have retired a snapshot since we read the manifest.
                previous, manifest = manifest, load_manifest(self._store)
                if manifest == previous:
                    raise DamagedStoreError(f"{error}. {REMEDY}") from None

    def _open(self, listing: Listing, at_start: bool) -> Snapshot:
        store = self._store
        is_small = listing.bytes <= _QUICK_BYTES and listing.files <= _QUICK_FILES
        if at_start and is_small and (fault := next(faults_of(store, listing), None)):
            raise DamagedStoreError(fault)
        with store.open_file(listing.catalog_object) as file:
            catalog = FileBlob(file)
        offsets = self._offsets(listing, catalog)
        pack = open_blob(store, listing.pack_object, self._read_ahead)
        if pack.size != offsets[-1]:
            raise DamagedStoreError(
                f"{store.location}/{listing.pack_object} is damaged: it has {pack.size:,} bytes, "
                f"not {offsets[-1]:,}"
            )
        return Snapshot(listing, offsets, pack, catalog)

    def _offsets(self, listing: Listing, catalog: FileBlob) -> Offsets:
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
        return offsets
