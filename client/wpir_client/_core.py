"""The retrieval logic, written once. `Client` and `AsyncClient` only carry out its steps.

The wanted files go to the ledger and, after verification, to the `Retrieval`. Everything
between, which is all that touches the wire, is given the query and nothing else.
"""

import math
import time
from bisect import bisect_left
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from wpir_protocol import Catalog, FormatError, KeyRule, catalog_id, decode_catalog, encode_query
from wpir_protocol._messages import Info, decode_info
from wpir_protocol._publication import MAX_ROOT_BYTES, looks_like_root

from ._disk import Cache
from ._errors import (
    LimitError,
    ServerError,
    SnapshotGoneError,
    VerificationError,
    changed_kind,
    warn_caller,
)
from ._ledger import Ledger
from ._plan import Plan, Privacy, PublishedPlan
from ._publication import Publication, Reader
from ._wanted import Receipt, Retrieval
from ._wire import Answer, CappedBody, Exchanger, Progress, Steps, work

_MAX_INFO_BYTES = 1 << 16
_UNCACHED = [("cache-control", "no-cache")]
# How many snapshots may come and go during one call.
_UPDATES = 3


@dataclass
class View:
    """The server as last seen. A call keeps its own, whatever other threads refresh."""

    catalog: Catalog
    limits: Mapping[str, float]
    expires: float = 0.0
    plan: Plan | None = None
    publication: Publication | None = None
    # A store's random covers would cut through the bands that were fetched here.
    was_publication: bool = False


@dataclass
class Core:
    exchanger: Exchanger
    ledger: Ledger
    cache: Cache
    reader: Reader
    privacy: Privacy | None
    popularity: Mapping[str, float] | None
    pinned: str | None
    refresh_seconds: float
    max_catalog_bytes: int
    progress: Progress | None
    view: View | None = None

    def current_view(self) -> Steps[View]:
        """Only the clock and a 410 cause a refresh. A name never does."""
        if self.view is not None and time.monotonic() < self.view.expires:
            return self.view
        return (yield from self._refresh())

    def plan(self, view: View) -> Plan:
        if view.plan is None and view.publication:
            view.plan = PublishedPlan(view.catalog, self.privacy, self.popularity)
        elif view.plan is None:
            view.plan = self.cache.plan(view.catalog, self.privacy or Privacy(), self.popularity)
        return view.plan

    def fetch(
        self, view: View, wanted: Sequence[int], folder: Path, rule: KeyRule | None = None
    ) -> Steps[Retrieval]:
        catalog = view.catalog
        plan = view.plan or (yield from work(partial(self.plan, view)))
        if view.publication and isinstance(plan, PublishedPlan):
            again = self._publication_again
            return (yield from self.reader.fetch(view.publication, plan, wanted, folder, again))
        if view.was_publication:
            raise changed_kind(self.exchanger.address, "a publication")
        _check_limit(plan, view.limits)
        obstacle = partial(_passed_limit, catalog, view.limits)
        admit = partial(self.ledger.admit, wanted, catalog, plan, rule, obstacle)
        admission = yield from work(admit)
        if admission.warning:
            warn_caller(admission.warning)
        answer, uploaded = yield from self._ask(catalog, admission.query, folder)
        receipt = Receipt(
            answer.catalog.id,
            len(answer.catalog),
            answer.query,
            [admission.hides_among[index] for index in wanted],
            [index in admission.off_plan for index in wanted],
            admission.bits,
            admission.charged,
            admission.spent,
            uploaded,
            answer.length,
        )
        # Names keep their order in every catalog, so a file keeps its position in the query.
        members = [bisect_left(admission.query, index) for index in wanted]
        return Retrieval(answer, members, receipt, answer.catalog.keys)

    def _ask(self, catalog: Catalog, query: list[int], folder: Path) -> Steps[tuple[Answer, int]]:
        for updates_left in range(_UPDATES, -1, -1):
            body = encode_query(catalog.id, len(catalog), query)
            answer = Answer(catalog, query, folder, self.progress)
            try:
                yield from self.exchanger.exchange("/v1/query", body, answer)
                answer.verify()
                break
            except BaseException as error:
                answer.close()
                if not isinstance(error, SnapshotGoneError) or self.pinned or not updates_left:
                    raise
            if (newer := (yield from self._refresh()).catalog).layout:
                raise changed_kind(self.exchanger.address, "a store")
            catalog, query = newer, _same_names(query, catalog, newer)
        return answer, len(body)

    def _publication_again(self) -> Steps[tuple[Publication, PublishedPlan]]:
        view = yield from self._refresh()
        plan = yield from work(partial(self.plan, view))
        if view.publication is None or not isinstance(plan, PublishedPlan):
            raise changed_kind(self.exchanger.address, "a publication")
        return view.publication, plan

    def _refresh(self) -> Steps[View]:
        for updates_left in range(_UPDATES, -1, -1):
            if looks_like_root(data := (yield from self._info())):
                known = self.view.publication if self.view else None
                publication = yield from self.reader.open(data, self._info, known)
                return self._adopt(View(publication.edition.catalog, {}, publication=publication))
            info = self._decoded(data)
            may_be_read = yield from work(self.reader.roots.accept_store)
            try:
                catalog = yield from self._catalog(self.pinned or info.catalog)
                break
            except SnapshotGoneError as error:
                if self.pinned:
                    raise SnapshotGoneError(
                        f"{self.exchanger.address} does not have the pinned catalog "
                        f"{self.pinned}; it offers {info.catalog}"
                    ) from error
                if not updates_left:
                    raise
        return self._adopt(View(catalog, info.limits, was_publication=not may_be_read))

    def _adopt(self, view: View) -> View:
        if self.view and self.view.catalog is view.catalog:
            view.plan = self.view.plan
        view.expires, self.view = time.monotonic() + self.refresh_seconds, view
        return view

    def _info(self) -> Steps[bytes]:
        """A store's info, or a publication's root."""
        body = CappedBody(MAX_ROOT_BYTES, self._not_ours("its /v1/info is too long"))
        yield from self.exchanger.exchange("/v1/info", None, body, headers=_UNCACHED, gunzip=True)
        return bytes(body.data)

    def _decoded(self, info: bytes) -> Info:
        if len(info) > _MAX_INFO_BYTES:
            raise self._not_ours("its /v1/info is too long")
        try:
            return decode_info(info)
        except FormatError as error:
            raise self._not_ours(f"{error}. Check the address") from error

    def _not_ours(self, cause: str) -> ServerError:
        return ServerError(f"{self.exchanger.address} is not a wpir server: {cause}")

    def _catalog(self, wanted_id: str) -> Steps[Catalog]:
        if self.view and self.view.catalog.id == wanted_id and not self.view.publication:
            return self.view.catalog
        catalog = yield from work(partial(self.cache.catalog, wanted_id))
        if catalog is None:
            cap = self.max_catalog_bytes
            too_large = VerificationError(f"the catalog is larger than the cap of {cap:,} bytes")
            body = CappedBody(cap, too_large)
            yield from self.exchanger.exchange(f"/v1/catalogs/{wanted_id}", None, body)
            catalog = yield from work(partial(self._accept, memoryview(body.data), wanted_id))
        yield from work(partial(self.ledger.saw, catalog))
        return catalog

    def _accept(self, data: memoryview, wanted_id: str) -> Catalog:
        if catalog_id(data) != wanted_id:
            raise VerificationError(f"the catalog that the server sent is not {wanted_id}")
        try:
            catalog = decode_catalog(data, self.max_catalog_bytes)
        except FormatError as error:
            raise VerificationError(f"the server's catalog is refused: {error}") from error
        self.cache.keep(catalog)
        return catalog


