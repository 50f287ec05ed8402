"""Checking every byte of a publication."""

from collections import deque
from collections.abc import Callable, Iterator
from contextlib import closing, suppress
from functools import partial
from itertools import chain

from wpir_protocol import FormatError, UsageError
from wpir_protocol._common import StrPath
from wpir_protocol._publication import (
    MAX_ROOT_BYTES,
    ROOT,
    BundleReader,
    PublicKey,
    Ref,
    Site,
    Table,
    decode_titles,
    object_path,
    table_bucket,
)

from .._store import DamagedStoreError, MissingObjectError, StoreError, Verified, open_store
from ._places import capped, is_web, open_source, read_small
from ._plain import hash_of_file
from ._published import Publication

Progress = Callable[[int, int], None]
# The stored bytes that a check reads, the files that its failure harms, and the check.
Check = tuple[int, list[str], Callable[[], object]]

_NAMES_SHOWN = 3


def holds_publication(location: StrPath) -> bool:
    """True also of one that has lost its root, as long as the rest is there."""
    if is_web(location):
        return True
    place = open_store(location)
    for path in (ROOT, "_headers"):
        with suppress(MissingObjectError):
            next(place.chunks(path), None)
            return place.read_manifest() is None
    return False


def verify_publication(location: StrPath, trust: str | None, progress: Progress | None) -> Verified:
    """A publication counts as one snapshot, and a table's bands as its files."""
    try:
        key = trust and str(PublicKey.parse(trust))
    except FormatError as error:
        raise UsageError(f"--trust: {error}") from None
    with closing(open_source(location)) as source:
        try:
            encoded = b"".join(capped(source, ROOT, MAX_ROOT_BYTES))
            publication = Publication(source, encoded)
            if key and publication.root.key != key:
                raise DamagedStoreError(f"{source.location} is not signed by the trusted key")
            result = _run(publication, progress or (lambda done, total: None))
        except DamagedStoreError as error:
            return Verified(0, 0, 0, (str(error),))
        # A publish that ran meanwhile may have replaced the reader or purged objects.
        if result.faults and read_small(source, ROOT, MAX_ROOT_BYTES) != encoded:
            raise StoreError(f"{source.location} changed while it was checked; verify it again")
        return result


def _run(publication: Publication, progress: Progress) -> Verified:
    root = publication.root
    if root.site:
        files, size = len(publication.index.names), sum(publication.index.sizes)
        checks = _site_checks(publication, root.site)
    else:
        assert root.table is not None
        files, size = root.bands, root.bytes
        checks = _table_checks(publication, root.table)
    faults, done = [], 0
    for stored, harmed, check in chain(checks, _other_checks(publication)):
        try:
            check()
        except DamagedStoreError as error:
            more = f" and {len(harmed) - _NAMES_SHOWN:,} more" * (len(harmed) > _NAMES_SHOWN)
            whose = f"; it holds {', '.join(harmed[:_NAMES_SHOWN])}{more}" * bool(harmed)
            faults.append(f"{error}{whose}")
        done += stored
        progress(min(done, root.bytes), root.bytes)
    return Verified(1, files, size, tuple(faults))


def _site_checks(publication: Publication, site: Site) -> Iterator[Check]:
    index = publication.index
    size_of = dict(zip(index.names, index.sizes, strict=True))
    homes: dict[int | None, list[str]] = {None: []}
    for name, band in zip(index.names, index.bands, strict=True):
        homes.setdefault(band, []).append(name)

    def check_bundle(band: int | None, ref: Ref) -> None:
        with publication.decoding(object_path(ref.hash)):
            reader, length = BundleReader(band, ref.size), 0
            for chunk in publication.chunks(ref.hash, ref.bytes):
                length += len(chunk)
                deque(reader.feed(chunk), maxlen=0)
            head = reader.finish()
            sizes = [size_of.get(name) for name in head.names]
            if length != ref.bytes or sizes != head.sizes or set(homes[band]) - set(head.names):
                raise FormatError("it does not hold what the index says")

    def check_titles() -> None:
        with publication.decoding(object_path(site.titles.hash)):
            decode_titles(publication.stored(site.titles), site.titles, len(index.names))

    for bundle in index.bundles:
        yield bundle.bytes, homes[bundle.band], partial(check_bundle, bundle.band, bundle)
    if site.shared:
        yield 0, [], partial(check_bundle, None, site.shared)
    yield 0, [], check_titles


def _table_checks(publication: Publication, table: Table) -> Iterator[Check]:
    def check_bundle(band: int, hash_: str) -> None:
        with publication.decoding(object_path(hash_)):
            reader = BundleReader(band, table.most_size, exact=False)
            members = b"".join(reader.feed(b"".join(publication.chunks(hash_, table.most_bytes))))
            table_bucket(reader.finish(), members, table.rule)

    each = -(-publication.root.bytes // publication.root.bands)
    for band, hash_ in enumerate(publication.bundles):
        yield each, [], partial(check_bundle, band, hash_)


def _other_checks(publication: Publication) -> Iterator[Check]:
    source = publication.source

    def check_plain(path: str, hash_: str) -> None:
        # Hosts keep some of these to themselves, but all serve the reader.
        if is_web(source.location) and path != "index.html":
            return
        asked = "" if is_web(source.location) else path
        if (found := hash_of_file(source, asked)) != hash_:
            fault = "is not as wpir wrote it" if found else "is missing"
            raise DamagedStoreError(f"{source.location}/{path} {fault}")

    def check_retired(hash_: str, most: int) -> None:
        # Nothing promises that these are still there.
        with suppress(MissingObjectError):
            deque(publication.chunks(hash_, most), maxlen=0)

    yield 0, [], lambda: publication.memory
    with suppress(DamagedStoreError):
        for path, hash_ in publication.memory.plain.items():
            yield 0, [], partial(check_plain, path, hash_)
        for ref in publication.memory.objects:
            yield 0, [], partial(publication.read, ref)
        live = publication.objects()
        for group in publication.memory.retired:
            for hash_ in set(group.hashes()) - live.keys():
                yield 0, [], partial(check_retired, hash_, group.most_bytes)
