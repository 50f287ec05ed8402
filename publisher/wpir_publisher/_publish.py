"""`publish`, and `verify` for either kind of catalog."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TYPE_CHECKING

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from . import _store
from ._publication import (
    Options,
    Published,
    holds_publication,
    load_key,
    open_edition,
    verify_publication,
)
from ._sources import Progress
from ._tables import FigureOptions, read_popularity

if TYPE_CHECKING:
    from ._rows import TableSource


def publish(
    source: "StrPath | TableSource",
    out: StrPath,
    *,
    cover: int | None = None,
    leakage: float | None = None,
    min_cover: int | None = None,
    popularity: Mapping[str, float] | StrPath | None = None,
    large: int | None = None,
    site_url: str | Iterable[str] | None = None,
    hidden: bool = False,
    sign: StrPath | None = None,
    previous: StrPath | None = None,
    previous_key: str | None = None,
    first: bool = False,
    recut: bool = False,
    purge: bool = False,
    progress: Progress | None = None,
    private: Iterable[StrPath] = (),
    key: str | None = None,
    ignore_case: bool | None = None,
    format: str | None = None,
    encoding: str | None = None,
) -> Published:
    """Make `out`, a folder or an s3:// URL, a publication of the files below `source`.

    The options are those of `wpir publish`. An update keeps the previous target, `large` and
    `site_url` unless they are given; a first publish has a cover of 128. Paths in `private` are
    left out. `progress` is called with the work done and the work in all.

    With `key`, the source is a table, as for `pack`, and `leakage` sets how many bundles it has.
    """
    signer = None if sign is None else load_key(sign)
    options = Options(signer, previous, previous_key, first, recut, purge)
    if key is not None:
        if hidden or (cover, min_cover, popularity, large, site_url) != (None,) * 5:
            raise UsageError(
                "--cover, --min-cover, --popularity, --large, --site-url and --hidden are for "
                "folders; a table takes --leakage"
            )
        # Only now, since these load DuckDB.
        from ._rows import TableOptions
        from ._table_bundles import publish_table

        with open_edition(out, options) as edition:
            table = TableOptions(key, format, encoding, ignore_case)
            return publish_table(source, edition, table, leakage, progress)
    if not isinstance(source, str | os.PathLike) or (ignore_case, format, encoding) != (None,) * 3:
        raise UsageError("a table and its options need --key COLUMN, by which rows are looked up")
    # Only now, since these load the HTML and CSS parsers.
    from ._links import checked_site_url
    from ._site import Listing, Settings, publish_site

    changes = Settings.given(cover, leakage, min_cover, large)
    urls = None
    if site_url is not None:
        given = [site_url] if isinstance(site_url, str) else site_url
        urls = list(dict.fromkeys(map(checked_site_url, given)))
    private = [*private, *(path for path in (sign, previous) if path is not None)]
    if isinstance(popularity, str | os.PathLike):
        private.append(popularity)
        popularity = read_popularity(Path(popularity), FigureOptions())
    listing = Listing(source, out, hidden, private)
    with open_edition(out, options) as edition:
        return publish_site(
            listing, edition, changes, popularity, urls, progress or (lambda done, total: None)
        )


def verify(
    store: StrPath, *, trust: str | None = None, progress: Progress | None = None
) -> _store.Verified:
    """Check every byte of a store or a publication. Each fault names the files that it harms.

    A publication may also be given by its URL, and with `trust` must be signed by that key.
    """
    if holds_publication(store):
        return verify_publication(store, trust, progress)
    if trust is not None:
        raise UsageError(f"there is no publication at {os.fspath(store)}, and --trust is for one")
    return _store.verify(store, progress=progress)
