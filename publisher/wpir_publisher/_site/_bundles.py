"""Writing a site's bundles. One whose files are unchanged is neither compressed nor written."""

import zlib
from collections.abc import Iterable, Iterator, Mapping, Sequence
from hashlib import sha256

from wpir_protocol._publication import Deflater, Packing, Ref, bundle_head

from .._publication import Edition
from ._survey import Survey

# Deflate is fed in large pieces, during which other threads run.
_PIECE_BYTES = 1 << 18
# Below this, a block of its own costs more than trying to compress a member does.
_LEAST_TRIED = 1 << 14
_SAMPLE_BYTES = 1 << 12


class Bundles:
    """`before` gives the previous bundles by the fingerprint of what they hold."""

    def __init__(self, edition: Edition, survey: Survey, before: Mapping[str, Ref]) -> None:
        self._edition, self._survey, self._before = edition, survey, before

    def write(self, band: int | None, members: Sequence[int]) -> tuple[Ref, str]:
        survey = self._survey
        names, sizes = [survey.names[m] for m in members], [survey.sizes[m] for m in members]
        head = bundle_head(band, names, sizes)
        digests = b"".join([survey.digests[member] for member in members])
        fingerprint = sha256(head + digests).hexdigest()[:32]
        was = self._before.get(fingerprint)
        if was and self._edition.keep(was.hash, was.bytes):
            return was, fingerprint
        deflater = Deflater()
        self._edition.put(_stored(deflater, head, survey.contents(members)))
        return deflater.ref, fingerprint


def _stored(deflater: Deflater, head: bytes, files: Iterable[Iterable[bytes]]) -> Iterator[bytes]:
    piece = bytearray(head)
    for chunks in files:
        for chunk in chunks:
            if len(chunk) < _LEAST_TRIED:
                piece += chunk
            if piece and max(len(piece) / _PIECE_BYTES, len(chunk) / _LEAST_TRIED) >= 1:
                yield deflater.add(bytes(piece))
                piece.clear()
            if len(chunk) >= _LEAST_TRIED:
                yield deflater.add(chunk, _packing(chunk))
    if piece:
        yield deflater.add(bytes(piece))
    yield deflater.finish()


def _packing(chunk: bytes) -> Packing:
    """Judged from four samples, since an image may start with text and a PDF may hold some."""
    step = len(chunk) // 4
    starts = range(0, 4 * step, step)
    for start in starts:
        sample = chunk[start : start + _SAMPLE_BYTES]
        if sample.isascii() or len(zlib.compress(sample, 1)) < 0.95 * len(sample):
            return "text"
    return "stored"
