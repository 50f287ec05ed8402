"""Which rows each bundle was made from, so that an update compresses only those that changed.

Each shard has its own list, so that an update writes few of them.
"""

import struct
from collections.abc import Sequence
from contextlib import suppress
from hashlib import sha256

from wpir_protocol._publication import Ref

from .._publication import Edition
from .._store import DamagedStoreError

# The rows' fingerprint, and the bundle's length as stored and as expanded.
_ENTRY = struct.Struct(">16s2I")


def fingerprint(rows: bytes, width: int) -> bytes:
    return sha256(b"%d%b" % (width, rows)).digest()[:16]


class Fingerprints:
    def __init__(self, edition: Edition, bands: int, per_shard: int) -> None:
        self._edition, self._list_bytes = edition, per_shard * _ENTRY.size
        self._entries = bytearray(bands * _ENTRY.size)
        self._lists: Sequence[Ref] = []
        self._bundles: Sequence[str] = []
        previous = edition.previous
        if previous and edition.may_reuse and previous.root.table and previous.root.bands == bands:
            # Without them every bundle is compressed again, and nothing is lost.
            with suppress(DamagedStoreError):
                lists = previous.memory.objects
                entries = bytearray().join(edition.each(previous.read, lists))
                if len(entries) == len(self._entries):
                    self._entries, self._lists, self._bundles = entries, lists, previous.bundles

    def earlier(self, band: int, rows_print: bytes) -> Ref | None:
        """The previous edition's bundle, if it has these rows."""
        found, stored, size = _ENTRY.unpack_from(self._entries, band * _ENTRY.size)
        if found != rows_print:
            return None
        return Ref(hash=self._bundles[band], bytes=stored, size=size)

    def note(self, band: int, rows_print: bytes, bundle: Ref) -> None:
        _ENTRY.pack_into(self._entries, band * _ENTRY.size, rows_print, bundle.bytes, bundle.size)

    def write(self) -> list[Ref]:
        def write_list(shard: int) -> Ref:
            data = self._entries[shard * self._list_bytes : (shard + 1) * self._list_bytes]
            was = self._lists[shard] if shard < len(self._lists) else None
            return self._edition.add(bytes(data), was)

        shards = -(-len(self._entries) // self._list_bytes)
        return list(self._edition.each(write_list, range(shards)))
