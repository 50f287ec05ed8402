"""What the server does with a query: receive, decode, check, observe, read."""

import asyncio
import hashlib
import hmac
from collections.abc import AsyncIterator, Iterable
from contextlib import asynccontextmanager
from time import monotonic
from typing import NamedTuple

from starlette.requests import Request

from wpir_protocol import Problem, UsageError, decode_binary_query, decode_json_query
from wpir_protocol._common import StrPath
from wpir_protocol._messages import QUERY_TYPE
from wpir_publisher._store import open_store

from .._blobs import BATCH_RANGES, Blob, FileBlob, Ranges
from ._limits import SMALL_BODY_BYTES, Limits
from ._metrics import STORE_ERRORS, Metrics
from ._observer import ROTATE_BYTES, Observer
from ._shelf import Shelf, Snapshot

Headers = Iterable[tuple[bytes, bytes]]

_BINARY = QUERY_TYPE.encode()


class Stream(NamedTuple):
    """An answer that is too large, or too slow to read, to be built at once."""

    blob: Blob
    ranges: Ranges
    catalog: str


class UnknownCatalog(Problem):
    def __init__(self, catalog: str) -> None:
        detail = f"catalog {catalog} has been retired or was never here; ask /v1/info for a new id"
        super().__init__(410, "gone", detail)
        self.catalog = catalog


def store_unavailable() -> Problem:
    return Problem(503, "unavailable", "the server cannot read its store; try again shortly")


class Service:
    """One worker's state. Opening it reads the store, and refuses a damaged one."""

    def __init__(
        self,
        store: StrPath,
        limits: Limits,
        metrics: Metrics,
        token: str | None = None,
        observe: StrPath | None = None,
        rotate_bytes: int = ROTATE_BYTES,
    ) -> None:
        if token is not None and not (token.strip() and token.isascii() and token.isprintable()):
            raise UsageError("the bearer token must be one line of printable ASCII")
        self.limits = limits
        self.metrics = metrics
        self.needs_token = token is not None
        self._token_hash = hashlib.sha256((token or "").strip().encode()).digest()
        self.shelf = Shelf(open_store(store), lambda: metrics.add(STORE_ERRORS))
        self.observer = None if observe is None else Observer(observe, rotate_bytes, metrics)
        self._buffered = 0

    @asynccontextmanager
    async def lifespan(self, app: object) -> AsyncIterator[None]:
        watch = asyncio.create_task(self.shelf.watch())
        try:
            yield
        finally:
            watch.cancel()
            if self.observer:
                self.observer.close()

    def admits(self, headers: Headers) -> bool:
        if not self.needs_token:
            return True
        scheme, _, token = dict(headers).get(b"authorization", b"").partition(b" ")
        # Comparing hashes hides the token's length too.
        matches = hmac.compare_digest(hashlib.sha256(token.strip()).digest(), self._token_hash)
        return matches and scheme.lower() == b"bearer"

    def answer(self, body: bytes, content_type: bytes) -> bytes | Stream:
        """Never waits. Raises a `Problem`, and has then observed and counted nothing."""
        began, limits = monotonic(), self.limits
        is_binary = content_type.partition(b";")[0].strip().lower() == _BINARY
        decode = decode_binary_query if is_binary else decode_json_query
        catalog, indices = decode(body, self._files_in, limits.max_files)
        snapshot = self.shelf.snapshots[catalog]
        pack = snapshot.pack
        answer: bytes | Stream | None = None
        if len(indices) <= BATCH_RANGES and isinstance(pack, FileBlob):
            answer = pack.gather(snapshot.offsets, indices, began)
        if answer is None:
            answer = Stream(pack, Ranges.of_files(snapshot.offsets, indices), catalog)
        length = len(answer) if isinstance(answer, bytes) else answer.ranges.left
        if length > limits.max_answer_bytes:
            raise limits.passed("max_answer_bytes", 413, f"the answer would take {length} bytes")
        if self.observer is not None:
            self.observer.see(catalog, snapshot.listing.files, indices)
        self.metrics.accepted(len(indices), length)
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
            if self.observer:
                self.observer.flush()  # this event loop may end with the request

    async def snapshot(self, catalog: str) -> Snapshot:
        # Another worker or replica may have advertised a snapshot that we have not seen yet.
        if catalog not in self.shelf.snapshots and not await self.shelf.refresh():
            raise store_unavailable()
        self._files_in(catalog)
        return self.shelf.snapshots[catalog]

    def _files_in(self, catalog: str) -> int:
        try:
            return self.shelf.snapshots[catalog].listing.files
        except KeyError:
            raise UnknownCatalog(catalog) from None
