"""Reading ranges of an object in S3: several at once, in bounded memory."""

import asyncio
import re
from collections import deque
from collections.abc import AsyncGenerator, Iterator
from contextlib import contextmanager

import obstore
from obstore.exceptions import BaseError

from ._errors import MissingObjectError, StoreError
from ._ranges import Range, Ranges

# Every answer may hold one small batch. Larger ones are read ahead while the worker has room.
_OWN_BYTES = 64 << 10
_AHEAD_BYTES = 1 << 20
_AHEAD_FOR_ANSWER, _AHEAD_FOR_WORKER = 4, 12
_BATCH_RANGES = 64
_BATCHES_IN_FLIGHT = 16
# Ranges this close are read as one: a request costs more than the bytes between them.
_COALESCE_BYTES = 8 << 10


@contextmanager
def translating_errors(where: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise MissingObjectError(f"{where} is missing") from None
    except (BaseError, OSError) as error:
        # obstore's messages run to many lines, with the bucket's reply in XML.
        text = str(error)
        reply = re.search(r"<Code>(\w+)</Code>", text)
        cause = reply[1] if reply else text.partition("\n")[0].rpartition(" - ")[2][:300]
        raise StoreError(
            f"cannot use {where}: {cause}. Check the bucket, AWS_ENDPOINT_URL, "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        ) from None


class ReadAhead:
    """What the answers of one worker share."""

    def __init__(self) -> None:
        self.free = _AHEAD_FOR_WORKER
        self.in_flight = asyncio.Semaphore(_BATCHES_IN_FLIGHT)


class S3Blob:
    def __init__(
        self, bucket: obstore.store.S3Store, name: str, size: int, where: str, shared: ReadAhead
    ) -> None:
        self.size = size
        self._bucket, self._name, self._where, self._shared = bucket, name, where, shared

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
            with translating_errors(self._where):
                parts = await obstore.get_ranges_async(
                    self._bucket, self._name, starts=starts, ends=ends, coalesce=_COALESCE_BYTES
                )
        data = b"".join(parts)
        if len(data) != sum(ends) - sum(starts):
            raise StoreError(f"{self._where} was cut short while it was being served")
        return data
