"""The asyncio client."""

import asyncio
from collections.abc import Iterable
from typing import Self

from wpir_protocol import Catalog, UsageError
from wpir_protocol._common import StrPath

from ._base import BaseClient
from ._core import View
from ._plan import Plan
from ._wanted import Receipt, Retrieval, Rows, Wanted
from ._wire import AsyncTransport, Pause, Send, Step, Steps, T


class AsyncClient(BaseClient):
    """`Client`'s calls, awaited. `async with` loads the catalog.

    Tasks may share one, and so may event loops, one after another or in several threads.
    """

    def _prepare(self) -> None:
        self._transport = AsyncTransport(self._endpoint)

    async def __aenter__(self) -> Self:
        try:
            await self._view()
        except BaseException:
            await self.aclose()
            raise
        return self

    async def __aexit__(self, *_: object) -> None:
        await self.aclose()

    async def aclose(self) -> None:
        self._closed = True
        await self._transport.close()
        await asyncio.to_thread(self._core.ledger.database.close)

    @property
    def catalog(self) -> Catalog:
        return self._loaded_view().catalog

    @property
    def plan(self) -> Plan:
        return self._core.plan(self._loaded_view())

    async def get(self, wanted: Wanted) -> bytes:
        return (await self.get_many([wanted]))[0]

    async def get_many(self, wanted: Iterable[Wanted]) -> list[bytes]:
        return await self._run(self._get_many(await self._view(), wanted))

    async def download(self, wanted: Wanted, path: StrPath) -> Receipt:
        return await self._run(self._download(await self._view(), wanted, path))

    async def fetch(self, wanted: Iterable[Wanted], *, folder: StrPath | None = None) -> Retrieval:
        return await self._run(self._fetch(await self._view(), wanted, folder))

    async def lookup(self, key: str) -> Rows:
        return (await self.lookup_many([key]))[0]

    async def lookup_many(self, keys: Iterable[str]) -> list[Rows]:
        return await self._run(self._lookup_many(await self._view(), keys))

    def _loaded_view(self) -> View:
        if self._core.view is None:
            raise UsageError("the catalog is not loaded yet; enter the client with `async with`")
        return self._core.view

    async def _view(self) -> View:
        self._check_open()
        known_failure = self._failed_refresh
        async with await self._transport.lock():
            return await self._run(self._current_view(known_failure))

    async def _run(self, steps: Steps[T]) -> T:
        try:
            step = next(steps)
            while True:
                try:
                    outcome = await self._take(step)
                except BaseException as error:
                    step = steps.throw(error)
                else:
                    step = steps.send(outcome)
        except StopIteration as stop:
            result: T = stop.value
            return result

    async def _take(self, step: Step) -> object:
        if isinstance(step, Send):
            await self._transport.send(step)
        elif isinstance(step, Pause):
            await asyncio.sleep(step.seconds)
        else:
            return await asyncio.to_thread(step.run)
        return None
