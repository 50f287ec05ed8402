"""A read from a publication: name → index → run ⇒ GET its bundles ⇒ verify → keep → file.

The wanted files pick their runs and, after verification, go to the `Retrieval`. Everything
between is given the runs and nothing else.
"""

from bisect import bisect_left
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from pathlib import Path

from wpir_protocol import Catalog

from .._errors import MissingObjectError, SnapshotGoneError, warn_caller
from .._ledger import Admission
from .._plan import PublishedPlan
from .._wanted import Receipt, Retrieval
from .._wire import Held, Steps, work
from ._edition import Edition, Run
from ._host import Host, Spans, SpoiledObjectError
from ._past import Past
from ._roots import Roots, StaleRootError

# How many roots may come and go during one call.
_UPDATES = 3


@dataclass(frozen=True)
class Publication:
    """One root, as its reader sees it."""

    edition: Edition
    past: Past


@dataclass(frozen=True)
class Reader:
    roots: Roots
    host: Host
    pinned: str | None

    def open(
        self, data: bytes, ask_again: Callable[[], Steps[bytes]], known: Publication | None
    ) -> Steps[Publication]:
        """The publication that this root leads to, or a newer one if it leads nowhere."""
        for updates_left in range(_UPDATES, -1, -1):
            try:
                root, root_id = yield from work(partial(self.roots.accept, data))
                if self.pinned not in (None, root_id):
                    raise SnapshotGoneError(
                        f"{self.host.exchanger.address} does not have the pinned catalog "
                        f"{self.pinned}; it offers {root_id}"
                    )
                if known and known.edition.catalog.id == root_id:
                    return known
                edition = yield from self.host.edition(root, root_id)
                break
            except (StaleRootError, MissingObjectError, SpoiledObjectError):
                if not updates_left or data == (data := (yield from ask_again())):
                    raise
        return Publication(edition, Past(self.roots.ledger, edition.catalog))

    def fetch(
        self,
        publication: Publication,
        plan: PublishedPlan,
        wanted: Sequence[int],
        folder: Path,
        refresh: Callable[[], Steps[tuple[Publication, PublishedPlan]]],
    ) -> Steps[Retrieval]:
        first, runs, charged = publication.edition.catalog, _runs_of(wanted, plan), 0.0
        for updates_left in range(_UPDATES, -1, -1):
            catalog = publication.edition.catalog
            admission = yield from work(partial(publication.past.admit, runs, plan))
            charged += admission.charged
            if admission.warning:
                warn_caller(admission.warning)
            try:
                held, spans, downloaded = yield from self.host.read(
                    publication.edition, runs, folder
                )
                break
            except (MissingObjectError, SpoiledObjectError):
                if not updates_left:
                    raise
                publication, plan = yield from refresh()
                if (newer := publication.edition.catalog) is catalog:
                    raise
            members = [member for run in runs for member in run.members]
            runs = _runs_of([i for i in _moved(members, catalog, newer) if i is not None], plan)
            if not runs or _rule(catalog) != _rule(newer):
                raise _gone()
        admission.charged = charged
        moved = wanted if catalog is first else _moved(wanted, first, catalog)
        return _retrieval(held, spans, moved, catalog, plan.reads, admission, downloaded)


def _runs_of(files: Sequence[int], plan: PublishedPlan) -> list[Run]:
    """In ascending order, whatever the order of the files."""
    return [Run.of(plan, run) for run in sorted(set(plan.runs.of_file[list(files)].tolist()))]


def _moved(files: Sequence[int], old: Catalog, new: Catalog) -> list[int | None]:
    return new.locate(old.raw_names(files))


def _rule(catalog: Catalog) -> str | None:
    return catalog.keys.fingerprint if catalog.keys else None


def _retrieval(
    held: Held,
    spans: Spans,
    wanted: Sequence[int | None],
    catalog: Catalog,
    reads: int,
    admission: Admission,
    downloaded: int,
) -> Retrieval:
    found, query = (
        [index for index in wanted if index in spans and index is not None],
        admission.query,
    )
    if len(found) < len(wanted):
        held.close()
        raise _gone()
    held.starts, held.sizes = zip(*map(spans.__getitem__, query), strict=True)
    receipt = Receipt(
        catalog.id,
        reads,
        query,
        [admission.hides_among[index] for index in found],
        [False] * len(found),
        admission.bits,
        admission.charged,
        admission.spent,
        0,
        downloaded,
    )
    return Retrieval(held, [bisect_left(query, index) for index in found], receipt, catalog.keys)


def _gone() -> SnapshotGoneError:
    return SnapshotGoneError(
        "the publication changed during the call, and no longer has what was asked for in that form"
    )
