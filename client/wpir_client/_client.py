"""The blocking client."""

import os
import threading
import time
from collections.abc import Iterable
from typing import Self

from wpir_protocol import Catalog
from wpir_protocol._common import StrPath

from ._base import BaseClient
from ._core import View
from ._plan import Plan
from ._wanted import Receipt, Retrieval, Rows, Wanted
from ._wire import Pause, Send, Step, Steps, T, Transport


class Client(BaseClient):
    """Fetches files from one server without telling it which. Threads may share one."""

    def _prepare(self) -> None:
        self._transport = Transport(self._endpoint)
        # By process: a fork copies a lock, but not the thread that would release it.
        self._refreshing: dict[int, threading.Lock] = {}

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._closed = True
        self._transport.close()
        self._core.ledger.database.close()

    @property
    def catalog(self) -> Catalog:
        """The catalog in use, fetched if there is none yet. Looking never refreshes it."""
        return (self._core.view or self._view()).catalog

    @property
    def plan(self) -> Plan:
        return self._core.plan(self._core.view or self._view())

    def get(self, wanted: Wanted) -> bytes:
        """One file, by name or index."""
        return self.get_many([wanted])[0]

    def get_many(self, wanted: Iterable[Wanted]) -> list[bytes]:
        """Several files in one request, which is the union of their covers."""
        return self._run(self._get_many(self._view(), wanted))

    def download(self, wanted: Wanted, path: StrPath) -> Receipt:
        """One file of any size, in bounded memory. It appears at `path` once all is verified."""
        return self._run(self._download(self._view(), wanted, path))

    def fetch(self, wanted: Iterable[Wanted], *, folder: StrPath | None = None) -> Retrieval:
        """Several files of any size, to read or save later. A large answer waits in `folder`."""
        return self._run(self._fetch(self._view(), wanted, folder))

    def lookup(self, key: str) -> Rows:
        """Every row with this key, in the table's order."""
        return self.lookup_many([key])[0]

    def lookup_many(self, keys: Iterable[str]) -> list[Rows]:
        """The rows of each key, in one request."""
        return self._run(self._lookup_many(self._view(), keys))

    def _buckets_of(self, keys: list[str]) -> Retrieval:
        """For a caller that closes the connection before `filter_rows`."""
        return self._run(self._fetch_buckets(self._view(), keys))

    def _view(self) -> View:
        self._check_open()
        known_failure = self._failed_refresh
        with self._refreshing.setdefault(os.getpid(), threading.Lock()):
            return self._run(self._current_view(known_failure))

    def _run(self, steps: Steps[T]) -> T:
        try:
            step = next(steps)
            while True:
                try:
                    outcome = self._take(step)
                except BaseException as error:
                    step = steps.throw(error)
                else:
                    step = steps.send(outcome)
        except StopIteration as stop:
            result: T = stop.value
            return result

    def _take(self, step: Step) -> object:
        if isinstance(step, Send):
            self._transport.send(step)
        elif isinstance(step, Pause):
            time.sleep(step.seconds)
        else:
            return step.run()
        return None
