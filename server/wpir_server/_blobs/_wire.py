"""Sending a file's ranges with sendfile, on a socket that the event loop owns."""

import asyncio
import errno
import os
import socket
import sys
from collections.abc import Callable

from uvicorn.protocols.http.httptools_impl import RequestResponseCycle

from wpir_publisher._store import DamagedStoreError, StoreError

from ._file_blob import BATCH_BYTES, BATCH_RANGES, FileBlob
from ._ranges import Ranges

# Below this, reading many ranges into one buffer is cheaper than a sendfile for each.
_SENDFILE_BYTES = 16 << 10
# One answer sends this much before the others get a turn.
_TURN_BYTES = 2 << 20


class Wire:
    """More of uvicorn's connection than ASGI offers."""

    def __init__(self, cycle: RequestResponseCycle) -> None:
        self._cycle = cycle
        self._transport = cycle.transport
        self.can_sendfile = sys.platform == "linux" and cycle.scope["scheme"] == "http"

    def is_closed(self) -> bool:
        return self._cycle.disconnected or self._transport.is_closing()

    def abort(self) -> None:
        self._cycle.disconnected = True
        self._transport.abort()

    async def drain(self) -> None:
        flow = self._cycle.flow
        await (flow.drain() if flow.write_paused else asyncio.sleep(0))

    async def sendfile(self, blob: FileBlob, ranges: Ranges) -> None:
        """Send the body of a response that has started. It stops early if the reader leaves."""
        length = ranges.left
        self._cork(True)
        try:
            while ranges.left and not self.is_closed():
                if self._transport.get_write_buffer_size():
                    await self.drain()
                elif ranges.head[1] - ranges.head[0] < _SENDFILE_BYTES:
                    await self._send_batch(blob, ranges)
                else:
                    await self._send_large(blob, ranges)
        except OSError:
            self.abort()
        finally:
            self._cycle.expected_content_length -= length - ranges.left
            self._cork(False)

    async def _send_batch(self, blob: FileBlob, ranges: Ranges) -> None:
        data = await blob.read(ranges.take(BATCH_BYTES, BATCH_RANGES))
        if not self.is_closed():
            self._transport.write(data)
            await self.drain()

    async def _send_large(self, blob: FileBlob, ranges: Ranges) -> None:
        # A descriptor of our own: the loop will not watch one that a transport owns, and the
        # transport may close its own while a thread is using it.
        descriptor = os.dup(self._transport.get_extra_info("socket").fileno())
        pump = _Pump(descriptor, blob, ranges)
        try:
            if pump.send_cached():
                await self._whenever_writable(descriptor, pump.send_cached)
            if pump.is_cold and not await asyncio.to_thread(pump.send_from_disk):
                await self._whenever_writable(descriptor, lambda: False)
        finally:
            os.close(descriptor)

    async def _whenever_writable(self, descriptor: int, step: Callable[[], bool]) -> None:
        """Call `step` each time that the socket has room, until it is False or the reader left.

        It runs straight from the loop, since a large answer waits dozens of times.
        """
        # uvicorn sets this event when the connection is lost.
        loop, finished = asyncio.get_running_loop(), self._cycle.message_event
        failures: list[Exception] = []

        def on_room() -> None:
            try:
                if finished.is_set() or step():
                    return
            except Exception as error:
                failures.append(error)
            finished.set()

        if self.is_closed():
            return
        finished.clear()
        loop.add_writer(descriptor, on_room)
        try:
            await finished.wait()
        finally:
            loop.remove_writer(descriptor)
        if failures:
            raise failures[0]

    def _cork(self, on: bool) -> None:
        """Corked, the socket sends full packets only, wherever the files end."""
        if not self.is_closed():
            connection = self._transport.get_extra_info("socket")
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)


class _Pump:
    """Moves large ranges from a pack to a socket that does not block."""

    def __init__(self, descriptor: int, blob: FileBlob, ranges: Ranges) -> None:
        self._descriptor, self._blob, self._ranges = descriptor, blob, ranges
        self._position = -1
        self.is_cold = False

    def send_cached(self) -> bool:
        """Take one turn. False when what comes next is small, not in memory, or nothing."""
        ranges, is_cached, turn = self._ranges, self._blob.is_cached, _TURN_BYTES
        while turn > 0:
            start, end = ranges.head
            goes_on = start == self._position
            if start == end or (end - start < _SENDFILE_BYTES and not goes_on):
                return False
            end = min(end, start + _TURN_BYTES)
            # Only the ends are probed, so at worst the loop waits for one turn's bytes.
            if not (is_cached(end - 1) and (goes_on or is_cached(start))):
                self.is_cold = True
                return False
            if not self._send(start, end):
                break
            turn -= end - start
        return ranges.left > 0

    def send_from_disk(self) -> bool:
        start, end = self._ranges.head
        return self._send(start, min(end, start + _TURN_BYTES))

    def _send(self, start: int, end: int) -> bool:
        """False if the socket is full."""
        try:
            sent = os.sendfile(self._descriptor, self._blob.descriptor, start, end - start)
        except BlockingIOError:
            return False
        except OSError as error:
            if error.errno == errno.EIO:
                raise StoreError(f"cannot read a pack: {error.strerror}") from error
            raise
        if not sent:
            raise DamagedStoreError("a pack was cut short while it was being served")
        self._position = self._ranges.take_one(sent)[1]
        return self._position == end
