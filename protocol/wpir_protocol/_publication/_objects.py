"""Objects: named by their hash, and compressed as one gzip member, which any browser expands."""

import re
import struct
import zlib
from collections.abc import Iterator
from hashlib import sha256
from typing import Literal

from .._common import FormatError
from ._model import Count, Hash, Model

OBJECTS = "wpir"

Packing = Literal["text", "digits", "stored"]

_PATH = re.compile(rf"{OBJECTS}/([0-9a-f]{{2}})/(\1[0-9a-f]{{62}})\.bin")
# No time and no system, so that the same input gives the same bytes.
_GZIP_HEADER = b"\x1f\x8b\x08\0\0\0\0\0\0\xff"
# In random digits every match that deflate finds costs more than it saves.
_SETTINGS = {
    "text": (6, zlib.Z_DEFAULT_STRATEGY),
    "digits": (6, zlib.Z_HUFFMAN_ONLY),
    "stored": (0, zlib.Z_DEFAULT_STRATEGY),
}
_STEP_BYTES = 1 << 18


class Ref(Model):
    """An object: its SHA-256, and its length as stored and as expanded."""

    hash: Hash
    bytes: Count
    size: Count


def object_path(hash_: str) -> str:
    # Not .gz, which some hosts send as an encoding, so that browsers would expand it unchecked.
    return f"{OBJECTS}/{hash_[:2]}/{hash_}.bin"


def hash_of_path(path: str) -> str | None:
    return match[2] if (match := _PATH.fullmatch(path)) else None


class Deflater:
    """Writes one object piece by piece: store what `add` and `finish` return, then take `ref`."""

    def __init__(self) -> None:
        self._stream: zlib._Compress | None = None
        self._packing: Packing | None = None
        self._hash = sha256()
        self._checksum = self._size = self._bytes = 0

    def add(self, data: bytes | memoryview, packing: Packing = "text") -> bytes:
        before = b""
        if self._stream is None or packing != self._packing:
            # A flush ends on a whole byte without ending the stream, so another can go on.
            before = self._stream.flush(zlib.Z_SYNC_FLUSH) if self._stream else _GZIP_HEADER
            level, strategy = _SETTINGS[packing]
            self._stream = zlib.compressobj(level, wbits=-15, strategy=strategy)
            self._packing = packing
        self._checksum, self._size = zlib.crc32(data, self._checksum), self._size + len(data)
        return self._counted(before + self._stream.compress(data))

    def finish(self) -> bytes:
        before = b"" if self._stream else self.add(b"")
        assert self._stream is not None
        trailer = struct.pack("<II", self._checksum, self._size & 0xFFFFFFFF)
        return before + self._counted(self._stream.flush() + trailer)

    @property
    def ref(self) -> Ref:
        return Ref(hash=self._hash.hexdigest(), bytes=self._bytes, size=self._size)

    def _counted(self, stored: bytes) -> bytes:
        self._hash.update(stored)
        self._bytes += len(stored)
        return stored


class Inflater:
    """Expands one object in small steps, and never past `most` bytes."""

    def __init__(self, what: str, most: int) -> None:
        self._what, self._most = what, most
        self._stream = zlib.decompressobj(wbits=31)
        self.size = 0

    def feed(self, stored: bytes | memoryview) -> Iterator[bytes]:
        while True:
            try:
                block = self._stream.decompress(stored, _STEP_BYTES)
            except zlib.error:
                raise FormatError(f"{self._what} is not valid gzip") from None
            self.size += len(block)
            if self.size > self._most:
                raise FormatError(
                    f"{self._what} expands past its stated size of {self._most:,} bytes"
                )
            if self._stream.unused_data:
                raise FormatError(f"{self._what} has bytes after its end")
            if not block:
                return
            yield block
            stored = self._stream.unconsumed_tail

    def finish(self, exact: bool = True) -> None:
        if not self._stream.eof or (exact and self.size != self._most):
            raise FormatError(f"{self._what} ends before its stated size")


def squeeze(data: bytes) -> tuple[bytes, Ref]:
    """A small object, whole."""
    deflater = Deflater()
    return deflater.add(data) + deflater.finish(), deflater.ref


def expand(stored: bytes, ref: Ref, what: str) -> bytes:
    """Check a small object against its reference, and give what it holds."""
    if len(stored) != ref.bytes or sha256(stored).hexdigest() != ref.hash:
        raise FormatError(f"{what} does not match its hash")
    inflater, view = Inflater(what, ref.size), memoryview(stored)
    steps = (view[start : start + _STEP_BYTES] for start in range(0, len(view), _STEP_BYTES))
    data = b"".join(block for step in steps for block in inflater.feed(step))
    inflater.finish()
    return data
