"""Lookups by key: a thin layer over fetching buckets."""

from collections import defaultdict
from collections.abc import Sequence

from wpir_protocol import Catalog, KeyRule, UsageError

from ._errors import VerificationError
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
        keys_in: defaultdict[int, list[str]] = defaultdict(list)
        for key in keys:
            keys_in[rule.bucket(key)].append(key)
        found: dict[tuple[int, str], Rows] = {}
        malformed = False
        for index, start, size in zip(answer.query, answer.starts, answer.sizes, strict=False):
            bucket = answer.read(start, size)
            if not rule.is_well_formed(bucket):
                malformed = True
                continue
            for key in keys_in.get(index) or keys[:1]:
                found[index, key] = rule.rows(bucket, key)
    if malformed:
        raise VerificationError("the answer holds a malformed bucket, so no rows were released")
    return [found[rule.bucket(key), key] for key in keys]
