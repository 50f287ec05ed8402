"""A table's rows as the engine gives them, and the rule from key to bucket by docs/protocol.md."""

import unicodedata
from hashlib import sha1, sha256
from typing import NamedTuple

from wpir_protocol import KeyRule
from wpir_publisher._rows import TableOptions, sort_table


class Read(NamedTuple):
    rule: KeyRule
    rows: list[dict[str, str]]

    @property
    def keys(self):
        return sorted(row[self.rule.key_column] for row in self.rows)

    def find(self, key):
        form = canonical(key, self.rule.ignore_case)
        key_column, ignore_case = self.rule.key_column, self.rule.ignore_case
        return [row for row in self.rows if canonical(row[key_column], ignore_case) == form]


def read_table(source, key="key", **options):
    with sort_table(source, TableOptions(key, **options), lambda _: 1, False) as table:
        [bucket] = table.buckets()
    rows = bucket.split(b"\xff")[1:]
    pairs = (zip(table.rule.columns, row.split(b"\xfe"), strict=False) for row in rows)
    return Read(table.rule, [{c: v.decode() for c, v in row if v != b"\xfd"} for row in pairs])


def canonical(key, ignore_case):
    key = unicodedata.normalize("NFC", key)
    return unicodedata.normalize("NFC", key.casefold()) if ignore_case else key


def hash_of(key, ignore_case=False):
    return int.from_bytes(
        sha256(b"wpir-key-1\0" + canonical(key, ignore_case).encode()).digest()[:4]
    )


def digest(number):
    return sha1(str(number).encode()).hexdigest()
