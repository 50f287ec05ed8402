"""The ledger as a person sees it, with no server involved."""

from contextlib import closing
from typing import NamedTuple

from wpir_protocol._common import decode_name

from .._disk import Cache, Home, KeptOnDisk
from .._wire import canonical_address
from ._database import Database
from ._history import History
from ._ledger import Ledger


class Reading(NamedTuple):
    name: str
    hides_among: int
    reads: int


class ServerReadings(NamedTuple):
    addresses: list[str]
    spent: float
    covers: int
    files: list[Reading]


def read_ledger(home: Home, url: str | None = None) -> list[ServerReadings]:
    address = None if url is None else canonical_address(url)
    if not (database := Database.of(home)).was_used:
        return []
    with closing(database), database.transaction() as db:
        histories = History.all(db) if address is None else [History.at(db, address)]
        return [
            ServerReadings(
                sorted(history.addresses),
                history.spent,
                history.queries,
                [Reading(decode_name(name), *figures) for name, *figures in history.readings()],
            )
            for history in histories
            if history is not None
        ]


def forget_server(home: Home, url: str) -> None:
    with closing(Database.of(home)) as database:
        drop_traces(home, *Ledger(database, canonical_address(url)).forget())


def drop_traces(home: Home, addresses: list[str], catalogs: list[str]) -> None:
    """Cached catalogs show that a server was visited, and kept bundles what was read there."""
    Cache(home.cache).drop(catalogs)
    for address in addresses:
        KeptOnDisk(home, address).forget()
