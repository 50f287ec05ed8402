"""What a host sees of one visit, from a reader who starts it with nothing kept."""

from collections.abc import Iterator
from functools import cached_property
from typing import NamedTuple, Protocol

import numpy as np

from wpir_client import Plan

from .._data import Floats, Ints


class Sight(NamedTuple):
    """One read. `query` would fetch it, and for all that the host saw it is among `pages`."""

    query: Ints
    pages: Ints
    requests: int = 0
    files: int = 0
    bytes: float = 0


class Reader(Protocol):
    @property
    def weight(self) -> float:
        """About how many pages a query holds."""

    def read(self, visit: Ints) -> Iterator[Sight]: ...


class StoreReader:
    """Draws with the client's own sampler, and repeats a page's query as its ledger does."""

    def __init__(self, plan: Plan, sizes: Ints | None) -> None:
        self._plan, self._sizes = plan, sizes

    @property
    def weight(self) -> float:
        return self._plan.download

    def read(self, visit: Ints) -> Iterator[Sight]:
        ledger: dict[int, Sight] = {}
        for page in visit.tolist():
            if page not in ledger:
                query = np.array(self._plan.draw(page))
                size = 0 if self._sizes is None else self._sizes[query].sum(dtype=float)
                ledger[page] = Sight(query, query, 1, len(query), size)
            yield ledger[page]


class BundleReader:
    """Fetches a page's run of bands once, and keeps it.

    Of a read that sends nothing, the host is still told that it happened.
    `runs` has each page's run; `bundles` and `bytes` have what each run takes.
    """

    def __init__(self, runs: Ints, bundles: Ints, bytes_: Floats) -> None:
        self._runs, self._bundles, self._bytes = runs, bundles, bytes_

    @property
    def weight(self) -> float:
        return len(self._runs) / len(self._members)

    def read(self, visit: Ints) -> Iterator[Sight]:
        kept: set[int] = set()
        kept_pages = np.empty(0, np.int64)
        for run in self._runs[visit].tolist():
            members = self._members[run]
            if run in kept:
                yield Sight(members, kept_pages)
                continue
            kept.add(run)
            kept_pages = np.sort(np.concatenate([kept_pages, members]), kind="stable")
            yield Sight(members, members, self._bundles[run], len(members), self._bytes[run])

    @cached_property
    def _members(self) -> list[Ints]:
        pages = self._runs.argsort(kind="stable")
        return np.split(pages, np.cumsum(np.bincount(self._runs))[:-1])
