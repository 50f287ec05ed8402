"""Giving every file a home band. Files that share a band share one for as long as both exist."""

import heapq
import unicodedata
from collections.abc import Callable, Iterable, Sequence
from enum import IntEnum
from hashlib import sha256
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray

from wpir_protocol._publication import Count, Index, Kind, Model

from ._cut import Floats, Numbers, cut
from ._target import Target

_NONE = -1
# A band has room for new names until it is this many times the cover.
_ROOM = 2


class Role(IntEnum):
    READ = 0
    OTHER = 1
    LOADED = 2


class Files(NamedTuple):
    names: Sequence[str]
    roles: NDArray[np.int8]
    large: NDArray[np.bool_]
    # Requests, or anything in proportion to them whose unit is about one request.
    counts: Floats
    # The bytes that each adds to its band.
    weights: Floats
    # All that some pages load.
    loaded_by: Callable[[Iterable[int]], set[int]]


class History(Model):
    """What the index forgets."""

    # The band of each name that is gone, by the name's hash.
    removed: dict[str, Count]
    # The kind and place of each band that has only such names.
    empty: dict[Count, tuple[Kind, Count]]
    # No number and no place is used twice.
    next_band: Count
    next_place: dict[Kind, Count]

    @classmethod
    def none(cls) -> "History":
        return cls(removed={}, empty={}, next_band=0, next_place={})


