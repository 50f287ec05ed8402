"""Undoes the `Content-Encoding: gzip` that some static hosts add unasked."""

import zlib
from collections.abc import Callable

from .._errors import VerificationError
from ._steps import Interrupted

_GZIP = 16 + zlib.MAX_WBITS
_STEP_BYTES = 1 << 16
# Room for a header and for a block's code tables, which come before any output.
_SLACK_BYTES = 1 << 17


class Gunzip:
    """Hands on a step at a time, so that a sink's cap stops a bomb before it is expanded."""

    def __init__(self, feed: Callable[[bytes], None]) -> None:
        self._feed = feed
        self._member = zlib.decompressobj(_GZIP)
        self._allowance = _SLACK_BYTES

    def feed(self, chunk: bytes) -> None:
        self._allowance -= len(chunk)
        step = b""
        while chunk or (step and not self._member.eof):
            if self._member.eof:
                self._member = zlib.decompressobj(_GZIP)
            try:
                step = self._member.decompress(chunk, _STEP_BYTES)
            except zlib.error:
                raise VerificationError("the server's gzip encoding is damaged") from None
            chunk = self._member.unused_data if self._member.eof else self._member.unconsumed_tail
            self._allowance += 2 * len(step)  # a deflate code has at most 15 bits
            self._feed(step)
        # Empty blocks expand to nothing, so no cap on the output would end them.
        if self._allowance < 0:
            raise VerificationError("the server's gzip encoding goes on without holding anything")

    def finish(self) -> None:
        if not self._member.eof:
            raise Interrupted("the server's gzip encoding was cut short")
