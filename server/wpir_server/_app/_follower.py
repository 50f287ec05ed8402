"""Keeping a worker in step with what it serves, on whichever event loop asks."""

import asyncio
import logging
from abc import ABC, abstractmethod
from contextlib import suppress
from time import monotonic
from typing import Generic, NamedTuple, TypeVar

from wpir_protocol import Problem, WpirError
from wpir_publisher._store import StoreError

from .._blobs import Blob, read_end
from ._metrics import STORE_ERRORS, Metrics

State = TypeVar("State")

_log = logging.getLogger("wpir")

_POLL_SECONDS = 0.5
# Requests for what is unknown each ask for a look at the store. This caps how often it happens.
_PAUSE_SECONDS = 0.02
# A store that hangs holds up a routine look, or a health check, no longer than this.
_PATIENCE_SECONDS = 2.0
# The health check needs no token, so it must not let anyone run up a bucket's bill.
_HEALTHY_SECONDS = 0.2


class Summary(NamedTuple):
    """What is served now. `what` says it in words, and `editions` counts the earlier ones too."""

    catalog: str
    what: str
    files: int
    bytes: int
    editions: int


def store_unavailable() -> Problem:
    return Problem(503, "unavailable", "the server cannot read its store; try again shortly")


class Follower(ABC, Generic[State]):
    """`state` is replaced whole, never changed. While the store fails, the last one is served."""

    def __init__(self, metrics: Metrics, is_remote: bool) -> None:
        self.metrics, self._is_remote = metrics, is_remote
        self._is_watched = self._is_failing = False
        self._look: asyncio.Task[None] | None = None
        # When the latest look began, and the latest that has ended.
        self._began = self._seen = monotonic()
        self._healthy_until = 0.0
        self.state = self.load(None)

    @abstractmethod
    def load(self, known: State | None) -> State:
        """It blocks, and runs in a thread. `known` is None at the start."""

    @abstractmethod
    def summary(self) -> Summary: ...

    @abstractmethod
    async def vital_blob(self) -> Blob:
        """If this cannot be read, nor can an answer."""

    @abstractmethod
    def retired(self, name: str) -> Problem | None:
        """The refusal for a stream of this name, if an update has taken it away."""

    def report(self, error: object) -> None:
        self.metrics.add(STORE_ERRORS)
        _log.error("%s", error)

    async def check_health(self) -> None:
        if self._is_remote and monotonic() < self._healthy_until:
            return
        try:
            async with asyncio.timeout(_PATIENCE_SECONDS):
                await read_end(await self.vital_blob())
        except (StoreError, TimeoutError) as error:
            self.report(str(error) or f"the store did not answer in {_PATIENCE_SECONDS:g} s")
            raise store_unavailable() from None
        self._healthy_until = monotonic() + _HEALTHY_SECONDS

    async def watch(self) -> None:
        """Follow the store, until cancelled."""
        self._is_watched = True
        try:
            while True:
                await asyncio.sleep(_POLL_SECONDS)
                await self.refresh()
        finally:
            self._is_watched = False

    async def catch_up(self) -> None:
        """Where no lifespan runs `watch`, the requests follow the store."""
        if not self._is_watched and monotonic() - self._seen > _POLL_SECONDS:
            look = self._running_look()
            await asyncio.wait([look], timeout=self._began + _PATIENCE_SECONDS - monotonic())

    async def refresh(self) -> bool:
        """Wait for a look at the store that begins after this call. False if it failed."""
        asked = monotonic()
        while self._seen < asked:
            await asyncio.shield(self._running_look())
        return not self._is_failing

    async def refresh_if_quick(self) -> None:
        with suppress(TimeoutError):
            await asyncio.wait_for(self.refresh(), _PATIENCE_SECONDS)

    def _running_look(self) -> asyncio.Task[None]:
        look = self._look
        if look is None or look.done() or look.get_loop() is not asyncio.get_running_loop():
            self._began = max(monotonic(), self._seen + _PAUSE_SECONDS)
            look = self._look = asyncio.create_task(self._look_at(self._began))
        return look

    async def _look_at(self, began: float) -> None:
        await asyncio.sleep(began - monotonic())
        try:
            state = await asyncio.to_thread(self.load, self.state)
        except (WpirError, OSError) as error:
            self.metrics.add(STORE_ERRORS)
            if not self._is_failing:
                _log.error("%s (still serving what is open)", error)
            self._is_failing = True
        else:
            # Another thread's loop may have ended a later look meanwhile.
            if began > self._seen:
                self._adopt(state)
        self._seen = max(self._seen, began)

    def _adopt(self, state: State) -> None:
        if self._is_failing:
            _log.info("the store is readable again")
        before, self.state, self._is_failing = self.summary(), state, False
        if (now := self.summary()).catalog != before.catalog:
            _log.info("now serving catalog %s: %s", now.catalog, now.what)
