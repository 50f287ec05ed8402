"""Telling a table's format from its name and its first lines."""

import re
import warnings
from collections.abc import Callable, Sequence
from functools import partial

from wpir_protocol import UsageError

from .._tables import Text, common_separator, find_header, plain_name, split_lines
from . import _blocklists, _lists
from ._delimited import read_csv, read_unquoted
from ._json_rows import read_json
from ._reading import Reader

Read = Callable[[Text, str], Reader]

FORMATS: dict[str, Read] = {
    "csv": read_csv,
    "tsv": read_csv,
    "unquoted": read_unquoted,
    "json": read_json,
    "jsonl": read_json,
    "list": _lists.read_list,
    "hashes": _lists.read_hashes,
    "sums": _lists.read_sums,
    "counted": _lists.read_counted,
    "hosts": _blocklists.read_hosts,
}
_SAMPLE_LINES = 200
_JSON_START = re.compile(r'\s*(?:\[\s*)?\{\s*"|\s*\[\s*(?:"[^"\n]*"|-?\d+)\s*(?:,|\]\s*$)')
_MARKUP = re.compile(r"\s*<(?:!doctype html|html|\?xml )", re.IGNORECASE)
_ODD_SEPARATOR = re.compile(r"[\s:]+")
_DECORATED = re.compile(r"^(?:\d+[.):]?|[-*\u2022])\s|(?:\s|^[^:]+:)\d+$")
_QUOTED = re.compile(r"""(["']).*\1,?""")


def detect(text: Text, key: str) -> Read:
    whole = [line.rstrip("\r\n") for line in split_lines(text.head) if not line.isspace()]
    lines = [line.strip() for line in whole[:_SAMPLE_LINES]]
    if not lines:
        raise UsageError(f"{text.name} is empty")
    if text.suffix in ("jsonl", "ndjson", "json") or _JSON_START.match(text.head):
        return read_json
    if _MARKUP.match(text.head):
        raise UsageError(f"{text.name} is a web page or XML, not a table; download it as text")
    entries = [line for line in whole if not _blocklists.REMARK.match(line)][:_SAMPLE_LINES]
    if _share(_lists.HASH_LINE.fullmatch, entries) >= 0.5:
        return _lists.read_hashes
    header = find_header(text.head, {"key": [key]})
    has_header = header is not None and len(header.names) > 1
    # A remark above a list may have the key's name in it by chance.
    if header and has_header and (header.names[0][:1] != "#" or common_separator(entries)):
        return read_csv
    if not (header and text.suffix in ("csv", "tsv", "tab")) and (read := _by_entries(entries)):
        return read
    # Under any other name a table with a misspelled --key would pass as a list of long keys.
    if (
        text.suffix in ("csv", "tsv", "tab")
        or has_header
        or common_separator(lines[:50])
        or common_separator(entries)
        or (len(lines) == 1 and len(re.findall("[,;\t|]", lines[0])) > 2)
        or (header and not header.skipped_lines and any(map(_QUOTED.fullmatch, lines)))
        or (len(lines) > 2 and _share(_QUOTED.fullmatch, lines) > 0.8)
    ):
        return read_csv
    _doubt_list(text, key, lines, entries)
    kinds = _share(
        lambda line: re.fullmatch(_lists.DIGEST, line) or _blocklists.entry(line), entries
    )
    return partial(_lists.read_likely_list, of_words=kinds < 0.5)


def _by_entries(entries: list[str]) -> Read | None:
    longer = [line for line in entries if not line.strip().isalnum()]
    for fits, read in (
        (_lists.LOOSE_HASH_LINE.fullmatch, _lists.read_hashes),
        (_lists.sum_cells, _lists.read_sums),
    ):
        if _share(fits, entries) >= 0.5 and _share(fits, longer) >= 0.5:
            return read
    counted = _share(_lists.COUNTED_LINE.fullmatch, entries) == 1
    if counted and any(re.match(r" +\d+ .", line) for line in entries):
        return _lists.read_counted
    blocked = [(line, found[0]) for line in entries if (found := _blocklists.entry(line))]
    if 2 * len(blocked) >= len(entries) and any(names != [line] for line, names in blocked):
        return _blocklists.read_hosts
    return None


def _doubt_list(text: Text, key: str, lines: list[str], entries: list[str]) -> None:
    if plain_name(lines[0]) == plain_name(key):
        warnings.warn(
            f"{text.name} is read as a list, so its first line, {lines[0]!r}, is a key too; "
            "if that is a header, pass --format csv",
            stacklevel=1,
        )
    remedy = "If whole lines are the keys, pass --format list; if not, save it as CSV with a header"
    if _share(_lists.holds_more, entries) >= 0.5 or _has_odd_header(lines, key):
        raise UsageError(
            f"{text.name}: its lines hold more than a key, in a layout that wpir does not know. "
            f"{remedy}"
        )
    if len(lines) > 2 and _share(_DECORATED.search, lines) > 0.8:
        warnings.warn(
            f"{text.name}: most lines have a number or a bullet beside their text, and that is "
            f"taken as part of the key. {remedy}",
            stacklevel=1,
        )


def _has_odd_header(lines: list[str], key: str) -> bool:
    """One whose columns are apart by spaces or colons, above rows that are so too."""
    names = _ODD_SEPARATOR.split(lines[0])
    if len(names) < 2 or plain_name(key) not in map(plain_name, names):
        return False
    return _share(_ODD_SEPARATOR.search, lines[1:]) > 0.8


def _share(test: Callable[[str], object], lines: Sequence[str]) -> float:
    return sum(bool(test(line)) for line in lines) / max(len(lines), 1)
