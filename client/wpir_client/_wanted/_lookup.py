"""Lookups by key: a thin layer over fetching buckets."""

from collections import defaultdict
from collections.abc import Sequence

from wpir_protocol import Catalog, KeyRule, UsageError

from .._errors import VerificationError
from ._retrieval import Retrieval

Rows = list[dict[str, str]]


def key_rule(catalog: Catalog) -> KeyRule:
    if catalog.keys is None:
        raise UsageError(
            "this server holds plain files, not a table of keys; list them with `wpir ls`, "
            "and fetch one with `wpir get` (client.get)"
        )
    return catalog.keys


def filter_rows(retrieval: Retrieval, keys: Sequence[str]) -> list[Rows]:
    """Every bucket is checked and searched, so that neither errors nor time single one out."""
    with retrieval:
        answer = retrieval._answer
        rule = key_rule(answer.catalog)
        spans = list(zip(answer.starts, answer.sizes, strict=False))
        keys_in: defaultdict[int, list[str]] = defaultdict(list)
        for key in dict.fromkeys(keys):
            keys_in[rule.bucket(key)].append(key)
        matches: dict[str, list[bytes]] = {}
        cells: list[int | None] = []
        for index, span in zip(answer.query, spans, strict=True):
            cells.append(rule.count_cells(bucket := answer.read(*span)))
            for key in keys_in.get(index) or keys[:1]:
                found = rule.search(bucket, key)
                if index in keys_in:
                    matches[key] = found
        if None in cells:
            raise VerificationError("the answer holds a malformed bucket, so no rows were released")
        # The server writes the table, so it could give each key a number of rows of its own, and
        # time their decoding. So decode as many cells as the fullest buckets hold, for any keys.
        fullest = sorted(zip(cells, spans, strict=True), reverse=True)[: len(matches)]
        spare = sum(count or 0 for count, _ in fullest)
        rows = {key: list(map(rule.decode_row, found)) for key, found in matches.items()}
        spare -= sum(len(row) for found in rows.values() for row in found)
        padding = []
        for row in (row for _, span in fullest for row in rule.split(answer.read(*span))):
            if spare <= 0:
                break
            padding.append(rule.decode_row(row))
            spare -= len(padding[-1])
    return [rows[key] for key in keys]