class Layout:
    """`home` is each file's band, and `slots` each band's kind and place."""

    def __init__(
        self, files: Files, target: Target, before: tuple[Index, History] | None = None
    ) -> None:
        self._files, self._target = files, target
        self.home = np.full(len(files.names), _NONE, np.int64)
        self.slots: dict[int, tuple[Kind, int]] = {}
        self.merged = 0
        self._removed: dict[str, int] = {}
        self._next_band = 0
        self._next_place: dict[Kind, int] = dict.fromkeys(get_args(Kind), 0)
        composed = [unicodedata.normalize("NFC", name) for name in files.names]
        if before:
            self._recall(composed, *before)
            self._change_kinds()
        # Of names that differ only in their Unicode form, one is placed and the others follow.
        self._leader = _leaders(composed)
        self._place_all()
        self._merge()

    def members(self) -> dict[int, Numbers]:
        """The files of each band that has any, in ascending order of both."""
        order = np.argsort(self.home, kind="stable")
        order = order[self.home[order] != _NONE]
        bands, starts = np.unique(self.home[order], return_index=True)
        return dict(zip(bands.tolist(), np.split(order, starts[1:]), strict=False))

    def counted(self, kind: Kind, members: Numbers) -> NDArray[np.bool_]:
        """Which of a band's files are cover. Pages hide among pages, and what they load is none."""
        last = {"reads": Role.READ, "other": Role.OTHER, "large": Role.LOADED}[kind]
        return self._files.roles[members] <= last

    def history(self) -> History:
        empty = set(self._removed.values()) - set(np.unique(self.home).tolist())
        return History(
            removed=dict(sorted(self._removed.items())),
            empty={band: self.slots[band] for band in sorted(empty)},
            next_band=self._next_band,
            next_place=self._next_place,
        )

    def _recall(self, composed: list[str], index: Index, history: History) -> None:
        self.slots = history.empty | {b.band: (b.kind, b.place) for b in index.bundles}
        self._next_band = max(history.next_band, max(self.slots) + 1)
        self._next_place |= history.next_place
        for kind, place in self.slots.values():
            self._next_place[kind] = max(self._next_place[kind], place + 1)
        was = (unicodedata.normalize("NFC", name) for name in index.names)
        homes = dict(zip(was, index.bands, strict=True))
        self.home[:] = [homes.get(name, _NONE) for name in composed]
        self._removed = {h: band for h, band in history.removed.items() if band in self.slots}
        if self._removed:
            new = {n: _hash(composed[n]) for n in np.flatnonzero(self.home == _NONE).tolist()}
            self.home[list(new)] = [self._removed.get(name, _NONE) for name in new.values()]
            for name in new.values():
                self._removed.pop(name, None)
        for name in composed:
            homes.pop(name, None)
        self._removed.update((_hash(name), band) for name, band in homes.items())

    def _change_kinds(self) -> None:
        """When a folder gains its first page, its bands must not all merge into that page's."""
        roles = self._files.roles
        no_pages = bool((roles == Role.READ).all())
        for band, members in self.members().items():
            kind = self.slots[band][0]
            if kind == "other" and no_pages:
                self.slots[band] = self._slot("reads")
            elif (
                kind == "reads"
                and not self.counted("reads", members).any()
                and self.counted("other", members).sum() >= self._target.floor
            ):
                self.slots[band] = self._slot("other")

    def _place_all(self) -> None:
        files = self._files
        leads = self._leader == np.arange(len(self.home))

        def waiting(which: NDArray[np.bool_]) -> Numbers:
            return np.flatnonzero(which & leads & (self.home == _NONE))

        self._place("reads", waiting(~files.large & (files.roles == Role.READ)))
        if len(loaded := waiting(~files.large & (files.roles == Role.LOADED))):
            self._join_their_pages(set(loaded.tolist()))
        others = waiting(~files.large)
        if len(others) < self._target.floor and not self._bands("other") and self._bands("reads"):
            self._ride_along(others)
        else:
            self._place("other", others)
        self._place("large", waiting(files.large))
        self.home = self.home[self._leader]

    def _place(self, kind: Kind, new: Numbers) -> None:
        if not len(new):
            return
        files, target, bands = self._files, self._target, self._bands(kind)
        count = {band: int(self.counted(kind, members).sum()) for band, members in bands.items()}
        room = {band: max(_ROOM * target.cover - count[band], 0) for band in bands}
        wanted = max(len(new) // target.cover, sum(room.values()) < len(new) >= target.floor)
        if kind == "reads" and not bands:
            wanted = target.for_reads or wanted
        elif target.most is not None:
            wanted = min(wanted, target.most - len(self.members()))
        if wanted > 0 or not bands:
            home = cut(files.counts[new], files.weights[new], wanted, target.floor)
            self.home[new] = self._next_band + home
            for _ in range(home.max() + 1):
                self.slots[self._next_band] = self._slot(kind)
                self._next_band += 1
            return
        # A new page may be the next that everyone wants, and hides best beside others that are.
        new = new[np.argsort(-files.counts[new], kind="stable")]
        for band in sorted(bands, key=lambda b: (-files.counts[bands[b]].max(), count[b])):
            taken, new = new[: room[band]], new[room[band] :]
            self.home[taken] = band
            count[band] += len(taken)
        smallest = sorted((size, band) for band, size in count.items())
        for file in new:
            size, self.home[file] = smallest[0]
            heapq.heapreplace(smallest, (size + 1, smallest[0][1]))

    def _join_their_pages(self, waiting: set[int]) -> None:
        files = self._files
        bands = self._bands("reads") | self._bands("other")
        # A file of the shared bundle is fetched again with its home, so that should be a quiet one.
        for band in sorted(bands, key=lambda band: files.counts[bands[band]].sum()):
            found = waiting & files.loaded_by(bands[band].tolist())
            self.home[list(found)] = band
            waiting -= found

    def _ride_along(self, riders: Numbers) -> None:
        files, bands = self._files, self._bands("reads")
        demand = np.array([(files.counts[members] + 0.5).sum() for members in bands.values()])
        size = np.array([files.weights[members].sum() for members in bands.values()])
        for file in riders[np.argsort(-files.weights[riders], kind="stable")]:
            best = int((demand * (size + files.weights[file])).argmin())
            size[best] += files.weights[file]
            self.home[file] = list(bands)[best]

    def _merge(self) -> None:
        members, target = self.members(), self._target
        heaps: dict[Kind, list[tuple[int, int]]] = {kind: [] for kind in get_args(Kind)}
        for band, files in members.items():
            kind = self.slots[band][0]
            heapq.heappush(heaps[kind], (int(self.counted(kind, files).sum()), band))
        into: dict[int, int] = {}

        def merge(kind: Kind, host_kind: Kind) -> None:
            band = heapq.heappop(heaps[kind])[1]
            host = into[band] = heaps[host_kind][0][1]
            members[host] = np.concatenate([members[host], members.pop(band)])
            count = int(self.counted(host_kind, members[host]).sum())
            heapq.heapreplace(heaps[host_kind], (count, host))

        for kind, heap in heaps.items():
            while len(heap) > 1 and heap[0][0] < target.floor:
                merge(kind, kind)
        if heaps["reads"] and heaps["other"] and heaps["other"][0][0] < target.floor:
            merge("other", "reads")
        while target.most is not None and len(members) > target.most:
            if crowded := [kind for kind, heap in heaps.items() if len(heap) > 1]:
                kind = min(crowded, key=lambda kind: heaps[kind][0])
                merge(kind, kind)
            else:
                host_kind, kind, *_ = (kind for kind, heap in heaps.items() if heap)
                merge(kind, host_kind)
        for band in reversed(into):
            into[band] = into.get(into[band], into[band])
        for host in set(into.values()):
            self.home[members[host]] = host
        self._removed = {name: into.get(band, band) for name, band in self._removed.items()}
        self.merged = len(into)

    def _bands(self, kind: Kind) -> dict[int, Numbers]:
        return {b: files for b, files in self.members().items() if self.slots[b][0] == kind}

    def _slot(self, kind: Kind) -> tuple[Kind, int]:
        self._next_place[kind] += 1
        return kind, self._next_place[kind] - 1


def _leaders(composed: list[str]) -> Numbers:
    if len(set(composed)) == len(composed):
        return np.arange(len(composed))
    last = {name: number for number, name in enumerate(composed)}
    return np.array([last[name] for name in composed])


def _hash(name: str) -> str:
    return sha256(name.encode()).hexdigest()[:16]
