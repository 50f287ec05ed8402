"""A site from a list of names, or from what a server offers."""

from collections.abc import Iterable, Mapping, Sequence
from itertools import compress

import numpy as np

from wpir_client import Client
from wpir_client._plan import PublishedPlan
from wpir_protocol import UsageError
from wpir_protocol._catalog import match_popularity
from wpir_protocol._common import checked_number

from .._data import Floats
from ._offers import Offer
from ._readers import BundleReader
from ._site import Site

Figures = Mapping[str, float] | None


def listed_site(source: Iterable[str], sizes: Figures, popularity: Figures) -> Site:
    names = list(dict.fromkeys(source)) if isinstance(source, Iterable) else []
    if not names or not all(isinstance(name, str) for name in names):
        raise UsageError("the source must be a URL, or the names of one file or more")
    if sizes is None:
        return Site(names, None, _matched(names, popularity))
    column = [checked_number(f"size of {name!r}", sizes.get(name), 0, 2**53) for name in names]
    return Site(names, np.array(column, np.int64), _matched(names, popularity))


def served_site(client: Client, popularity: Figures) -> tuple[Site, Offer | None]:
    """A publication comes with its offer, since its bands are cut already."""
    catalog = client.catalog
    if catalog.keys is not None:
        raise UsageError("this is a table of keys, and visits are audited over pages or files")
    names = catalog.names
    figures = _matched(names, popularity)
    if figures is None and catalog.popularity is not None:
        figures = catalog.popularity.astype(np.float64)
    if not isinstance(plan := catalog.layout and client.plan, PublishedPlan):
        return Site(names, np.array(catalog.sizes), figures), None
    layout, runs = plan.layout, plan.runs
    if not (reads := layout.counted).any():
        raise UsageError("the publication's index counts none of its files as a read")
    site = Site(
        list(compress(names, reads)),
        catalog.sizes[reads],
        None if figures is None else figures[reads],
        list(compress(names, ~reads)),
        layout.stored_bytes.sum() / max(catalog.sizes[reads].sum(), 1),
    )
    run_bytes = np.bincount(runs.of_band, layout.stored_bytes).astype(np.float64)
    reader = BundleReader(runs.of_file[reads], np.bincount(runs.of_band), run_bytes)
    is_as_cut = len(run_bytes) == len(layout.numbers)
    return site, Offer(plan.scheme, layout.cover if is_as_cut else reader.weight, reader)


def _matched(names: Sequence[str], popularity: Figures) -> Floats | None:
    return None if popularity is None else match_popularity(names, popularity).astype(np.float64)
