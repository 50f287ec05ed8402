"""Choosing a table's rule or keeping it, writing what changed, and committing."""

import math
import os
import warnings
from base64 import b64encode
from collections.abc import Iterator
from contextlib import closing
from hashlib import sha256
from itertools import starmap

from wpir_protocol import KeyRule, UsageError
from wpir_protocol._catalog import MAX_BUCKETS
from wpir_protocol._common import checked_number, human_bytes
from wpir_protocol._publication import Ref, Table, encode_root

from .._bands import most_bands
from .._publication import Edition, Outcome, Published
from .._rows import SortedTable, TableOptions, TableSource, Totals, sort_table
from .._sources import Progress
from ._bundle import encode_bundle
from ._fingerprints import Fingerprints, fingerprint

BUNDLE_BYTES = 128 << 10
# However well rows compress, a reader has to expand them.
_MOST_MEAN_SIZE = 4 << 20
_OUTGROWN = 8
_BATCH_BANDS, _BATCH_BYTES = 256, 1 << 19

Batch = list[tuple[int, bytes]]


def publish_table(
    source: TableSource,
    edition: Edition,
    options: TableOptions,
    leakage: float | None,
    progress: Progress | None,
) -> Published:
    buckets = None if leakage is None else most_bands(checked_number("leakage", leakage, 0))
    if buckets and buckets > MAX_BUCKETS:
        raise UsageError(f"a table has at most {MAX_BUCKETS:,} bundles, which is --leakage 24")
    if earlier := _rule_to_keep(edition, buckets, options.ignore_case):
        buckets, options = earlier.buckets, options._replace(ignore_case=earlier.ignore_case)
    with sort_table(source, options, lambda t: buckets or _sensible(t), False, progress) as rows:
        table, bundle_bytes, fingerprints = _write(edition, rows)
    outcome = edition.commit(
        name=_name(source),
        cover=1,
        bands=rows.rule.buckets,
        bundle_bytes=bundle_bytes,
        table=table,
        notes={},
        objects=fingerprints,
    )
    mean = bundle_bytes / rows.rule.buckets
    if earlier and leakage is None and mean > _OUTGROWN * BUNDLE_BYTES:
        warnings.warn(
            f"a bundle has {human_bytes(mean)} on average. --recut would make smaller ones, which "
            "leak more, and readers would have to accept the new rule",
            stacklevel=1,
        )
    return _report(outcome, table)


def _rule_to_keep(
    edition: Edition, buckets: int | None, ignore_case: bool | None
) -> KeyRule | None:
    if (previous := edition.previous) is None or edition.options.recut:
        return None
    if previous.root.table is None:
        raise UsageError(
            f"{previous.source.location} is a publication of files; publish elsewhere, or replace "
            "it with --recut"
        )
    rule = previous.root.table.rule
    if buckets not in (None, rule.buckets) or ignore_case not in (None, rule.ignore_case):
        raise UsageError(
            f"{previous.source.location} has its rule from key to bucket ({rule.fingerprint}), and "
            "an update keeps it. Another one leaks fresh bits about keys that were looked up "
            "before, so readers must accept it; if you want that, add --recut"
        )
    return rule


def _sensible(table: Totals) -> int:
    """A power of two, so that the leakage is whole bits, and every run is as long."""
    sample = table.sample(2 * BUNDLE_BYTES)
    stored = len(encode_bundle(0, sample, table.columns)[0])
    shrinks_to = stored / max(len(sample), stored)
    bundles = max(table.size * shrinks_to / BUNDLE_BYTES, table.size / _MOST_MEAN_SIZE, 1)
    return min(1 << round(math.log2(bundles)), MAX_BUCKETS)


def _write(edition: Edition, rows: SortedTable) -> tuple[Table, int, list[Ref]]:
    # About the square root, where the root and one shard together are smallest.
    per_shard = 1 << ((rows.rule.buckets - 1).bit_length() + 1) // 2
    width, known = len(rows.rule.columns), Fingerprints(edition, rows.rule.buckets, per_shard)

    def store(data: bytes, hash_: str) -> None:
        if not edition.keep(hash_, len(data)):
            edition.put([data])

    def bundle(band: int, bucket: bytes) -> Ref:
        ref = known.earlier(band, rows_print := fingerprint(bucket, width))
        if not (ref and edition.keep(ref.hash, ref.bytes)):
            data, ref = encode_bundle(band, bucket, width)
            store(data, ref.hash)
        known.note(band, rows_print, ref)
        return ref

    def write(batch: Batch) -> list[Ref]:
        return list(starmap(bundle, batch))

    hashes, total, most_bytes, most_size = bytearray(), 0, 0, 0
    with closing(edition.each(write, _batches(rows))) as results:
        for ref in (ref for refs in results for ref in refs):
            hashes += bytes.fromhex(ref.hash)
            total += ref.bytes
            most_bytes, most_size = max(most_bytes, ref.bytes), max(most_size, ref.size)

    def write_shard(start: int) -> bytes:
        digest = sha256(shard := bytes(hashes[32 * start : 32 * (start + per_shard)]))
        store(shard, digest.hexdigest())
        return digest.digest()

    shards = b"".join(edition.each(write_shard, range(0, rows.rule.buckets, per_shard)))
    table = Table(
        keys=rows.rule.to_json(),
        rows=rows.rows,
        digits=rows.rule.digits,
        per_shard=per_shard,
        shards=b64encode(shards).decode(),
        most_bytes=most_bytes,
        most_size=most_size,
    )
    return table, total, known.write()


def _batches(rows: SortedTable) -> Iterator[Batch]:
    batch: Batch = []
    size = 0
    for band, bucket in enumerate(rows.buckets()):
        batch.append((band, bucket))
        size += len(bucket)
        if len(batch) == _BATCH_BANDS or size >= _BATCH_BYTES:
            yield batch
            batch, size = [], 0
    yield batch


def _name(source: TableSource) -> str:
    if not isinstance(source, (str, os.PathLike)):
        return "table"
    return os.fsencode(os.path.basename(source)).decode(errors="replace")


def _report(outcome: Outcome, table: Table) -> Published:
    """As for a site whose files are the buckets, each in a band of its own."""
    root = outcome.root
    unsigned = encode_root(root.model_copy(update={"key": None}))
    return Published(
        catalog=outcome.id,
        name=root.name,
        sequence=root.sequence,
        key=root.key,
        changed=outcome.changed,
        files=root.bands,
        reads=root.bands,
        bands=root.bands,
        cover=1,
        min_cover=1,
        max_cover=1,
        bits=math.log2(root.bands),
        bytes=root.bytes,
        written=outcome.written,
        read_bytes=root.bytes / root.bands,
        first_bytes=len(unsigned) + table.shard_length(0),
        guess=1.0,
        blind_guess=1 / root.bands,
        popularity="even",
        rows=table.rows,
    )
