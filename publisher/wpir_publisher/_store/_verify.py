"""Checking every byte of a store."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from hashlib import sha256

from wpir_protocol import Catalog, FormatError
from wpir_protocol._common import StrPath

from ._errors import DamagedStoreError
from ._manifest import Listing
from ._open import open_store
from ._snapshots import read_catalog
from ._store import Store, load_manifest

REMEDY = "Restore the store, or pack its source again with --keep 1"


@dataclass(frozen=True)
class Verified:
    """What was checked, over all snapshots. The store is whole if `faults` is empty."""

    snapshots: int
    files: int
    bytes: int
    faults: tuple[str, ...]


def verify(store: StrPath, *, progress: Callable[[int, int], None] | None = None) -> Verified:
    """Hash every file of every snapshot. Each fault names the file that it harms."""
    source = open_store(store)
    try:
        snapshots = load_manifest(source).snapshots
    except DamagedStoreError as error:
        return Verified(0, 0, 0, (str(error),))
    total, done = sum(listing.bytes for listing in snapshots), 0

    def advance(count: int) -> None:
        nonlocal done
        done += count
        if progress:
            progress(done, total)

    faults: list[str] = []
    for listing in snapshots:
        found = [*faults_of(source, listing, advance)]
        # A pack that runs meanwhile may have retired the snapshot, and that is no damage.
        if found and listing in load_manifest(source).snapshots:
            faults += found
    return Verified(len(snapshots), sum(s.files for s in snapshots), total, tuple(faults))


def faults_of(
    store: Store, listing: Listing, advance: Callable[[int], None] = lambda count: None
) -> Iterator[str]:
    try:
        catalog = read_catalog(store, listing)
        for fault in _compare(catalog, store.chunks(listing.pack_object), advance):
            yield f"{store.location}/{listing.pack_object} is damaged: {fault}"
    except DamagedStoreError as error:
        yield str(error)
    except FormatError as error:
        yield f"{store.location}/{listing.catalog_object} cannot be read: {error}"


def _compare(
    catalog: Catalog, chunks: Iterator[bytes], advance: Callable[[int], None]
) -> Iterator[str]:
    rest = memoryview(b"")
    for index, left in enumerate(catalog.sizes.tolist()):
        digest = sha256()
        while left:
            if not rest:
                rest = memoryview(next(chunks, b""))
                if not rest:
                    break
                advance(len(rest))
            part, rest = rest[:left], rest[left:]
            digest.update(part)
            left -= len(part)
        if left:
            yield f"the file {catalog[index].name} is cut short by {left:,} bytes"
        elif digest.digest() != catalog.digests([index]):
            yield f"the file {catalog[index].name} does not match its hash"
    if extra := len(rest) + sum(map(len, chunks)):
        yield f"it has {extra:,} bytes after its last file"
