"""How a reader of a publication leaks less: by taking a run of the publisher's bands as one.

Runs double from level to level, and go by places that never change. So a wider run holds each
narrower one whole, and a change of target or an update seldom cuts through one.
"""

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wpir_protocol import UsageError
from wpir_protocol._catalog import Layout

from ._bands import RUN, Bands
from ._capacity import snap
from ._privacy import Privacy
from ._sampler import Indices

_READS, _LARGE = 0, 2


class Runs(NamedTuple):
    """Runs are numbered from 0."""

    of_band: Indices
    of_file: Indices
    # For each run, how many of its files are cover.
    reads: Indices
    # The reads in the bands of the main kind: a site's pages, or all files if it has none.
    main_reads: int

    def as_bands(self) -> Bands:
        sizes = np.bincount(self.of_file)
        firsts = np.flatnonzero(np.diff(sizes, prepend=-1))
        alike = np.zeros(len(firsts), RUN)
        alike["count"] = np.diff(firsts, append=len(sizes))
        alike["size"] = alike["weight"] = sizes[firsts]
        return Bands(alike, self.of_file.argsort(kind="stable"))


def choose_runs(layout: Layout, privacy: Privacy | None) -> Runs:
    """The narrowest runs that meet the target. Without one, each band is a run."""
    if privacy is not None and (privacy.scheme or privacy.partitions):
        raise UsageError(
            "this is a publication, whose bands the publisher has fixed, so no scheme or "
            "partitions can be named; --cover or --leakage takes several bands at once"
        )
    homes = layout.numbers.searchsorted(layout.bands)
    band_reads = np.bincount(homes[layout.counted], minlength=len(layout.numbers))
    main_reads = int(band_reads[layout.kinds == _READS].sum())
    for of_band in _levels(layout):
        reads = np.bincount(of_band, band_reads).astype(np.int64)
        if privacy is None or _meets(privacy, layout, of_band, reads, main_reads):
            break
    return Runs(of_band, of_band[homes], reads, main_reads)


def _levels(layout: Layout) -> Iterator[Indices]:
    """Each band's run: within its kind, then with all but the large files, then with all."""
    spans = np.zeros(_LARGE + 1, np.int64)
    np.maximum.at(spans, layout.kinds, layout.places + 1)
    for level in range(int(spans.max()).bit_length()):
        last = np.maximum(spans >> level, 1)[layout.kinds] - 1
        yield _numbered(layout.kinds << 53 | np.minimum(layout.places >> level, last))
    yield _numbered(layout.kinds // _LARGE)
    yield np.zeros(len(layout.kinds), np.int64)


def _numbered(keys: Indices) -> Indices:
    return np.unique(keys, return_inverse=True)[1]


def _meets(
    privacy: Privacy, layout: Layout, of_band: Indices, reads: Indices, main_reads: int
) -> bool:
    ordinary = reads[of_band[layout.kinds != _LARGE]]
    if ordinary.min(initial=privacy.min_cover or 0) < (privacy.min_cover or 0):
        return False
    if privacy.cover is None:
        return len(reads) <= math.floor(snap(math.exp2(privacy.bits(max(int(reads.sum()), 1)))))
    if privacy.cover >= len(layout.bands):
        return len(reads) == 1
    main_runs = len(np.unique(of_band[layout.kinds == _READS]))
    return privacy.cover <= layout.cover or main_runs <= max(main_reads // privacy.cover, 1)