def _check_limit(plan: Plan, limits: Mapping[str, float]) -> None:
    """Against the plan and not a draw: redrawing until one fits would bias what is sent."""
    if plan.max_cover > (most := limits.get("max_files", math.inf)):
        raise LimitError(
            f"the plan needs queries of {plan.max_cover:,} files, and the server's limit "
            f"max_files is {most:,}. Nothing was sent, since a cover is never lowered to fit. "
            "Allow more leakage, or ask the operator to raise the limit"
        )


def _passed_limit(
    catalog: Catalog, limits: Mapping[str, float], query: list[int]
) -> LimitError | None:
    """The server would see such a query and refuse it, which would spend its bits in vain."""
    needs = {"max_files": len(query), "max_answer_bytes": int(catalog.sizes.take(query).sum())}
    for name, needed in needs.items():
        if needed > limits.get(name, math.inf):
            return LimitError(
                f"this query needs {needed:,}, and the server's limit {name} is "
                f"{limits[name]:,}. Nothing was sent. Ask for fewer files at once, allow more "
                "leakage, or ask the operator to raise the limit"
            )
    return None


def _same_names(query: Sequence[int], old: Catalog, new: Catalog) -> list[int]:
    moved = [index for index in new.locate(old.raw_names(query)) if index is not None]
    if len(moved) < len(query):
        raise SnapshotGoneError(
            f"the server's catalog changed during the call, and {len(query) - len(moved):,} of "
            f"the query's {len(query):,} files are gone. No other query was sent. Asking again "
            "keeps the rest of the cover, and tells the server that your file is among them"
        )
    if (old.keys and old.keys.fingerprint) != (new.keys and new.keys.fingerprint):
        raise SnapshotGoneError("the server changed its rule from key to bucket during the call")
    return moved
