"""Columns of counts and sizes, with whichever decimal mark and thousands separator they use."""

import math
import re
from collections.abc import Iterable, Sequence
from typing import NamedTuple

from wpir_protocol import UsageError

_SPACES = "'’ \u00a0\u202f\u2009"  # noqa: RUF001
_OTHER = {".": ",", ",": "."}


def _pattern(decimal: str) -> re.Pattern[str]:
    group = f"[{_OTHER[decimal]}{_SPACES}]"
    # Groups of two before the last one are the Indian way.
    whole = rf"\d+|(?!0)\d{{1,3}}(?:{group}\d{{3}})+|(?!0)\d{{1,2}}(?:{group}\d\d)+{group}\d{{3}}"
    return re.compile(rf"\+?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][+-]?\d+)?")


_PATTERNS = {mark: _pattern(mark) for mark in _OTHER}
_TO_PLAIN = {mark: str.maketrans(mark, ".", _OTHER[mark] + _SPACES) for mark in _OTHER}


class Column(NamedTuple):
    """`whole` says that fractions make no sense here, so that 1.234 can only be 1234."""

    table: str
    name: str
    lines: Sequence[int]
    cells: Sequence[str]
    whole: bool

    def error(self, row: int, cause: str) -> UsageError:
        cell = self.cells[row].strip()[:40]
        return UsageError(
            f"{self.table}, line {self.lines[row]}: {cell!r} in column {self.name!r} {cause}"
        )


def read_numbers(
    columns: Sequence[Column], separator: str, decimal: str | None
) -> list[list[float]]:
    """A cell like 12,5 or 1,234,567 settles what 1,234 means: in its column, then in the table."""
    shown = [decimal or _shown_mark(column) for column in columns]
    in_table = {mark for mark in shown if mark}
    fallback = in_table.pop() if len(in_table) == 1 else None
    return [
        _read(column, mark or _likely_mark(column, separator, fallback))
        for column, mark in zip(columns, shown, strict=True)
    ]


def _marked(column: Column) -> Iterable[tuple[int, str]]:
    cells = enumerate(column.cells)
    return ((row, cell.strip()) for row, cell in cells if "." in cell or "," in cell)


def _shown_mark(column: Column) -> str | None:
    for _, cell in _marked(column):
        fitting = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
        if len(fitting) == 1:
            return fitting[0]
    return None


def _likely_mark(column: Column, separator: str, in_table: str | None) -> str:
    for row, cell in _marked(column):
        if not _PATTERNS["."].fullmatch(cell):
            continue
        written = "." if "." in cell else ","
        # Spreadsheets separate cells with commas where the decimal mark is a point.
        usual = in_table or {",": ".", ";": ","}.get(separator)
        if column.whole and usual != written:
            return _OTHER[written]
        if in_table or (separator == "," and not column.whole):
            return in_table or "."
        raise column.error(
            row,
            f"could be {cell.replace(written, '')} or about {cell.partition(written)[0]}; give "
            "the decimal mark with --decimal, or save the numbers without separators",
        )
    return "."


def _read(column: Column, decimal: str) -> list[float]:
    pattern, to_plain = _PATTERNS[decimal], _TO_PLAIN[decimal]
    numbers = []
    for row, cell in enumerate(column.cells):
        if not (cell.isdecimal() or pattern.fullmatch(cell := cell.strip())):
            raise column.error(row, _fault(cell, decimal))
        number = float(cell if cell.isdecimal() else cell.translate(to_plain))
        if not math.isfinite(number):
            raise column.error(row, "is too large")
        numbers.append(number)
    return numbers


def _fault(cell: str, decimal: str) -> str:
    if _PATTERNS[_OTHER[decimal]].fullmatch(cell):
        return f"does not fit {decimal!r} as the decimal mark, which the table uses elsewhere"
    unsigned = cell.strip("-−()")
    if any(pattern.fullmatch(unsigned) for pattern in _PATTERNS.values()):
        return "is negative"
    return "is not a number" if cell else "is empty; write 0 for none"
