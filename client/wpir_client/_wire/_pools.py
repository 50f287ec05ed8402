"""Keeps connections between requests, for each process and for each event loop.

httpcore's own pool loses a slot when a request is cancelled or a tunnel fails at the wrong
moment. Here a request has a connection to itself, which is kept only if all went well.
"""

import asyncio
import os
from collections import deque
from collections.abc import AsyncGenerator
from contextlib import suppress

from ._http import AsyncConnection, Connection, Endpoint
from ._steps import Interrupted, Send

_MOST_IDLE = 20
_MOST_AT_ONCE = 100


class Transport:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        # By process: a forked child that shared its parent's sockets would read its answers.
        self._idle: dict[int, deque[Connection]] = {}
        self._closed = False

    def send(self, send: Send) -> None:
        idle = self._idle.setdefault(os.getpid(), deque())
        try:
            connection = idle.pop()
        except IndexError:
            connection = Connection(self._endpoint)
        try:
            connection.send(send)
        except BaseException:
            connection.close()
            raise
        idle.append(connection)
        self._trim()

    def close(self) -> None:
        self._closed = True
        self._trim()

    def _trim(self) -> None:
        idle = self._idle.get(os.getpid(), deque())
        with suppress(IndexError):  # another thread took the last
            while len(idle) > (0 if self._closed else _MOST_IDLE):
                idle.popleft().close()


class AsyncTransport:
    def __init__(self, endpoint: Endpoint) -> None:
        self._endpoint = endpoint
        # A child leaves its parent's pools alone: closing one would change the parent's epoll set.
        self._pools: dict[tuple[int, asyncio.AbstractEventLoop], _LoopPool] = {}
        self._closed = False

    async def send(self, send: Send) -> None:
        await (await self._pool()).send(send)

    async def lock(self) -> asyncio.Lock:
        """One for each event loop, since no other loop may wait for it."""
        return (await self._pool()).lock

    async def close(self) -> None:
        self._closed = True
        for (pid, loop), pool in self._pools.copy().items():
            if loop is asyncio.get_running_loop():
                await pool.close()
            elif pid == os.getpid():
                with suppress(RuntimeError):  # that loop is closed
                    loop.call_soon_threadsafe(pool.close_soon)

    async def _pool(self) -> "_LoopPool":
        key = os.getpid(), asyncio.get_running_loop()
        if key not in self._pools:
            for pid, loop in self._pools.copy():
                if pid == os.getpid() and loop.is_closed():
                    self._pools.pop((pid, loop), None)
            self._pools[key] = _LoopPool(self._endpoint, self._closed)
            await anext(self._pools[key].lifetime)
        return self._pools[key]


class _LoopPool:
    def __init__(self, endpoint: Endpoint, closed: bool) -> None:
        self._endpoint = endpoint
        self._most_idle = 0 if closed else _MOST_IDLE
        self._idle: deque[AsyncConnection] = deque()
        self._slots = asyncio.Semaphore(_MOST_AT_ONCE)
        self.lock = asyncio.Lock()
        self.lifetime = self._until_the_loop_ends()

    async def send(self, send: Send) -> None:
        try:
            async with asyncio.timeout(send.receiver.seconds_left()):
                await self._slots.acquire()
        except TimeoutError:
            raise Interrupted(
                f"all {_MOST_AT_ONCE} connections to {self._endpoint.address} stayed busy",
                "Check the server, or make fewer calls at once",
            ) from None
        try:
            connection = self._idle.pop() if self._idle else AsyncConnection(self._endpoint)
            try:
                await connection.send(send)
            except BaseException:
                await connection.close()
                raise
            self._idle.append(connection)
        finally:
            self._slots.release()
        await self._trim()

    async def close(self) -> None:
        self._most_idle = 0
        await self._trim()

    def close_soon(self) -> None:
        self._closing = asyncio.create_task(self.close())

    async def _trim(self) -> None:
        while len(self._idle) > self._most_idle:
            await self._idle.popleft().close()

    async def _until_the_loop_ends(self) -> AsyncGenerator[None]:
        """`asyncio.run` finishes its async generators last, while sockets can still be closed."""
        try:
            yield
        finally:
            await self.close()
