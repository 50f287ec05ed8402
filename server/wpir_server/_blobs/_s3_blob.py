"""Reading ranges of an object in S3: several at once, in bounded memory."""

import asyncio
from collections import deque
from collections.abc import AsyncGenerator

from wpir_publisher._store import RemoteStore

from ._ranges import Range, Ranges

# Every answer may hold one small batch. Larger ones are read ahead while the worker has room.
_OWN_BYTES = 64 << 10
_AHEAD_BYTES = 1 << 20
_AHEAD_FOR_ANSWER, _AHEAD_FOR_WORKER = 4, 12
_BATCH_RANGES = 64
_BATCHES_IN_FLIGHT = 16


class ReadAhead:
    """What the answers of one worker share."""

    def __init__(self) -> None:
        self.free = _AHEAD_FOR_WORKER
        self._gate: tuple[asyncio.AbstractEventLoop, asyncio.Semaphore] | None = None

    @property
    def in_flight(self) -> asyncio.Semaphore:
        """A semaphore serves one event loop, and an app may outlive its loop."""
        loop, gate = asyncio.get_running_loop(), self._gate
        if gate is None or gate[0] is not loop:
            gate = self._gate = loop, asyncio.Semaphore(_BATCHES_IN_FLIGHT)
        return gate[1]


class S3Blob:
    def __init__(self, store: RemoteStore, name: str, shared: ReadAhead) -> None:
        self.size = store.size(name)
        self._store, self._name, self._shared = store, name, shared

    async def stream(self, ranges: Ranges) -> AsyncGenerator[bytes | memoryview, None]:
        shared, borrowed = self._shared, 0
        reads: deque[asyncio.Task[bytes]] = deque()

        def start(max_bytes: int) -> None:
            reads.append(asyncio.create_task(self._read(ranges.take(max_bytes, _BATCH_RANGES))))

        try:
            while ranges.left or reads:
                while ranges.left and shared.free and borrowed < _AHEAD_FOR_ANSWER:
                    shared.free, borrowed = shared.free - 1, borrowed + 1
                    start(_AHEAD_BYTES)
                if not reads:
                    start(_OWN_BYTES)
                yield await reads.popleft()
                if borrowed:
                    shared.free, borrowed = shared.free + 1, borrowed - 1
        finally:
            shared.free += borrowed
            for read in reads:
                read.cancel()
            await asyncio.gather(*reads, return_exceptions=True)

    async def _read(self, batch: list[Range]) -> bytes:
        starts, ends = zip(*batch, strict=True)
        async with self._shared.in_flight:
            return await self._store.read(self._name, starts, ends)
