"""A publication that exists. Nothing is taken from it that its root does not vouch for."""

from collections.abc import Iterator
from contextlib import closing, contextmanager, suppress
from functools import cached_property
from hashlib import sha256

from wpir_protocol import FormatError, UsageError
from wpir_protocol._common import StrPath
from wpir_protocol._publication import (
    MAX_INDEX_BYTES,
    MAX_ROOT_BYTES,
    ROOT,
    Index,
    Ref,
    decode_index,
    decode_root,
    decode_shard,
    expand,
    looks_like_root,
    object_path,
)

from .._store import DamagedStoreError, StoreError
from ._memory import Memory
from ._places import Source, capped, open_source, read_small


class Publication:
    """The key that the root names has signed it. Whether that is the right key is not checked."""

    def __init__(self, source: Source, encoded: bytes) -> None:
        self.source, self.encoded = source, encoded
        with self.decoding(ROOT):
            self.root, self.id = decode_root(encoded)

    @classmethod
    def at(cls, source: Source) -> "Publication | None":
        encoded = read_small(source, ROOT, MAX_ROOT_BYTES)
        # Some hosts answer a missing file with their home page.
        return cls(source, encoded) if encoded and looks_like_root(encoded) else None

    @cached_property
    def index(self) -> Index:
        assert self.root.site is not None
        with self.decoding(object_path(self.root.site.index.hash)):
            return decode_index(self.stored(self.root.site.index), self.root)

    @cached_property
    def memory(self) -> Memory:
        if (ref := self.root.memory) is None:
            return Memory()
        with self.decoding(object_path(ref.hash)):
            return Memory.decode(self.read(ref), "the memory")

    @cached_property
    def bundles(self) -> list[str]:
        """Their hashes, by ascending band."""
        if (table := self.root.table) is None:
            return [bundle.hash for bundle in self.index.bundles]
        hashes = []
        for shard, hash_ in enumerate(table.shard_hashes):
            data = b"".join(self.chunks(hash_, table.shard_length(shard)))
            with self.decoding(object_path(hash_)):
                hashes += decode_shard(data, table, shard)
        return hashes

    def objects(self) -> dict[str, int]:
        """All that the root reaches, each with the most bytes that it may have."""
        refs = [self.root.memory]
        found = {}
        if site := self.root.site:
            refs += [site.index, site.titles, site.shared, *self.index.bundles]
        elif table := self.root.table:
            found = dict.fromkeys(self.bundles, table.most_bytes)
            found |= dict.fromkeys(table.shard_hashes, table.shard_length(0))
            with suppress(DamagedStoreError):  # readers need no memory
                refs += self.memory.objects
        return found | {ref.hash: ref.bytes for ref in refs if ref}

    def chunks(self, hash_: str, most: int) -> Iterator[bytes]:
        """An object as it is stored. Use none of it before the last has come without an error."""
        digest = sha256()
        for chunk in capped(self.source, path := object_path(hash_), most):
            digest.update(chunk)
            yield chunk
        if digest.hexdigest() != hash_:
            raise DamagedStoreError(f"{self.source.location}/{path} does not match its hash")

    def read(self, ref: Ref) -> bytes:
        """An object that fits in memory, expanded."""
        with self.decoding(object_path(ref.hash)):
            return expand(self.stored(ref), ref, "it")

    @contextmanager
    def decoding(self, path: str) -> Iterator[None]:
        try:
            yield
        except FormatError as error:
            # What a later wpir wrote is not damaged, and nobody should be told to replace it.
            kind = StoreError if "upgrade wpir" in str(error) else DamagedStoreError
            raise kind(f"{self.source.location}/{path} cannot be used: {error}") from None

    def stored(self, ref: Ref) -> bytes:
        if max(ref.bytes, ref.size) > MAX_INDEX_BYTES:
            raise FormatError(f"it is said to be larger than {MAX_INDEX_BYTES:,} bytes")
        return b"".join(self.chunks(ref.hash, ref.bytes))


@contextmanager
def open_publication(location: StrPath) -> Iterator[Publication]:
    """From a folder, a bucket or a host."""
    with closing(open_source(location)) as source:
        if (publication := Publication.at(source)) is None:
            raise UsageError(f"there is no publication at {source.location}")
        yield publication
