"""The ways to offer a site: the one that is audited, and those that it is compared with."""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from wpir_client import Plan, Privacy
from wpir_protocol import UsageError

from .._data import Floats, Ints
from ._readers import BundleReader, Reader, StoreReader
from ._site import Cut, Site

_COVERS = (2, 8, 32, 128, 512)
_MOST_COVERS = 4


class Offer(NamedTuple):
    scheme: str
    cover: float
    reader: Reader


def as_store(site: Site, privacy: Privacy, popularity: Floats) -> Offer:
    pages = len(site.names)
    plan = Plan.optimal(pages, privacy, names=site.names, sizes=site.sizes, popularity=popularity)
    cover = min(privacy.cover, pages) if privacy.cover else pages / 2**plan.maxl
    return Offer(plan.scheme, cover, StoreReader(plan, site.sizes))


def alternatives(site: Site, popularity: Floats, cut: Cut | None) -> Iterator[Offer]:
    """Each scheme at a few covers that leave at least two bands."""
    covers = [cover for cover in _COVERS if 2 * cover <= len(site.names)][-_MOST_COVERS:] or [1]
    for scheme in ("subset", "partition", "popularity", *["size"] * (site.sizes is not None)):
        for cover in covers:
            yield as_store(site, Privacy(cover=cover, scheme=scheme), popularity)
    if cut is None:
        return
    for cover in covers:
        yield _as_publication(site, cut(site.names, site.sizes, popularity, cover), cover)


def _as_publication(site: Site, bands: Ints, cover: int) -> Offer:
    if np.shape(bands) != (len(site.names),):
        raise UsageError(f"the cut must give a band for each of the {len(site.names):,} files")
    runs = np.unique(bands, return_inverse=True)[1]
    sizes = np.bincount(runs, site.sizes).astype(np.float64) * site.packing
    return Offer("new publication", cover, BundleReader(runs, np.ones(len(sizes), int), sizes))
