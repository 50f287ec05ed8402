"""What a read leaks and costs, what the host can guess, and what the publisher should know."""

import math
import warnings
from collections import Counter

import numpy as np

from wpir_protocol._common import counted
from wpir_protocol._publication import Index

from .._bands import Files, Layout, Target, cut, guess_and_cost
from .._links import is_page
from .._publication import Affected, Gain, Outcome, Published
from ._survey import Survey

# About one ordinary page of today's web, with its images.
_SMALL_SITE_BYTES = 2 * 10**6


class Summary:
    """The figures are over the reads: the counted files of the bands of kind `reads`."""

    def __init__(
        self,
        survey: Survey,
        files: Files,
        target: Target,
        layout: Layout,
        index: Index,
        has_figures: bool,
    ) -> None:
        self._survey, self._files, self._target = survey, files, target
        self._layout, self._index = layout, index
        self._is_counted = np.array(index.counted, np.bool_)
        bands = [b.band for b in index.bundles if b.kind == "reads"]
        reads = self._is_counted & np.isin(layout.home, bands)
        self._reads = np.flatnonzero(reads if reads.any() else self._is_counted)
        self._home = np.unique(layout.home[self._reads], return_inverse=True)[1]
        counts, self._sizes = files.counts[self._reads], files.weights[self._reads] + 1
        self._basis = "even" if not counts.any() else "figures" if has_figures else "links"
        # A page that nothing links to is still read.
        demand = counts if self._basis == "figures" else counts + 0.5
        self._demand = demand / demand.sum()

    def published(
        self, outcome: Outcome, left_out: tuple[str, ...], before: Index | None
    ) -> Published:
        survey, root, index = self._survey, outcome.root, self._index
        assert root.site is not None
        stored = {bundle.band: bundle.bytes for bundle in index.bundles}
        costs = [stored[band] for band in np.unique(self._layout.home[self._reads]).tolist()]
        covers = np.bincount(self._home)
        guess, size = guess_and_cost(self._demand, self._sizes, self._home)
        first = (root.site.index, root.site.titles, root.site.shared)
        cover_of = Counter(self._layout.home[self._is_counted].tolist())
        others = [cover_of[bundle.band] for bundle in index.bundles if bundle.kind == "other"]
        self._warn(root.bytes, before)
        return Published(
            catalog=outcome.id,
            name=root.name,
            sequence=root.sequence,
            key=root.key,
            changed=outcome.changed,
            files=len(index.names),
            reads=len(self._reads),
            bands=root.bands,
            cover=root.cover,
            min_cover=int(covers.min()),
            max_cover=int(covers.max()),
            bits=math.log2(root.bands),
            bytes=root.bytes,
            written=outcome.written,
            read_bytes=float(np.bincount(self._home, self._demand) @ costs),
            first_bytes=sum(ref.bytes for ref in first if ref),
            guess=guess,
            blind_guess=float(self._demand.max()),
            popularity=self._basis,
            others=sum(others),
            others_min_cover=min(others, default=0),
            pages=sum(map(is_page, survey.names)),
            recut=self._gain(guess, size) if before else None,
            large=tuple(survey.names[file] for file in np.flatnonzero(self._files.large)),
            left_out=left_out,
            will_not_work=self._will_not_work(),
        )

    def _gain(self, guess: float, size: float) -> Gain:
        target, reads = self._target, self._reads
        bands = target.for_reads or len(reads) // target.cover
        weights = self._files.weights[reads]
        home = cut(self._files.counts[reads], weights, bands, target.floor)
        new_guess, new_size = guess_and_cost(self._demand, self._sizes, home)
        return Gain(guess, new_guess, size, new_size)

    def _will_not_work(self) -> dict[str, Affected]:
        survey, names = self._survey, self._survey.names
        found = {}
        for trait, pages in (("scripts", survey.scripts), ("forms", survey.forms)):
            if pages:
                found[trait] = Affected(len(pages), names[min(pages)])
        for trait, loads in (("outside", survey.outside), ("missing", survey.missing)):
            if loads:
                file = min(loads)
                found[trait] = Affected(len(loads), f"{loads[file][:200]} in {names[file]}")
        return found

    def _warn(self, total: int, before: Index | None) -> None:
        layout, names, target = self._layout, self._survey.names, self._target
        large_bands = [b.band for b in self._index.bundles if b.kind == "large"]
        if len(grown := np.flatnonzero(self._files.large & ~np.isin(layout.home, large_bands))):
            _warn(
                f"{counted(len(grown), 'file')} grew large and stayed in a band of small ones, "
                f"such as {names[grown[0]]}; every read of that band pays for it. Under a new "
                "name it would join the large files"
            )
        if layout.merged:
            _warn(
                f"{counted(layout.merged, 'band')} fell short of the target and merged into "
                "others, for good"
            )
        if before and set(before.names).isdisjoint(names):
            _warn("no name of the previous publication is left; is it this site's?")
        if len(self._index.bundles) == 1:
            if target.most != 1:
                _warn(
                    "the site is so small that it is one band: readers take all of it, and the "
                    "host learns nothing of what they read"
                )
        elif len(self._reads) < target.floor:
            _warn(
                f"a read hides among only {len(self._reads):,}, since there are no more to hide "
                f"among; the target is {target.cover:,}"
            )
        elif target.floor == 1 and np.bincount(self._home).min() == 1:
            _warn("some bands hold only one read, and the host then knows it; set --min-cover 2")
        if total <= _SMALL_SITE_BYTES and len(self._index.bundles) > 1:
            _warn(
                f"the whole site takes only {math.ceil(total / 1000):,} kB, so readers may as well "
                "take all of it; with --leakage 0 --recut they do, and the host learns nothing"
            )


def _warn(text: str) -> None:
    warnings.warn(text, stacklevel=1)
