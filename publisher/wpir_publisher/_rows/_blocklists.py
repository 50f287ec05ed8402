"""Hosts files, and the other ways to write a list of blocked domains or addresses."""

import re
import warnings
from collections.abc import Iterator

from wpir_protocol import UsageError

from .._tables import Shortcut, Text, plain_name
from ._reading import Reader, Row, filled_lines

ADDRESS = (
    r"(?:\d{1,3}(?:\.\d{1,3}){3}"
    r"|(?=[0-9A-Fa-f:]*::|(?:[0-9A-Fa-f]+:){7})[0-9A-Fa-f]*:[0-9A-Fa-f:.]++(?:%\w+)?)"
)
_NAME = r"(?:\*\.)?[\w-][\w.-]*+"
_DOTTED = rf"(?=\S*\w\.\w){_NAME}"
# Each gives `names`, apart by spaces or slashes, and perhaps their `address`.
_ENTRIES = [
    rf"(?P<address>{ADDRESS}|0(?=\s+{_DOTTED}))(?P<names>(?:\s+(?!\d+(?!\S)){_NAME})+)",
    rf"(?P<names>{ADDRESS}(?:/\d+)?|{_DOTTED})",
    rf"\|\|(?P<names>{_NAME})\^\|?(?:\$(?!.*(?:badfilter|domain=))\S+)?",  # Adblock
    rf"(?:address|server|local)=/(?P<names>(?:\.?{_NAME}/)+)(?P<address>{ADDRESS})?#?",  # dnsmasq
    rf'local-zone:\s*"?(?P<names>{_NAME})"?\s+(?!\w*transparent)\w+',  # Unbound
    rf'local-data:\s*"(?P<names>{_NAME})\s+(?:\d+\s+)?(?:IN\s+)?A+\s+(?P<address>{ADDRESS})"',
    rf"(?P<names>{_NAME})\s+(?:\d+\s+)?(?:IN\s+)?CNAME\s+\*?\.",  # a response policy zone
]
# In the first two a slash or a last dot is part of the name, and in the others it is syntax.
_AS_WRITTEN = 2
_PATTERNS = [
    re.compile(rf"\s*{entry}(?:\s*#(?![#@?$%])|\s+(?:[#;!]|//)|\s*$)") for entry in _ENTRIES
]
REMARK = re.compile(
    r"\s*(?:[#;!]|//|\[Adblock|server:\s*$|\$(?:TTL|ORIGIN)\s|(?:@\s+)?(?:\d+\s+)?(?:IN\s+)?(?:SOA|NS)\s)"
)
_ONE_WORD = re.compile(rf"\s*({_NAME})(?:\s+#|\s*$)")


def entry(line: str) -> tuple[list[str], str | None] | None:
    for kind, pattern in enumerate(_PATTERNS):
        if match := pattern.match(line):
            names = match["names"].split()
            if kind >= _AS_WRITTEN:
                names = [name.strip(".") for name in names[0].split("/") if name]
            return names, match.groupdict().get("address")
    return None


def read_hosts(text: Text, key: str) -> Reader:
    def rows(shortcut: Shortcut | None) -> Iterator[Row]:
        told = False
        for number, line in filled_lines(text, shortcut):
            if REMARK.match(line):
                continue
            word = _ONE_WORD.match(line)
            if (found := entry(line) or (word and ([word[1]], None))) is None:
                raise UsageError(
                    f"{text.name}, line {number}: this is not a blocklist's entry for a domain or "
                    "an address; remove it, or if whole lines are the keys, pass --format list"
                )
            names, address = found
            if address and plain_name(key) in ("address", "ip", "ipaddress"):
                raise UsageError(
                    f"{text.name}, line {number}: the keys of a hosts file are its names, not "
                    "their addresses; pass --key domain"
                )
            for name in names:
                if not told and ("*" in name or "/" in name):
                    told = True
                    warnings.warn(
                        f"{text.name}, line {number}: {name[:60]!r} stands for many, but a lookup "
                        "finds it, and any like it, only as it is written",
                        stacklevel=1,
                    )
                yield number, [name, address] if key != "address" else [name]

    columns = [key, "address"] if key != "address" else [key]
    return Reader(text.name, columns, rows, caseless=True)
