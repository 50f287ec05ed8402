"""One publish: objects first, the root last, and then what nobody needs any more is deleted."""

import os
import time
import warnings
from collections.abc import Callable, Generator, Iterable, Iterator, Mapping
from concurrent.futures import CancelledError, ThreadPoolExecutor
from contextlib import ExitStack, closing, contextmanager, suppress
from hashlib import sha256
from itertools import islice
from typing import Any, NamedTuple, TypeVar

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath, counted
from wpir_protocol._publication import (
    ROOT,
    Ref,
    Root,
    Site,
    Table,
    decode_root,
    encode_root,
    hash_of_path,
    object_path,
    squeeze,
)

from .._store import DamagedStoreError, StoreError
from ._folder import is_spool
from ._hosts import host_warnings, own_files
from ._memory import WEEK_SECONDS, Memory, Retired
from ._places import Destination, open_destination, open_source
from ._plain import PlainFiles
from ._previous import LOST_BANDS, Options, named_publication, newer, own_publication
from ._published import Publication

T = TypeVar("T")
R = TypeVar("R")


class Outcome(NamedTuple):
    root: Root
    id: str
    # Whether the root is another than the previous one.
    changed: bool
    # The stored bytes of the objects that were made anew.
    written: int


class Edition:
    """Give every object of the new root to `keep`, `add` or `put`, from any thread; then `commit`.

    `previous` is the publication to follow, if there is one, and `notes` is what its `commit`
    was given. Bands are to be kept unless `options.recut` is set.
    """

    def __init__(self, destination: Destination, named: Publication | None, options: Options):
        self._destination, self.options = destination, options
        self._there: set[str] = set()
        others = set()
        for path in destination.paths():
            if hash_ := hash_of_path(path):
                self._there.add(hash_)
            else:
                others.add(path)
        spools = set(filter(is_spool, others))
        self._plain = PlainFiles(destination, others - spools - {ROOT})
        self._own = own_publication(destination, options)
        if self._own:
            self._plain.claim(self._own.memory.plain)
        else:
            self._check_vacant(ROOT in others)
        self._plain.refuse_private_keys(options.sign)
        self.previous = newer(self._own, named)
        self._before = self.previous.objects() if self.previous else {}
        # What a killed run left may not have reached the disk, so that is written again.
        self._durable: set[str] = set()
        if own := self._own:
            retired = (hash_ for group in own.memory.retired for hash_ in group.hashes())
            self._durable = self._there & {*own.objects(), *retired}
        self.notes = self.previous.memory.notes if self.previous else {}
        self._live: dict[str, int] = {}
        self._made: dict[str, int] = {}
        self._may_undo = destination.has_one_writer
        self._marked = not self._own and not self._there and not others - spools
        self._stopped = False
        destination.delete(spools)
        if not self._own and not self._there:
            self._plain.mark()

    @property
    def may_reuse(self) -> bool:
        """Whether to believe what the previous edition says that its bundles hold.

        A new key must not sign what a host, or the holder of an old key, may have put there.
        """
        sign = self.options.sign
        return self.previous is not None and self.previous.root.key == (sign and str(sign.public))

    def keep(self, hash_: str, length: int | None = None) -> bool:
        """Use an object of the previous publication again. If it is lost, it must be made anew."""
        most = self._before.get(hash_)
        if most is None or not (self._holds(hash_, length) or self._fetch(hash_, most)):
            return False
        self._live[hash_] = most if length is None else length
        return True

    def put(self, stored: Iterable[bytes]) -> str:
        """Write an object from its bytes as they are to be stored, and return its hash."""
        digest, length = sha256(), 0
        with self._destination.spool() as spool:
            for chunk in self._until_stopped(stored):
                digest.update(chunk)
                length += spool.write(chunk)
            hash_ = digest.hexdigest()
            if hash_ not in self._live and not self._holds(hash_, length):
                self._made[hash_] = length
                self._destination.put(object_path(hash_), spool)
        self._live[hash_] = length
        return hash_

    def add(self, data: bytes, was: Ref | None = None) -> Ref:
        """Compress and write a small object, unless the previous one, `was`, holds the same."""
        if was and self.previous and was.size == len(data):
            with suppress(DamagedStoreError):
                if self.previous.read(was) == data and self.keep(was.hash, was.bytes):
                    return was
        stored, ref = squeeze(data)
        self.put([stored])
        return ref

    def each(self, work: Callable[[T], R], items: Iterable[T]) -> Generator[R, None, None]:
        """`map` in threads, for work that compresses, hashes or waits for the network."""
        near = self._destination.has_one_writer and self.previous is self._own
        threads = min(os.cpu_count() or 1, 8) if near else 8
        pool, rest = ThreadPoolExecutor(threads), iter(items)
        try:
            running = [pool.submit(work, item) for item in islice(rest, 4 * threads)]
            while running:
                running += [pool.submit(work, item) for item in islice(rest, 1)]
                yield running.pop(0).result()
        finally:
            self._stopped = True
            pool.shutdown(cancel_futures=True)
            self._stopped = False

    def commit(
        self,
        *,
        name: str,
        cover: int,
        bands: int,
        bundle_bytes: int,
        site: Site | None = None,
        table: Table | None = None,
        notes: dict[str, Any],
        objects: Iterable[Ref] = (),
        copies: Mapping[str, bytes] = {},
    ) -> Outcome:
        """`name` is for a first edition. `copies` are for hosts.

        `notes`, which is JSON, and `objects` are for the next publish, and public.
        """
        previous, key, now = self.previous, self.options.sign, int(time.time())
        wanted = {**own_files(), **copies}
        self._may_undo = self._may_undo and self._own is not None
        memory = Memory(plain=self._plain.write(wanted), notes=notes, objects=list(objects))
        root = Root(
            name=previous.root.name if previous else name[:500],
            sequence=previous.root.sequence if previous else now,
            key=str(key.public) if key else None,
            cover=cover,
            bands=bands,
            bytes=bundle_bytes,
            site=site,
            table=table,
            memory=previous.root.memory if previous else None,
        )
        if previous and self._is_unchanged(previous, root, memory):
            encoded, retired = previous.encoded, previous.memory.retired
        else:
            retired = [] if self.options.purge else self._retired(now)
            ref = self.add(memory.model_copy(update={"retired": retired}).encode())
            if (sequence := max(root.sequence + bool(previous), now)) >= 1 << 53:
                raise StoreError("the previous root has the last sequence number that there is")
            encoded = encode_root(
                root.model_copy(update={"sequence": sequence, "memory": ref}), key
            )
        kept = self._keep_retired(retired, now)
        self._may_undo = False
        if swapped := self._own is None or encoded != self._own.encoded:
            self._destination.swap_root(encoded)
        else:
            self._destination.sync()
        # Where no lock keeps other writers out, a sweep could delete what another has just put.
        if swapped or self._destination.has_one_writer or self.options.purge:
            self._destination.delete(map(object_path, self._there - self._live.keys() - kept))
        self._plain.finish()
        self._warn(wanted, len(kept))
        changed = previous is None or encoded != previous.encoded
        return Outcome(*decode_root(encoded), changed, sum(self._made.values()))

    def undo(self) -> None:
        """After a failure, take back what readers were never told of."""
        if self._may_undo:
            self._destination.delete(map(object_path, self._made.keys() - self._there))
            if self._marked:
                self._plain.finish()

    def _check_vacant(self, has_root: bool) -> None:
        where, options = self._destination.location, self.options
        begun = self._plain.is_pending and not has_root
        if self._there and not begun:
            if not options.recut and options.previous is None:
                raise DamagedStoreError(f"{where}/{ROOT} is missing or damaged. {LOST_BANDS}")
        elif strangers := self._plain.strangers() + [ROOT] * has_root:
            raise UsageError(
                f"{where} is not a publication, and holds {strangers[0]}; name a new or empty "
                "folder, after the source"
            )

    def _is_unchanged(self, previous: Publication, root: Root, memory: Memory) -> bool:
        was, ref = previous.memory, previous.root.memory
        return (
            root == previous.root
            and memory == was.model_copy(update={"retired": []})
            and not (self.options.purge and was.retired)
            and (ref is None or self.keep(ref.hash, ref.bytes))
        )

    def _retired(self, now: int) -> list[Retired]:
        if self.previous is None:
            return []
        replaced = self._before
        if self._own and self._own is not self.previous:
            replaced = self._own.objects() | replaced
        replaced = {h: most for h, most in replaced.items() if h not in self._live}
        earlier = [group for group in self.previous.memory.retired if group.until > now]
        if not replaced:
            return earlier
        return [*earlier, Retired.of(replaced, max(replaced.values()), now + WEEK_SECONDS)]

    def _keep_retired(self, retired: list[Retired], now: int) -> set[str]:
        caps = {h: g.most_bytes for g in retired if g.until > now for h in g.hashes()}
        absent = caps.keys() - self._durable - self._live.keys()
        if self.previous is not self._own:
            found = self.each(lambda h: self._fetch(h, caps[h]), absent)
            if lost := len(absent) - sum(found):
                warnings.warn(
                    f"--previous lacks {counted(lost, 'replaced object')}; a reader with an older "
                    "root will fetch the new one",
                    stacklevel=1,
                )
        return caps.keys() - self._live.keys()

    def _until_stopped(self, chunks: Iterable[bytes]) -> Iterator[bytes]:
        """So that Ctrl-C, or one thread's failure, does not wait for another's huge bundle."""
        for chunk in chunks:
            if self._stopped:
                raise CancelledError
            yield chunk

    def _holds(self, hash_: str, length: int | None) -> bool:
        return hash_ in self._durable and self._destination.holds(hash_, length)

    def _fetch(self, hash_: str, most: int) -> bool:
        if (origin := self.previous) is None or origin is self._own:
            return False
        with suppress(DamagedStoreError), self._destination.spool() as spool:
            for chunk in self._until_stopped(origin.chunks(hash_, most)):
                spool.write(chunk)
            self._made[hash_] = 0
            self._destination.put(object_path(hash_), spool)
            return True
        return False

    def _warn(self, plain: Mapping[str, bytes], retired: int) -> None:
        if self._own and (strangers := self._plain.strangers(plain)):
            warnings.warn(
                f"{self._destination.location} also holds {counted(len(strangers), 'file')} that "
                f"wpir did not write, such as {strangers[0]}; the host sees who asks for those",
                stacklevel=1,
            )
        sizes = self._live.values()
        for text in host_warnings(len(sizes) + retired + len(plain) + 1, sum(sizes), max(sizes)):
            warnings.warn(text, stacklevel=1)


@contextmanager
def open_edition(out: StrPath, options: Options) -> Iterator[Edition]:
    """Readers see nothing of an edition that is not committed."""
    with ExitStack() as stack:
        destination = stack.enter_context(closing(open_destination(out)))
        stack.enter_context(destination.writing())
        named = None
        if options.previous is not None:
            source = stack.enter_context(closing(open_source(options.previous)))
            named = named_publication(source, options)
        edition = Edition(destination, named, options)
        try:
            yield edition
        except BaseException:
            with suppress(StoreError, OSError):
                edition.undo()
            raise
