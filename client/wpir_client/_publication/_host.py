"""Fetching, checking and keeping a publication's objects. It is given runs, and never a name."""

import io
import tempfile
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from functools import partial
from hashlib import sha256
from pathlib import Path
from typing import IO, NamedTuple

from wpir_protocol import FormatError
from wpir_protocol._common import decode_name
from wpir_protocol._publication import (
    BundleReader,
    Root,
    Table,
    decode_index,
    decode_shard,
    object_path,
    site_catalog,
    table_bucket,
    table_catalog,
)

from .._disk import Kept, make_private_folder
from .._errors import LocalError, VerificationError
from .._wire import Exchanger, Held, Progress, Steps, T, work
from ._edition import Edition, Run

_IN_MEMORY_BYTES = 16 << 20
_BLOCK_BYTES = 1 << 18
_LENGTH_BYTES = 8

# Where each file lies in what is held: its start and its size, by its index.
Spans = dict[int, tuple[int, int]]


class SpoiledObjectError(VerificationError):
    """A newer root may be the cure, since some hosts answer for a missing file with a page."""


class _Object(NamedTuple):
    hash: str
    most_bytes: int


@dataclass(frozen=True)
class Host:
    exchanger: Exchanger
    kept: Kept
    folder: Path
    max_catalog_bytes: int
    progress: Progress | None

    def edition(self, root: Root, root_id: str) -> Steps[Edition]:
        cap = self.max_catalog_bytes
        if root.site is None:
            if 32 * root.bands > cap:
                raise VerificationError(f"the table's bands pass the cap of {cap:,} bytes")
            return Edition(root, (yield from work(partial(table_catalog, root_id, root))), ())
        ref = root.site.index
        if max(ref.bytes, ref.size) > cap:
            raise VerificationError(f"the index is larger than the cap of {cap:,} bytes")

        def opened(objects: Iterator[Iterator[bytes]]) -> Edition:
            index = decode_index(b"".join(next(objects)), root, cap)
            return Edition(root, site_catalog(root_id, root, index), index.bundles)

        return (yield from self._take([_Object(ref.hash, ref.bytes)], opened))[0]

    def read(
        self, edition: Edition, runs: Sequence[Run], folder: Path
    ) -> Steps[tuple[Held, Spans, int]]:
        """All files of these runs, once all are verified, and the bytes of bundles downloaded."""
        table, positions = edition.root.table, [band for run in runs for band in run.bands]
        if table is None:
            length = sum(edition.bundles[band].size for band in positions)
        else:
            length = 2 * table.most_size * len(positions)
        held, downloaded = Held(length, folder), 0
        spans: Spans = {}
        try:
            for run in runs:
                objects = yield from self._bundles(edition, run)
                unpack = partial(_unpack, edition, run, held)
                found, count = yield from self._take(objects, unpack, self.progress)
                spans, downloaded = spans | found, downloaded + count
        except BaseException:
            held.close()
            raise
        return held, spans, downloaded

    def _bundles(self, edition: Edition, run: Run) -> Steps[list[_Object]]:
        if (table := edition.root.table) is None:
            return [_Object(edition.bundles[n].hash, edition.bundles[n].bytes) for n in run.bands]
        hashes = {}
        for shard in sorted({band // table.per_shard for band in run.bands}):
            wanted = _Object(table.shard_hashes[shard], table.shard_length(shard))
            hashes[shard], _ = yield from self._take([wanted], partial(_shard, table, shard))
        places = (divmod(band, table.per_shard) for band in run.bands)
        return [_Object(hashes[shard][place], table.most_bytes) for shard, place in places]

    def _take(
        self,
        objects: Sequence[_Object],
        use: Callable[[Iterator[Iterator[bytes]]], T],
        progress: Progress | None = None,
    ) -> Steps[tuple[T, int]]:
        """What `use` makes of these objects, which are fetched, kept and dropped as one."""
        key = sha256("".join(each.hash for each in objects).encode()).hexdigest()

        def use_kept() -> T | None:
            try:
                if file := self.kept.open(key):
                    with file:
                        return use(_stored(file, objects))
            except (FormatError, OSError):
                pass  # damaged on our own disk, so it is fetched again
            return None

        def use_and_keep(file: IO[bytes]) -> T:
            try:
                result = use(_stored(file, objects))
            except FormatError as error:
                raise SpoiledObjectError(
                    f"the publication is refused, and none of it was released: {error}"
                ) from error
            self.kept.keep(key, file)
            return result

        if (result := (yield from work(use_kept))) is not None:
            return result, 0
        with self._spool(total := sum(each.most_bytes for each in objects)) as file:
            for each in objects:
                sink = _Download(file, each, total, progress)
                path = "/" + object_path(each.hash)
                yield from self.exchanger.exchange(path, None, sink, gunzip=True)
                sink.finish()
            downloaded = file.tell() - _LENGTH_BYTES * len(objects)
            return (yield from work(partial(use_and_keep, file))), downloaded

    @contextmanager
    def _spool(self, length: int) -> Iterator[IO[bytes]]:
        if length <= _IN_MEMORY_BYTES:
            yield io.BytesIO()
            return
        with _on_disk():
            make_private_folder(self.folder)
            with tempfile.TemporaryFile(dir=self.folder) as file:
                yield file


class _Download:
    """Appends one object to a file, behind its length."""

    def __init__(self, file: IO[bytes], wanted: _Object, total: int, progress: Progress | None):
        self._file, self._wanted, self._total, self._progress = file, wanted, total, progress
        self._start = file.tell()

    def begin(self, length: int | None) -> None:
        if (length or 0) > self._wanted.most_bytes:
            raise _spoiled()
        self._hash, self._received = sha256(), 0
        with _on_disk():
            self._file.truncate(self._file.seek(self._start))
            self._file.write(bytes(_LENGTH_BYTES))

    def feed(self, chunk: bytes) -> None:
        self._received += len(chunk)
        if self._received > self._wanted.most_bytes:
            raise _spoiled()
        self._hash.update(chunk)
        with _on_disk():
            self._file.write(chunk)
        if self._progress:
            self._progress(min(self._start + self._received, self._total), self._total)

    def finish(self) -> None:
        if self._hash.hexdigest() != self._wanted.hash:
            raise _spoiled()
        self._file.seek(self._start)
        self._file.write(self._received.to_bytes(_LENGTH_BYTES))
        self._file.seek(0, io.SEEK_END)


def _stored(file: IO[bytes], objects: Sequence[_Object]) -> Iterator[Iterator[bytes]]:
    """Each object's bytes in blocks, which end in an error unless they have its hash."""

    def blocks(wanted: _Object) -> Iterator[bytes]:
        digest, left = sha256(), min(int.from_bytes(file.read(_LENGTH_BYTES)), wanted.most_bytes)
        while block := file.read(min(left, _BLOCK_BYTES)):
            digest.update(block)
            left -= len(block)
            yield block
        if digest.hexdigest() != wanted.hash:
            raise FormatError("an object does not match its hash")

    file.seek(0)
    return map(blocks, objects)


def _shard(table: Table, shard: int, objects: Iterator[Iterator[bytes]]) -> list[str]:
    return decode_shard(b"".join(next(objects)), table, shard)


def _unpack(edition: Edition, run: Run, held: Held, bundles: Iterator[Iterator[bytes]]) -> Spans:
    spans: Spans = {}
    for (position, members), stored in zip(run.bands.items(), bundles, strict=True):
        start = held.received
        if table := edition.root.table:
            reader = BundleReader(position, table.most_size, exact=False)
            columns = b"".join(block for step in stored for block in reader.feed(step))
            held.feed(table_bucket(reader.finish(), columns, table.rule))
            spans[position] = start, held.received - start
            continue
        reader = BundleReader(edition.bundles[position].band, edition.bundles[position].size)
        for block in (block for step in stored for block in reader.feed(step)):
            held.feed(block)
        head, by_name = reader.finish(), {}
        for name, size in zip(head.names, head.sizes, strict=False):
            by_name[name], start = (start, size), start + size
        for member, raw_name in zip(members, edition.catalog.raw_names(members), strict=True):
            spans[member] = by_name.get(decode_name(raw_name), (0, -1))
            if spans[member][1] != edition.catalog.sizes[member]:
                raise FormatError("a bundle does not hold its band's files as the index lists them")
    return spans


@contextmanager
def _on_disk() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise LocalError(f"cannot hold the bundles on disk: {error}") from error


def _spoiled() -> SpoiledObjectError:
    return SpoiledObjectError(
        "a file from the host does not match its hash, so none of the band was released. The host "
        "is faulty, or is testing who complains"
    )
