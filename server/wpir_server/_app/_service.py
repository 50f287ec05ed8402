"""One worker's state, whether it serves a store or a publication."""

import asyncio
import hashlib
import hmac
from collections.abc import AsyncIterator, Iterable, Sequence
from contextlib import asynccontextmanager
from typing import Any

from wpir_protocol import UsageError

from ._follower import Follower
from ._limits import Limits
from ._observer import Observer


class Service:
    def __init__(
        self, source: Follower[Any], limits: Limits, token: str | None, observer: Observer | None
    ) -> None:
        if token is not None and not (token.strip() and token.isascii() and token.isprintable()):
            raise UsageError("the bearer token must be one line of printable ASCII")
        self.source, self.metrics = source, source.metrics
        self.limits, self.observer = limits, observer
        self.needs_token = token is not None
        self._token_hash = hashlib.sha256((token or "").strip().encode()).digest()
        # The cache-control of what is named by its hash.
        self.immutable = f"{'private' if token else 'public'}, max-age=31536000, immutable"

    @asynccontextmanager
    async def lifespan(self, app: object) -> AsyncIterator[None]:
        watch = asyncio.create_task(self.source.watch())
        try:
            yield
        finally:
            watch.cancel()
            if self.observer:
                self.observer.close()

    def admits(self, headers: Iterable[tuple[bytes, bytes]]) -> bool:
        if not self.needs_token:
            return True
        scheme, _, token = dict(headers).get(b"authorization", b"").partition(b" ")
        # Comparing hashes hides the token's length too.
        matches = hmac.compare_digest(hashlib.sha256(token.strip()).digest(), self._token_hash)
        return matches and scheme.lower() == b"bearer"

    def accept(self, catalog: str, files: int, indices: Sequence[int], length: int) -> None:
        """Observe and count a query, or refuse it."""
        if length > self.limits.max_answer_bytes:
            what = f"the answer would take {length} bytes"
            raise self.limits.passed("max_answer_bytes", 413, what)
        if self.observer is not None:
            self.observer.see(catalog, files, indices)
        self.metrics.accepted(len(indices), length)
