"""What both clients share: their options, and each call as a sequence of steps."""

from collections.abc import Callable, Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Literal

from wpir_protocol import FormatError, KeyRule, UsageError
from wpir_protocol._catalog import MAX_CATALOG_BYTES, is_catalog_id
from wpir_protocol._common import StrPath, checked_count, checked_number
from wpir_protocol._publication import PublicKey

from ._core import Core, View
from ._disk import (
    MAX_KEPT_BYTES,
    Cache,
    Home,
    KeptInMemory,
    KeptOnDisk,
    checked_destination,
    is_special,
)
from ._errors import NetworkError, ServerError
from ._ledger import Database, Ledger, drop_traces
from ._plan import Privacy
from ._publication import Host, Reader, Roots
from ._wanted import Receipt, Retrieval, Rows, Wanted, filter_rows, key_rule, resolve
from ._wire import Endpoint, Exchanger, Progress, Steps, T, work


class BaseClient:
    def __init__(
        self,
        url: str,
        privacy: Privacy | None = None,
        *,
        home: StrPath | None = None,
        ledger: Literal["disk", "memory"] = "disk",
        fresh: bool = False,
        budget: float | None = None,
        catalog: str | None = None,
        popularity: Mapping[str, float] | None = None,
        accept_narrow: bool = False,
        accept_new_rule: bool = False,
        token: str | None = None,
        ca: StrPath | None = None,
        timeout: float = 30.0,
        retries: int = 4,
        refresh: float = 300.0,
        max_catalog_bytes: int = MAX_CATALOG_BYTES,
        progress: Progress | None = None,
        on_retry: Callable[[str], None] | None = None,
        trust: str | None = None,
        max_kept_bytes: int = MAX_KEPT_BYTES,
    ) -> None:
        """`url` is a store's or a publication's. Nothing is sent until the client is used.

        privacy: without it, a store is read at cover 32, and a publication by its own bands.
        home: the folder for the ledger and the cache; else WPIR_HOME, else the platform's own.
        ledger: "memory" leaves no reading history, and forgets every cover on closing.
        fresh: draw anew and record nothing. Dangerous: two fresh queries for one file usually
            name it. For experiments and audits.
        budget: refuse a query that takes the MaxL spent on this server past this many bits.
        catalog: accept only the catalog with this id.
        popularity: figures by name, in place of the publisher's. They must be public and
            unrelated to your reading, since the server can learn them from your queries.
        accept_narrow: fetch a file even if it hides among fewer than half of what is asked.
        accept_new_rule: go on even if the host changed its rule from key to bucket, or its bands.
        token, ca: a bearer token, and a file of CA certificates to trust in place of the usual.
        timeout: seconds for one attempt, which earns more as bytes arrive.
        retries: further attempts after a reset, a time-out, 429 or 5xx.
        refresh: seconds after which the next call asks for the current catalog.
        max_catalog_bytes: the cap on a catalog, before and after decompression.
        progress: is called with an answer's bytes so far and in all. It holds up reading, so it
            must do the same whichever file is wanted.
        on_retry: is called with a sentence on what failed, before each further attempt. It too
            must do the same whichever file is wanted.
        trust: accept only a publication that this public key has signed, and pin the key.
        max_kept_bytes: the cap on a publication's bundles that are kept for later reads.
        """
        if not isinstance(privacy, Privacy | None):
            raise UsageError(f"privacy must be a Privacy, like Privacy(cover=32), not {privacy!r}")
        if ledger not in ("disk", "memory"):
            raise UsageError(f'ledger must be "disk" or "memory", not {ledger!r}')
        if catalog is not None and not is_catalog_id(catalog.lower()):
            raise UsageError(
                f"a catalog's id is 64 hex digits, not {catalog!r}; a shorter one could be forged. "
                "`wpir pack` and `wpir ls` print it whole"
            )
        timeout = checked_number("timeout", timeout, 0.001, 1e6)
        self._endpoint = Endpoint(url, token, ca, timeout)
        self._home = Home.find(home)
        address = self._endpoint.address
        retries = checked_count("retries", retries, 0)
        exchanger = Exchanger(address, retries, timeout, on_retry, self._endpoint.route.relay)
        in_memory = fresh or ledger == "memory"
        own_ledger = Ledger(
            Database(None) if in_memory else Database.of(self._home),
            address,
            fresh,
            None if budget is None else checked_number("budget", budget, 0),
            accept_narrow,
            accept_new_rule,
        )
        pinned, cap = (
            catalog and catalog.lower(),
            checked_count("max_kept_bytes", max_kept_bytes, 0),
        )
        max_catalog_bytes = checked_count("max_catalog_bytes", max_catalog_bytes)
        self._kept = KeptInMemory(cap) if in_memory else KeptOnDisk(self._home, address, cap)
        self._core = Core(
            exchanger,
            own_ledger,
            Cache(self._home.cache),
            Reader(
                Roots(own_ledger, _public_key(trust), self._home.ledger.with_name("evidence")),
                Host(exchanger, self._kept, self._home.cache, max_catalog_bytes, progress),
                pinned,
            ),
            privacy,
            popularity,
            pinned,
            checked_number("refresh", refresh, 0),
            max_catalog_bytes,
            progress,
        )
        self._closed = False
        self._failed_refresh: NetworkError | ServerError | None = None
        self.last_receipt: Receipt | None = None
        self._prepare()

    @property
    def spent(self) -> float:
        """The bits of MaxL charged for the distinct queries sent to this server."""
        return self._core.ledger.spent()

    def forget(self) -> None:
        """Delete the history of this server, and of every address that served its catalogs.

        Reading a file again after that can give it away.
        """
        traces = self._core.ledger.forget()
        self._kept.forget()
        if self._core.ledger.database.path is not None:
            drop_traces(self._home, *traces)
        # The next call pins a publication's root again.
        if self._core.view and self._core.view.publication:
            self._core.view.expires = 0
        elif self._core.view:
            self._core.view.was_publication = False

    def accept_loss(self) -> None:
        """Go on with what is left of a lost, older or damaged ledger.

        Reading a file whose cover was lost can give it away, whatever its receipt says.
        """
        self._core.ledger.database.accept_loss()

    def _prepare(self) -> None:
        raise NotImplementedError

    def _check_open(self) -> None:
        # A ledger in memory is gone by now, so going on would draw new covers in silence.
        if self._closed:
            raise UsageError("this client is closed")

    def _current_view(self, known_failure: Exception | None) -> Steps[View]:
        """Calls that waited for a refresh share its failure, or each would time out in turn."""
        if (failure := self._failed_refresh) and failure is not known_failure:
            raise type(failure)(*failure.args)
        try:
            return (yield from self._core.current_view())
        except (NetworkError, ServerError) as error:
            self._failed_refresh = error
            raise

    def _fetch(
        self, view: View, wanted: Iterable[Wanted], folder: StrPath | None = None
    ) -> Steps[Retrieval]:
        indices = [resolve(view.catalog, one) for one in _listed(wanted)]
        if not indices:
            raise UsageError("name at least one file")
        return (yield from self._fetch_indices(view, indices, folder))

    def _fetch_indices(
        self, view: View, indices: list[int], folder: StrPath | None, rule: KeyRule | None = None
    ) -> Steps[Retrieval]:
        spool = self._home.cache if folder is None else Path(folder)
        retrieval = yield from self._core.fetch(view, indices, spool, rule)
        self.last_receipt = retrieval.receipt
        return retrieval

    def _get_many(self, view: View, wanted: Iterable[Wanted]) -> Steps[list[bytes]]:
        if not (wanted := _listed(wanted)):
            return []
        retrieval = yield from self._fetch(view, wanted)
        return (yield from work(retrieval._read_evenly))

    def _download(self, view: View, wanted: Wanted, path: StrPath) -> Steps[Receipt]:
        target = checked_destination(path)
        folder = None if is_special(target) else target.parent
        retrieval = yield from self._fetch(view, [wanted], folder)
        yield from work(partial(retrieval._save_evenly, target))
        return retrieval.receipt

    def _lookup_many(self, view: View, keys: Iterable[str]) -> Steps[list[Rows]]:
        key_rule(view.catalog)
        if not (keys := _listed(keys)):
            return []
        retrieval = yield from self._fetch_buckets(view, keys)
        return (yield from work(partial(filter_rows, retrieval, keys)))

    def _fetch_buckets(self, view: View, keys: list[str]) -> Steps[Retrieval]:
        rule = key_rule(view.catalog)
        if not all(isinstance(key, str) and key for key in keys):
            raise UsageError("a key must be a string that is not empty")
        return (yield from self._fetch_indices(view, list(map(rule.bucket, keys)), None, rule))


def _public_key(trust: str | None) -> str | None:
    try:
        return None if trust is None else str(PublicKey.parse(str(trust)))
    except FormatError as error:
        raise UsageError(f"cannot trust that key: {error}") from None


def _listed(values: Iterable[T]) -> list[T]:
    if isinstance(values, str | bytes):
        raise UsageError("this call takes a list, not one string")
    return list(values)
