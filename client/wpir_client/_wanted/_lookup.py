"""Lookups by key: a thin layer over fetching buckets."""

from bisect import bisect_left
from collections.abc import Sequence
from itertools import accumulate, compress, count

from wpir_protocol import Catalog, KeyRule, UsageError
from wpir_protocol._catalog import CELL, canonical_key

from .._errors import VerificationError
from ._doubts import Doubts
from ._retrieval import Retrieval

Rows = list[dict[str, str]]
# As it is stored, or decoded.
_Row = bytes | dict[str, str]

# Up to this length, a row's bytes add little to the cost of decoding its cells.
_SHORT_ROW_BYTES = 256
# What decoding a row costs apart from its cells, in cells.
_ROW_COST = 4


def key_rule(catalog: Catalog) -> KeyRule:
    if catalog.keys is None:
        raise UsageError(
            "this server holds plain files, not a table of keys; list them with `wpir ls`, "
            "and fetch one with `wpir get` (client.get)"
        )
    return catalog.keys


def filter_rows(retrieval: Retrieval, keys: Sequence[str]) -> list[Rows]:
    """The rows of each key, from the bucket at that key's position in the retrieval.

    The server writes the table, so it could give each key rows of a number and length of its own,
    and time their decoding. So every bucket is checked and searched, every long row is decoded,
    and as many short rows as the fullest buckets hold, whatever the keys.
    """
    with retrieval:
        held, rule = retrieval._held, retrieval._rule
        if rule is None:
            raise UsageError("these are files, not the buckets of a table")
        spans = list(zip(held.starts, held.sizes, strict=False))
        canonical = [canonical_key(key, rule.ignore_case) for key in keys]
        homes = dict(zip(canonical, retrieval._members, strict=True))
        found: dict[bytes, list[_Row]] = {key: [] for key in homes}
        costs, doubts = [], Doubts(rule)
        for member, span in enumerate(spans):
            row_keys, rows, cost = _scan(rule, held.read(*span))
            costs.append((cost, span))
            doubts.see(row_keys)
            for place in compress(count(), map(homes.__contains__, row_keys)):
                if homes[key := row_keys[place]] == member:
                    found[key].append(rows[place])
        fullest = sorted(costs, reverse=True)[: len(homes)]
        spare = [row for _, span in fullest for row in _short_rows(rule, held.read(*span))]
    budget = sum(cost for cost, _ in fullest)

    def decoded(row: _Row) -> dict[str, str]:
        nonlocal budget
        if isinstance(row, dict):
            return row
        budget -= _cost(row)
        return rule.decode_row(row)

    rows_of = {key: [decoded(row) for row in rows] for key, rows in found.items()}
    # Kept until the end, so that it takes fresh memory as the wanted rows do.
    needed = bisect_left([0, *accumulate(map(_cost, spare))], budget)
    _padding = [decoded(row) for row in spare[:needed]]
    doubts.warn(keys)
    return [rows_of[key] for key in canonical]


def _scan(rule: KeyRule, bucket: bytes) -> tuple[list[bytes], Sequence[_Row], int]:
    """Each row's key, the rows, and the cost of decoding those that are left as bytes."""
    if (cells := rule.count_cells(bucket)) is None:
        raise VerificationError("the answer holds a malformed bucket, so no rows were released")
    rows = rule.split(bucket)
    keys, cost = [row.partition(CELL)[0] for row in rows], cells + _ROW_COST * len(rows)
    if not (long := [row for row in rows if len(row) > _SHORT_ROW_BYTES]):
        return keys, rows, cost
    mixed = [rule.decode_row(row) if len(row) > _SHORT_ROW_BYTES else row for row in rows]
    return keys, mixed, cost - sum(map(_cost, long))


def _short_rows(rule: KeyRule, bucket: bytes) -> list[bytes]:
    return [row for row in rule.split(bucket) if len(row) <= _SHORT_ROW_BYTES]


def _cost(row: bytes) -> int:
    return row.count(CELL) + _ROW_COST
