"""From a name as the terminal showed it, escapes and all, back to the name."""

import re
from collections.abc import Callable
from itertools import cycle, islice, product

# What `printable`, `repr` and the backslashreplace error handler write.
_ESCAPE = re.compile(r"(\\(?:[nrt\\]|x[0-9a-f]{2}|u[0-9a-f]{4}|U00(?:0[0-9a-f]|10)[0-9a-f]{4}))")
_TRIED = 9


def spellings(shown: str) -> list[str]:
    """What `shown` may stand for, itself first: `ls` leaves a name's own backslashes as they are.

    There are always equally many, so that choosing among them takes as long for any name.
    """
    parts = enumerate(_ESCAPE.split(shown))
    choices = [[p.encode().decode("unicode_escape"), p] if i % 2 else [p] for i, p in parts]
    readings = map("".join, islice(product(*choices), _TRIED - 1))
    return list(islice(cycle([shown, *readings]), _TRIED))


def chosen(candidates: list[str], find: Callable[[str], int | None]) -> str:
    """The first that the catalog has, or else the name as it was typed."""
    found = [name for name in candidates if find(name) is not None]
    return (found or candidates)[0]
