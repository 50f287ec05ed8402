"""A key on each line: alone, or as the usual tools write digests and counts."""

import re
import warnings
from collections.abc import Callable, Iterator

from wpir_protocol import UsageError

from .._tables import Shortcut, Text
from ._blocklists import ADDRESS
from ._reading import Reader, Row, delimited, filled_lines, plain_key

_HEX = "[0-9A-Fa-f]"
DIGEST = f"{_HEX}{{32,}}+"
_COUNT = r"\d[\d,.'\u2019 \u00a0\u202f\u2009]*?"
HASH_LINE = re.compile(rf'\s*("?)({_HEX}{{5,}}+) *: *("?)({_COUNT})\3\1[\s,;]*')
# With digits enough to be sure of a digest, the count may be missing, or follow a space.
LOOSE_HASH_LINE = re.compile(rf'\s*("?)({DIGEST})(?:(?: *:|\s)\s*("?)({_COUNT})?\3)?\1[\s,;]*')
_SUM_LINES = [
    re.compile(rf"\s*\\?(?P<hash>{DIGEST})(?:(?: \*|\s+)(?P<name>\S.*)|\s*)"),
    re.compile(rf"\\?(?:[\w/-]+ ?)?\((?P<name>.*)\) ?= (?P<hash>{DIGEST})\s*"),
]
COUNTED_LINE = re.compile(r" *\d+(?<=.{4})(?: .*)?")
_REMARK = re.compile(r"\s*(?:#|(?i:[\w-]+ *: *(?:count|prevalence|occurrences))\s*$)")
# A line that begins with what a reader would look up, but holds more.
_STRAY = (
    rf'\s*"?(?:{DIGEST}[" \t:,;|]|{ADDRESS}[ \t,;|]+\S)'
    r"|[\w-]+\.[\w.-]+[ \t]+#|\|\|[\w.-]+\^|(?:address|server)=/"
)
_STRAY_LINE = re.compile(_STRAY)
_DIGEST_INSIDE = re.compile(rf"[:,;|\s]{DIGEST}(?:[:,;|\s]|$)")
_PADDED_DIGEST = re.compile(rf"\s*({DIGEST})\s*")
_NAMED_DIGEST = re.compile(rf"(?i:sha-?\d+|md5):{DIGEST}")
_HOLDS_MORE = "holds more than a digest, an address or a domain, so a lookup of that would miss it"
_MOST_STRAYS = 10


def read_list(text: Text, key: str) -> Reader:
    plain = delimited(plain_key(), "\x1c", 1)
    return Reader(
        text.name, [key], lambda s: ((n, [k]) for n, k in filled_lines(text, s)), 0, plain
    )


def read_likely_list(text: Text, key: str, of_words: bool) -> Reader:
    """For a file that is a list only since it is nothing else, and so may turn out otherwise.

    Among words, as passwords are, a few lines may look like anything.
    """

    def rows(shortcut: Shortcut | None) -> Iterator[Row]:
        strays: list[int] = []
        for number, line in filled_lines(text, shortcut):
            if "\0" in line:
                raise _not_a_list(text, number, "has a zero byte, as binary data and UTF-16 have")
            if digest := _PADDED_DIGEST.fullmatch(line):
                line = digest[1]
            elif _STRAY_LINE.match(line):
                strays.append(number)
                if len(strays) > _MOST_STRAYS * of_words:
                    raise _not_a_list(text, strays[0], _HOLDS_MORE)
            yield number, [line]
        if strays:
            warnings.warn(str(_not_a_list(text, strays[0], _HOLDS_MORE)), stacklevel=1)

    plain = delimited(rf"[0-9A-Za-z]++|(?!{_STRAY}){plain_key()}", "\x1c", 1)
    return Reader(text.name, [key], rows, 0, plain)


def _not_a_list(text: Text, number: int, cause: str) -> UsageError:
    return UsageError(
        f"{text.name}, line {number}: the line {cause}. If whole lines are the keys, pass "
        "--format list; if not, name the format, or give the table a header"
    )


def holds_more(line: str) -> bool:
    if _PADDED_DIGEST.fullmatch(line) or _NAMED_DIGEST.fullmatch(line):
        return False
    return bool(_STRAY_LINE.match(line) or _DIGEST_INSIDE.search(line))


def read_hashes(text: Text, key: str) -> Reader:
    def cells(line: str) -> list[str | None] | None:
        match = HASH_LINE.fullmatch(line) or LOOSE_HASH_LINE.fullmatch(line)
        return match and [match[2], match[4]]

    reader = _read_lines(text, key, "count", cells, "hex digits, a colon and a count")
    reader.plain = delimited(f"{_HEX}{{5,}}+:[0-9][0-9,.]*+(?<![,.])", ":", 2)
    reader.caseless = reader.hex_keys = True
    return reader


def sum_cells(line: str) -> list[str | None] | None:
    match = _SUM_LINES[0].fullmatch(line) or _SUM_LINES[1].fullmatch(line)
    return match and [match["hash"], match["name"]]


def read_sums(text: Text, key: str) -> Reader:
    reader = _read_lines(text, key, "name", sum_cells, "a digest and a name, as sha1sum writes")
    reader.caseless = reader.hex_keys = True
    return reader


def read_counted(text: Text, key: str) -> Reader:
    def cells(line: str) -> list[str | None] | None:
        if match := re.fullmatch(r" *(\d+)(?: (.*))?", line):
            return [match[2], match[1]] if match[2] and not match[2].isspace() else []
        return None

    return _read_lines(text, key, "count", cells, "a count and a key, as uniq -c writes")


def _read_lines(
    text: Text, key: str, other: str, cells_of: Callable[[str], list[str | None] | None], form: str
) -> Reader:
    if key == other:
        raise UsageError(
            f"{text.name}: each line is {form}, and the {other} is not the key; give the key "
            "another name, as in --key hash"
        )

    def rows(shortcut: Shortcut | None) -> Iterator[Row]:
        for number, line in filled_lines(text, shortcut):
            if cells := cells_of(line):
                yield number, cells
            elif cells is None and not _REMARK.match(line):
                raise UsageError(
                    f"{text.name}, line {number}: this is not {form}; if whole lines are the "
                    "keys, pass --format list"
                )

    return Reader(text.name, [key, other], rows)
