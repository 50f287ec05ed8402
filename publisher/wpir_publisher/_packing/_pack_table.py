"""Packing a table: each bucket of its rows becomes a file."""

import warnings
from collections.abc import Callable
from dataclasses import replace

from wpir_protocol import UsageError
from wpir_protocol._catalog import MAX_BUCKETS
from wpir_protocol._common import StrPath

from .._rows import TableOptions, TableSource, Totals, sort_table
from .._store import Packed, add_snapshot, current_catalog

# A store keeps its rule as the table grows, so a small one starts with room to spare.
_FEWEST_BUCKETS = 256
_SMALL_BUCKET_BYTES = 4 << 10
# Past this many, the catalog that every reader downloads costs more than smaller buckets save.
_PLENTY_OF_BUCKETS = 1 << 16
_LARGE_BUCKET_BYTES = 256 << 10


def pack_table(
    source: TableSource,
    store: StrPath,
    options: TableOptions,
    buckets: int | None,
    keep: int,
    progress: Callable[[int, int], None] | None,
) -> Packed:
    """The store is not touched until every row has been read."""
    if buckets is not None and (type(buckets) is not int or not 1 <= buckets <= MAX_BUCKETS):
        raise UsageError(f"the number of buckets must be from 1 to {MAX_BUCKETS:,}")
    current = current_catalog(store)
    if earlier := current and current.keys:
        buckets = buckets or earlier.buckets
        if options.ignore_case is None:
            options = options._replace(ignore_case=earlier.ignore_case)
    with sort_table(source, options, lambda t: buckets or _sensible(t), True, progress) as table:
        rule = table.rule
        if earlier and earlier.digits is None:
            # So that an older store's unchanged table keeps its catalog.
            rule = replace(rule, digits=None)
        files = zip(rule.bucket_names(), ([rows] for rows in table.buckets()), strict=True)
        packed = add_snapshot(store, files, keys=rule, keep=keep)
    if earlier and earlier.fingerprint != rule.fingerprint:
        warnings.warn(
            f"the rule from key to bucket changed, from ({earlier.fingerprint}) to "
            f"({rule.fingerprint}); clients that have looked keys up will refuse it "
            "until their users agree",
            stacklevel=1,
        )
    return replace(packed, rows=table.rows)


def _sensible(table: Totals) -> int:
    buckets = _FEWEST_BUCKETS
    while buckets < MAX_BUCKETS and table.size > buckets * (
        _SMALL_BUCKET_BYTES if buckets < _PLENTY_OF_BUCKETS else _LARGE_BUCKET_BYTES
    ):
        buckets *= 2
    return buckets
