"""What an audit of visits needs from the publisher's side: a site's links, and its cut."""

import os
import tempfile
import warnings
from collections import defaultdict
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from wpir_audit._data import Floats, Ints
from wpir_client import Client, PrivacyWarning
from wpir_publisher._bands import Target, cut
from wpir_publisher._links import Addresses, is_page, read_document

from ..._loopback import serving
from ..._terminal import progress_bar


@contextmanager
def reaching(url: str, options: dict[str, Any]) -> Iterator[tuple[str, dict[str, Any]]]:
    """A URL, and options for its client. A folder is served for as long as it is needed."""
    if not os.path.isdir(url):
        yield url, options
        return
    with tempfile.TemporaryDirectory(prefix="wpir-audit-") as home, serving(Path(url)) as served:
        yield served, options | {"home": home}


def published_links(url: str, options: dict[str, Any]) -> Iterator[tuple[str, str]]:
    """Reads every band that has a page, in order, whatever the visits were. A store gives none."""
    options = dict(options, ledger="memory", max_kept_bytes=0, accept_narrow=True, refresh=1e9)
    with Client(url, **options) as client, progress_bar("reading links") as progress:
        layout, names, view = client.catalog.layout, client.catalog.names, client._core.view
        if not (
            layout and view and view.publication and (site := view.publication.edition.root.site)
        ):
            return
        addresses, bands = Addresses(names, site.urls), defaultdict(list)
        for index, band in enumerate(layout.bands.tolist()):
            if is_page(names[index]):
                bands[band].append(index)
        for done, (_, pages) in enumerate(sorted(bands.items())):
            progress(done, len(bands))
            with warnings.catch_warnings(action="ignore", category=PrivacyWarning):
                retrieval = client.fetch(pages)
            with retrieval:
                for place, page in enumerate(names[index] for index in pages):
                    for link in read_document(page, retrieval.read(place), addresses).links:
                        yield page, names[link]


def publishers_cut(
    names: Sequence[str], sizes: Ints | None, popularity: Floats, cover: int
) -> Ints:
    """As `wpir publish` cuts at first: pages among pages, and many other files apart."""
    floor, bands = Target.of_cover(cover).floor, np.zeros(len(names), np.int64)
    sizes = np.ones(len(names), np.int64) if sizes is None else sizes
    counts = popularity / popularity[popularity > 0].min(initial=1)
    pages = np.array(list(map(is_page, names)))
    kinds = [pages, ~pages] if min(pages.sum(), (~pages).sum()) >= floor else [pages | ~pages]
    for kind in kinds:
        bands[kind] = bands.max() + 1 + cut(counts[kind], sizes[kind], kind.sum() // cover, floor)
    return bands
