"""Sending a file's ranges with sendfile, on a socket that the event loop owns."""

import asyncio
import errno
import os
import socket
import sys

from uvicorn.protocols.http.httptools_impl import RequestResponseCycle

from ._errors import DamagedStoreError, StoreError
from ._file_blob import BATCH_BYTES, BATCH_RANGES, FileBlob
from ._ranges import Ranges

# Below this, reading many ranges into one buffer is cheaper than a sendfile for each.
_SENDFILE_BYTES = 16 << 10
# One answer sends this much before the others get a turn.
_TURN_BYTES = 2 << 20
_NUDGE_BYTES = 4096


class UvicornWire:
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
        self._cork(True)
        try:
            turn_ends = ranges.left - _TURN_BYTES
            while ranges.left and not self.is_closed():
                if ranges.next_length < _SENDFILE_BYTES:
                    await self._write(await blob.read(ranges.take(BATCH_BYTES, BATCH_RANGES)))
                else:
                    await self._send_range(blob, *ranges.take_one(_TURN_BYTES))
                if ranges.left and ranges.left <= turn_ends:
                    turn_ends = ranges.left - _TURN_BYTES
                    await asyncio.sleep(0)
        except OSError:
            self.abort()
        finally:
            self._cork(False)

    async def _send_range(self, blob: FileBlob, start: int, end: int) -> None:
        while start < end:
            while self._transport.get_write_buffer_size() and not self.is_closed():
                await self.drain()
            if self.is_closed():
                return
            descriptor = self._transport.get_extra_info("socket").fileno()
            if blob.seems_cached(start, end):
                sent = _send(descriptor, blob, start, end)
            else:
                # The thread gets a descriptor of its own: the loop may close this one meanwhile.
                copy = os.dup(descriptor)
                sent = await asyncio.to_thread(_send_and_close, copy, blob, start, end)
            self._cycle.expected_content_length -= sent
            start += sent
            if start < end:
                # The socket is full, and the loop will not watch it for us. But a small ordinary
                # write then stays in the transport, which tells us when there is room.
                stop = min(start + _NUDGE_BYTES, end)
                await self._write(await blob.read([(start, stop)]))
                start = stop

    async def _write(self, data: memoryview) -> None:
        if not self.is_closed():
            self._cycle.expected_content_length -= len(data)
            self._transport.write(data)
            await self.drain()

    def _cork(self, on: bool) -> None:
        """Corked, the socket sends full packets only, wherever the files end."""
        if not self.is_closed():
            connection = self._transport.get_extra_info("socket")
            connection.setsockopt(socket.IPPROTO_TCP, socket.TCP_CORK, on)


def _send(descriptor: int, blob: FileBlob, start: int, end: int) -> int:
    try:
        sent = os.sendfile(descriptor, blob.descriptor, start, end - start)
    except BlockingIOError:
        return 0
    except OSError as error:
        if error.errno == errno.EIO:
            raise StoreError(f"cannot read a pack: {error.strerror}") from error
        raise
    if not sent:
        raise DamagedStoreError("a pack was cut short while it was being served")
    return sent


def _send_and_close(descriptor: int, blob: FileBlob, start: int, end: int) -> int:
    try:
        return _send(descriptor, blob, start, end)
    finally:
        os.close(descriptor)
