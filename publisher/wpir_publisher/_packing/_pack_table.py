"""Packing a table: rows are sorted on disk by their key's hash, and cut into buckets."""

import io
import warnings
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from typing import Any, Self

import numpy as np
from numpy.typing import NDArray

from wpir_protocol import KeyRule, UsageError
from wpir_protocol._catalog import (
    MAX_BUCKET_BYTES,
    MAX_BUCKETS,
    canonical_key,
    encode_row,
    key_hash,
)

from .._store import Packed, add_snapshot, current_catalog
from ._row_sorter import RUN_BYTES, RowSorter

# A store keeps its rule as the table grows, so a small one starts with room to spare.
_FEWEST_BUCKETS = 256
_SMALL_BUCKET_BYTES = 4 << 10
# Past this many, the catalog that every reader downloads costs more than smaller buckets save.
_PLENTY_OF_BUCKETS = 1 << 16
_LARGE_BUCKET_BYTES = 256 << 10

Row = tuple[int, Sequence[str | None]]


class TablePacker:
    """`add` the rows, then `publish`. The store is not touched until every row has been read."""

    def __init__(
        self, store: str, table_name: str, buckets: int | None, ignore_case: bool | None, keep: int
    ) -> None:
        if buckets is not None and not 1 <= buckets <= MAX_BUCKETS:
            raise UsageError(f"the number of buckets must be from 1 to {MAX_BUCKETS:,}")
        self._store, self._table_name, self._keep = store, table_name, keep
        current = current_catalog(store)
        self._earlier = earlier = current.keys if current else None
        self._buckets = buckets or (earlier.buckets if earlier else None)
        if ignore_case is None:
            ignore_case = earlier is not None and earlier.ignore_case
        self._ignore_case = ignore_case
        self._sorter = RowSorter()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._sorter.close()

    @property
    def rows(self) -> int:
        return self._sorter.rows

    def add(self, rows: Iterable[Row], columns: Sequence[str], key_position: int) -> None:
        self._sorter.fill(self._encoded(rows, key_position))
        if not self.rows:
            raise UsageError(f"{self._table_name} has no rows")
        buckets = self._buckets or _sensible_buckets(self._sorter.bytes)
        self._rule = KeyRule(buckets, tuple(columns), columns[key_position], self._ignore_case)
        self._sizes = np.zeros(buckets, np.int64)
        for entries in self._sorter.entries():
            np.add.at(self._sizes, self._buckets_of(entries), entries["size"].astype(np.int64))
        if self._sizes.max() > MAX_BUCKET_BYTES:
            raise self._too_large(int(self._sizes.argmax()))

    def publish(self, progress: Callable[[int, int | None], None]) -> Packed:
        packed = add_snapshot(self._store, self._files(progress), keys=self._rule, keep=self._keep)
        if self._earlier and self._earlier.fingerprint != self._rule.fingerprint:
            warnings.warn(
                f"the rule from key to bucket changed, from ({self._earlier.fingerprint}) to "
                f"({self._rule.fingerprint}); clients that have looked keys up will refuse it "
                "until their users agree",
                stacklevel=1,
            )
        return packed

    def _encoded(self, rows: Iterable[Row], key_position: int) -> Iterator[tuple[int, int, bytes]]:
        padded = False
        for line, cells in rows:
            key = cells[key_position]
            if not key or key.isspace():
                raise UsageError(f"{self._table_name}, line {line}: the key is empty")
            if not padded and key != key.strip():
                padded = True
                warnings.warn(
                    f"{self._table_name}, line {line}: the key begins or ends with a space, as "
                    "later ones may. Keys compare exactly, so a lookup needs the space too",
                    stacklevel=1,
                )
            canonical = canonical_key(key, self._ignore_case)
            try:
                row = encode_row(canonical, cells, key_position)
            except UnicodeEncodeError:
                raise UsageError(
                    f"{self._table_name}, line {line}: a value holds half of a surrogate pair, "
                    "which is not text"
                ) from None
            yield line, key_hash(canonical), row

    def _files(
        self, progress: Callable[[int, int | None], None]
    ) -> Iterator[tuple[bytes, list[bytes]]]:
        names, ends = self._rule.bucket_names(), np.cumsum(self._sizes)
        first = done = 0
        while first < len(names):
            stop = max(int(np.searchsorted(ends, done + RUN_BYTES, "right")), first + 1)
            lowest_hash_of_stop = -(-(stop << 32) // len(names))
            rows = io.BytesIO(self._sorter.take_below(lowest_hash_of_stop))
            for name, size in zip(names[first:stop], self._sizes[first:stop].tolist(), strict=True):
                progress(done := done + size, self._sorter.bytes)
                yield name, [rows.read(size)]
            first = stop

    def _buckets_of(self, entries: NDArray[Any]) -> NDArray[np.int64]:
        return entries["hash"].astype(np.int64) * self._rule.buckets >> 32

    def _too_large(self, bucket: int) -> UsageError:
        rows = (
            row
            for entries in self._sorter.entries()
            for row in entries[self._buckets_of(entries) == bucket].tolist()
        )
        limit = (
            f"the limit of {MAX_BUCKET_BYTES >> 20} MiB ({MAX_BUCKET_BYTES:,} bytes) for a bucket"
        )
        bytes_of: Counter[int] = Counter()
        for line, hashed, size in rows:
            bytes_of[hashed] += size
            if bytes_of[hashed] > MAX_BUCKET_BYTES:
                return UsageError(
                    f"{self._table_name}, line {line}: the rows with this line's key pass {limit}; "
                    "drop or shorten some, or choose a key that fewer rows share"
                )
        return UsageError(
            f"{self._table_name}: with {self._rule.buckets:,} buckets, the rows of several keys "
            f"together pass {limit}; ask for more with --buckets"
        )


def _sensible_buckets(table_bytes: int) -> int:
    buckets = _FEWEST_BUCKETS
    while buckets < MAX_BUCKETS and table_bytes > buckets * (
        _SMALL_BUCKET_BYTES if buckets < _PLENTY_OF_BUCKETS else _LARGE_BUCKET_BYTES
    ):
        buckets *= 2
    return buckets
