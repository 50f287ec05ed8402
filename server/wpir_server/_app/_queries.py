"""What the server does with a query to a store: receive, decode, check, observe, read."""

from time import monotonic

from starlette.requests import Request

from wpir_protocol import decode_binary_query, decode_json_query
from wpir_protocol._messages import QUERY_TYPE

from .._blobs import BATCH_RANGES, FileBlob, Ranges
from ._follower import store_unavailable
from ._limits import SMALL_BODY_BYTES
from ._responses import Stream
from ._service import Service
from ._shelf import Shelf, Snapshot, UnknownCatalog

_BINARY = QUERY_TYPE.encode()


class StoreService(Service):
    source: Shelf
    _buffered = 0

    def answer(self, body: bytes, content_type: bytes) -> bytes | Stream:
        """Never waits. Raises a `Problem`, and has then observed and counted nothing."""
        began = monotonic()
        is_binary = content_type.partition(b";")[0].strip().lower() == _BINARY
        decode = decode_binary_query if is_binary else decode_json_query
        catalog, indices = decode(body, self._files_in, self.limits.max_files)
        snapshot = self.source.snapshot(catalog)
        pack = snapshot.pack
        answer: bytes | Stream | None = None
        if len(indices) <= BATCH_RANGES and isinstance(pack, FileBlob):
            answer = pack.gather(snapshot.offsets, indices, began)
        if answer is None:
            answer = Stream(pack, Ranges.of_files(snapshot.offsets, indices), catalog)
        length = len(answer) if isinstance(answer, bytes) else answer.ranges.left
        self.accept(catalog, snapshot.listing.files, indices, length)
        return answer

    async def receive(self, request: Request) -> bytes | Stream:
        """Read a query within the limits, and answer it."""
        limits, buffer, held = self.limits, bytearray(), 0
        stated = request.headers.get("content-length", "")
        if stated.isdecimal() and float(stated) > limits.max_body_bytes:
            raise limits.passed("max_body_bytes", 413, f"the body has {stated} bytes")
        try:
            async for chunk in request.stream():
                buffer += chunk
                if len(buffer) > limits.max_body_bytes:
                    raise limits.passed("max_body_bytes", 413, "the body is too large")
                if len(buffer) > SMALL_BODY_BYTES:
                    self._buffered += len(buffer) - held
                    held = len(buffer)
                    # One body alone always fits, whatever the two limits are.
                    if self._buffered > max(limits.max_buffered_bytes, held):
                        what = "too many large queries are arriving at once"
                        raise limits.passed("max_buffered_bytes", 503, what)
            body, content_type = bytes(buffer), request.headers.get("content-type", "").encode()
            buffer.clear()
            try:
                return self.answer(body, content_type)
            except UnknownCatalog as unknown:
                await self.snapshot(unknown.catalog)
            return self.answer(body, content_type)
        finally:
            self._buffered -= held

    async def snapshot(self, catalog: str) -> Snapshot:
        # Another worker or replica may have advertised a snapshot that we have not seen yet.
        if catalog not in self.source.state and not await self.source.refresh():
            raise store_unavailable()
        return self.source.snapshot(catalog)

    def _files_in(self, catalog: str) -> int:
        return self.source.snapshot(catalog).listing.files
