"""Adding a snapshot to a store.

Objects are written first and the manifest last, so a crash at any moment leaves the old
manifest and all that it names. An object's name holds the one generation that may publish it.
Once the manifest has reached that generation without naming the object, nobody ever will, so it
is safe to delete even while another pack runs.
"""

import warnings
from collections.abc import Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from hashlib import sha256
from typing import IO

from wpir_protocol import (
    Catalog,
    FormatError,
    KeyRule,
    UsageError,
    catalog_id,
    decode_catalog,
    encode_catalog,
)
from wpir_protocol._catalog import has_popularity, match_popularity
from wpir_protocol._common import StrPath, decode_name, encode_name

from ._behind import writing_behind
from ._errors import DamagedStoreError, MissingObjectError, StoreError
from ._manifest import Listing, Manifest, decode_manifest, encode_manifest, generation_of, new_stem
from ._open import open_store
from ._store import Store

Files = Iterable[tuple[bytes | str, Iterable[bytes]]]

_MAX_ATTEMPTS = 20
_MAX_FAILED_DELETES = 3


@dataclass(frozen=True)
class Packed:
    """The store's current snapshot. `changed` is False if it was the current one already.

    `left_out` names the hidden files and folders of the source that are not in it.
    `rows` counts a table's rows.
    """

    catalog: str
    files: int
    bytes: int
    changed: bool
    left_out: tuple[str, ...] = ()
    rows: int | None = None


def add_snapshot(
    store: StrPath,
    files: Files,
    *,
    keys: KeyRule | None = None,
    popularity: Mapping[str, float] | None = None,
    keep: int = 3,
) -> Packed:
    """Make `files`, in ascending order of name, the current snapshot of the store."""
    if type(keep) is not int or keep < 1:
        raise UsageError(f"keep is {keep!r}; a store keeps 1 snapshot or more")
    target = open_store(store)
    with target.writing():
        # Fails before the work if the store cannot be used, and frees a killed run's space.
        # Without a manifest nothing is swept: the objects may be all that a restore needs.
        if (manifest := _read(target)[0]).snapshots:
            with suppress(StoreError, OSError):  # the sweep after the switch will tell
                _sweep(target, manifest)
            if popularity is None and keys is None:
                _warn_of_lost_figures(target, manifest.snapshots[0])
        with target.spool() as pack, target.spool() as catalog:
            names, sizes, digests = _write_pack(files, pack)
            figures = None
            if popularity is not None:
                figures = match_popularity([*map(decode_name, names)], popularity)
            encoded = encode_catalog(names, sizes, digests, figures, keys)
            catalog.write(encoded)
            listing = Listing(
                catalog=catalog_id(encoded), stem=new_stem(0), files=len(names), bytes=sum(sizes)
            )
            changed = _commit(target, listing, pack, catalog, keep)
    return Packed(listing.catalog, listing.files, listing.bytes, changed)


def current_catalog(store: StrPath) -> Catalog | None:
    """The catalog of the current snapshot, or None if there is no store yet."""
    source = open_store(store)
    snapshots = _read(source)[0].snapshots
    return read_catalog(source, snapshots[0]) if snapshots else None


def read_catalog(store: Store, listing: Listing) -> Catalog:
    data = b"".join(store.chunks(listing.catalog_object))
    check_catalog(store, listing, data)
    # The cap is for clients, who cannot trust a catalog. This one is our own.
    return decode_catalog(data, max_bytes=1 << 62)


def check_catalog(store: Store, listing: Listing, data: bytes | memoryview) -> None:
    if catalog_id(data) != listing.catalog:
        raise DamagedStoreError(
            f"{store.location}/{listing.catalog_object} is damaged: its hash is not its id"
        )


def _warn_of_lost_figures(store: Store, current: Listing) -> None:
    # A damaged snapshot must not stand in the way of the pack that mends it.
    with suppress(DamagedStoreError, FormatError):
        if has_popularity(b"".join(store.chunks(current.catalog_object))):
            warnings.warn(
                f"{store.location} has popularity figures, and this pack drops them, so readers "
                "with --scheme popularity will fail. To keep them, pack with --popularity "
                "(popularity=)",
                stacklevel=1,
            )


