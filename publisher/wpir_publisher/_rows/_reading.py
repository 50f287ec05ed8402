"""What the readers of all formats share. Every value stays text.

A reader takes each row with care, and names the line of any fault. Lines that are so regular that
nothing can be wrong with them, it may describe as `Plain`, and DuckDB then parses those.
"""

import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from typing import NamedTuple

from .._tables import Shortcut, Text

# A line's number and its cells, with None for an absent one.
Row = tuple[int, Sequence[str | None]]

# For a pattern's [^...]: what no plain cell holds, and what no plain key holds.
ODD = r"\0-\x1f\ud800-\udfff"
INVISIBLE = "\u200b\u2060\ufeff"
# The key of a line that stands in for one that the careful reader took, to keep the numbering.
FILLER = "\x1f"


class Plain(NamedTuple):
    # Matches a run of whole lines, each one row with a key that needs no warning.
    pattern: re.Pattern[str]
    filler: str
    # SQL: a row for each line of the file {path}, of {size} bytes, and its cells.
    relation: str
    cells: list[str]


@dataclass
class Reader:
    """`columns` may grow, and `plain` change, as the rows are read."""

    name: str
    columns: list[str]
    rows: Callable[[Shortcut | None], Iterable[Row]]
    key_position: int = 0
    plain: Plain | None = None
    # Whether such keys are the same in either case, as digests and domains are.
    caseless: bool = False
    # Whether every key is known to be hex digits.
    hex_keys: bool = False
    unit: str = "line"

    def where(self, number: int) -> str:
        return f"{self.name}, {self.unit} {number}"


def filled_lines(text: Text, shortcut: Shortcut | None) -> Iterator[tuple[int, str]]:
    numbered = text.numbered(shortcut)
    return ((number, line.rstrip("\r\n")) for number, line in numbered if not line.isspace())


def run_of(line: str) -> re.Pattern[str]:
    return re.compile(rf"(?:(?:{line})\r?\n)*+")


def plain_key(but: str = "") -> str:
    but = f"{ODD}{INVISIBLE}{re.escape(but)}"
    return rf"(?!\s)[^{but}]++(?<!\s)"


def delimited(line: str, separator: str, width: int, quote: str = "") -> Plain:
    cells = [f"c{position}" for position in range(width)]
    types = ", ".join(f"{cell}: 'VARCHAR'" for cell in cells)
    relation = (
        f"read_csv({{path}}, columns = {{{types}}}, delim = '{separator}', quote = '{quote}', "
        f"escape = '{quote}', new_line = '\\n', nullstr = chr(30), header = false, "
        "auto_detect = false, hive_partitioning = false, parallel = false, "
        "max_line_size = {size}, buffer_size = {size})"
    )
    return Plain(run_of(line), separator.join([FILLER] * width), relation, cells)
