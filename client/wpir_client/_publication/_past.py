"""What the host can make of a run, given the runs that it has seen this reader fetch before.

Whether a read goes ahead follows from its runs alone, never from which of their files is wanted.
"""

import json
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from hashlib import sha256
from typing import NamedTuple

from wpir_protocol import Catalog
from wpir_protocol._common import decode_name, human_bytes

from .._errors import KeyRuleError, NarrowCoverError, changed_kind
from .._ledger import Admission, History, Ledger, Published, RunRead
from .._plan import PublishedPlan
from ._edition import Run


class _Seen(NamedTuple):
    """An earlier run, as far as today's catalog still has its files."""

    members: set[int]
    counted: set[int]
    is_split: bool


@dataclass
class _Group:
    """Files of a run that were fetched together each time, and what they still hide among."""

    members: set[int]
    cover: set[int]
    # The most that any of those runs promised.
    target: int = 0
    # The reader has agreed to a new cut, and so to what it costs.
    is_waived: bool = False


@dataclass
class Past:
    """Of one catalog."""

    ledger: Ledger
    catalog: Catalog
    _seen: dict[bytes, _Seen] = field(default_factory=dict)

    def admit(self, runs: Sequence[Run], plan: PublishedPlan) -> Admission:
        """Record and charge the runs, or raise a `PrivacyError` and record nothing.

        `hides_among` has a figure for every file of the runs.
        """
        with self.ledger.database.transaction() as db:
            history = History.joining(db, self.ledger.address, self.catalog.id)
            if history.readings():
                raise changed_kind(self.ledger.address, "a store")
            if self.catalog.keys is not None:
                self.ledger.pin_rule(history, self.catalog.keys)
            published = Published(db, self.ledger.address)
            earlier = self._check_splits(published)
            admission = Admission(files=max([plan.reads, *(read.reads for read in earlier)]))
            for run in runs:
                self._admit_run(published, run, plan, earlier, admission)
            admission.query.sort()
            self.ledger.charge(history, admission, plan.maxl)
        return admission

    def _check_splits(self, published: Published) -> list[RunRead]:
        earlier = published.runs(self._rule)
        for read in earlier:
            if read.id not in self._seen:
                self._seen[read.id] = self._located(*json.loads(published.files_of(read.id)))
        split = [read for read in earlier if self._seen[read.id].is_split and not read.is_waived]
        if split and not self.ledger.accept_new_rule:
            raise KeyRuleError(
                "the publication's bands were cut anew: files that shared a band when you fetched "
                "it are now apart, so the host can narrow down a file that you read again. Nothing "
                "was sent. To go on, pass --accept-new-rule (accept_new_rule=True)"
            )
        for read in split:
            published.waive(read.id)
        return published.runs(self._rule) if split else earlier

    def _admit_run(
        self,
        published: Published,
        run: Run,
        plan: PublishedPlan,
        earlier: Sequence[RunRead],
        admission: Admission,
    ) -> None:
        members = run.members
        counted = {member for member in members if plan.layout.counted[member]}
        target = min(plan.layout.cover, plan.runs.main_reads)
        groups = _regroup(_Group(set(members), counted), [(r, self._seen[r.id]) for r in earlier])
        # What a page loads is no read, so its having been alone narrows nothing.
        groups = [group for group in groups if group.members & counted] or groups
        size = int(plan.layout.stored_bytes[list(run.bands)].sum())
        admission.warning = (
            self._check_width(groups, len(counted), target, size) or admission.warning
        )
        width = {member: len(group.cover) for group in groups for member in group.members}
        for band in run.bands.values():
            least = max(min(width.get(member, len(counted)) for member in band), 1)
            admission.hides_among |= dict.fromkeys(band, least)
        admission.query += members
        # A band is known by its number, which no update changes, until the bands are cut anew.
        cuts = sum(read.is_waived for read in earlier)
        numbers = plan.layout.numbers[list(run.bands)].tolist()
        charged_as = sha256(json.dumps([numbers, self._rule, cuts]).encode()).digest()
        narrowest = min(admission.hides_among[member] for member in members)
        admission.bits_by_set[charged_as] = math.log2(admission.files / narrowest)
        files = json.dumps(
            [[*map(self._names, run.bands.values())], self._names(sorted(set(members) - counted))]
        )
        run_id = sha256((self._rule + files).encode()).digest()
        read = RunRead(run_id, min(target, len(counted)), plan.reads, False)
        published.remember(read, self._rule, files)

    def _check_width(self, groups: list[_Group], reads: int, target: int, size: int) -> str | None:
        held_to = [group for group in groups if not group.is_waived]
        least = min((len(group.cover) for group in held_to), default=reads)
        if 2 * reads < target:
            is_narrow = True
            message = (
                f"this file hides among only {max(reads, 1):,}, where the publication aims at "
                f"{target:,}, and its band takes {human_bytes(size)}"
            )
        else:
            is_narrow = any(2 * len(group.cover) < group.target for group in held_to)
            if not is_narrow and 2 * least >= max(target, reads):
                return None
            message = (
                f"a band that you have fetched before hides among only {max(least, 1):,}: the host "
                "can keep just the files that it held each time, and a wider cover restores nothing"
            )
        if is_narrow and not self.ledger.accept_narrow:
            raise NarrowCoverError(
                f"{message}. Nothing was sent. To fetch it anyway, pass --accept-narrow "
                "(accept_narrow=True)"
            )
        return message

    def _located(self, bands: list[list[str]], uncounted: list[str]) -> _Seen:
        assert self.catalog.layout is not None
        homes, found = self.catalog.layout.bands, [self._indices(names) for names in bands]
        members = {member for band in found for member in band}
        is_split = any(len(set(homes[band].tolist())) > 1 for band in found)
        return _Seen(members, members - set(self._indices(uncounted)), is_split)

    def _indices(self, names: list[str]) -> list[int]:
        """A name counts in any Unicode form, or a host could rename its way out of a split."""
        exact = self.catalog.locate([name.encode() for name in names])
        found = (
            self.catalog.find(n) if i is None else i for n, i in zip(names, exact, strict=True)
        )
        return [index for index in found if index is not None]

    def _names(self, members: list[int]) -> list[str]:
        return list(map(decode_name, self.catalog.raw_names(members)))

    @property
    def _rule(self) -> str:
        """Under another rule, a bucket of the same name holds other keys."""
        return self.catalog.keys.fingerprint if self.catalog.keys else ""


def _regroup(whole: _Group, earlier: Sequence[tuple[RunRead, _Seen]]) -> list[_Group]:
    """Split a run's files by which earlier runs held them, and narrow each part's cover."""
    groups, group_of = [whole], dict.fromkeys(whole.members, 0)
    for read, seen in earlier:
        for number in {group_of[member] for member in seen.members if member in group_of}:
            old = groups[number]
            members, cover = old.members & seen.members, old.cover & seen.counted
            old.members -= members
            group_of |= dict.fromkeys(members, len(groups))
            target, is_waived = max(old.target, read.target), old.is_waived or read.is_waived
            groups.append(_Group(members, cover, target, is_waived))
    return [group for group in groups if group.members]