def _write_pack(files: Files, pack: IO[bytes]) -> tuple[list[bytes], list[int], bytes]:
    names, sizes, digests = [], [], bytearray()
    with writing_behind(pack) as write:
        for name, chunks in files:
            digest, size = sha256(), 0
            for chunk in chunks:
                digest.update(chunk)
                size += write(chunk)
            names.append(name if isinstance(name, bytes) else encode_name(name))
            sizes.append(size)
            digests += digest.digest()
    if not names:
        raise UsageError("there is nothing to pack; a snapshot needs at least one file")
    return names, sizes, bytes(digests)


def _commit(store: Store, new: Listing, pack: IO[bytes], catalog: IO[bytes], keep: int) -> bool:
    for _ in range(_MAX_ATTEMPTS):
        old, tag = _read(store)
        # A store that has lost its manifest counts on from its objects, so that they are swept.
        generation = 1 + (old.generation or max(_unlisted(store, old).values(), default=0))
        twin = next((s for s in old.snapshots if s.catalog == new.catalog), None)
        # Comparing the bytes, not only the id, lets packing again repair a damaged snapshot.
        if (
            twin is not None
            and _holds(store, twin.catalog_object, catalog)
            and _holds(store, twin.pack_object, pack)
        ):
            new = twin
        else:
            new = new.model_copy(update={"stem": new_stem(generation)})
            store.put(new.pack_object, pack)
            store.put(new.catalog_object, catalog)
        snapshots = [new, *(s for s in old.snapshots if s is not twin)][:keep]
        if snapshots == old.snapshots and not _unlisted(store, old):
            return False
        manifest = Manifest(generation=generation, snapshots=snapshots)
        if _switch(store, manifest, tag):
            return snapshots[:1] != old.snapshots[:1]
    raise StoreError(f"other packs keep changing {store.location}; try again when they are done")


def _switch(store: Store, manifest: Manifest, tag: str | None) -> bool:
    """Once the manifest is replaced the pack has succeeded, whatever becomes of the cleaning."""
    state = "may or may not be"
    try:
        if not store.swap_manifest(encode_manifest(manifest), tag):
            return False
        state = "is"
        try:
            _sweep(store, manifest)
        except (StoreError, OSError) as error:
            warnings.warn(
                f"the snapshot is published, but retired ones still take up room: {error}",
                stacklevel=1,
            )
        return True
    except (KeyboardInterrupt, SystemExit):
        warnings.warn(
            f"interrupted at the last step: catalog {manifest.snapshots[0].catalog} {state} the "
            f"current one of {store.location}. Packing again finishes the work",
            stacklevel=1,
        )
        raise


def _read(store: Store) -> tuple[Manifest, str | None]:
    if found := store.read_manifest():
        return decode_manifest(found[0], store.location), found[1]
    return Manifest.model_construct(generation=0, snapshots=[]), None


def _holds(store: Store, name: str, spool: IO[bytes]) -> bool:
    spool.seek(0)
    try:
        same = all(chunk == spool.read(len(chunk)) for chunk in store.chunks(name))
    except MissingObjectError:
        return False
    return same and not spool.read(1)


def _unlisted(store: Store, manifest: Manifest) -> dict[str, int]:
    names = set(store.objects()) - manifest.objects
    return {name: made for name in names if (made := generation_of(name)) is not None}


def _sweep(store: Store, manifest: Manifest) -> None:
    """One object that cannot be deleted does not keep the others, and an outage ends it soon."""
    failures: list[Exception] = []
    for name, generation in _unlisted(store, manifest).items():
        is_free = generation <= manifest.generation or store.has_one_writer
        if is_free and len(failures) < _MAX_FAILED_DELETES:
            try:
                store.delete(name)
            except (StoreError, OSError) as error:
                failures.append(error)
    if failures:
        raise failures[0]
