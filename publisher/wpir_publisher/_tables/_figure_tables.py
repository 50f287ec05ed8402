"""Names with their counts and sizes, from a table or from a web server's access log."""

import math
import unicodedata
from collections import Counter
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from wpir_protocol import UsageError

from ._access_logs import is_access_log, read_requests
from ._numbers import Column, read_numbers
from ._tables import Table, find_header, plain_name
from ._text_files import Text, open_text

_USUAL = {
    "name": ("name", "path", "file"),
    "count": ("requests", "count", "views", "popularity"),
    "size": ("bytes", "size"),
}
_LESS_USUAL = {
    "name": ("file name", "file path", "page", "url"),
    "count": ("hits", "downloads", "page views"),
    "size": ("file size", "size (bytes)"),
}
_WHOLE_COUNTS = {*map(plain_name, _USUAL["count"] + _LESS_USUAL["count"])} - {"popularity"}
_LARGEST_SIZE = 1 << 53


class FigureOptions(NamedTuple):
    name_column: str | None = None
    count_column: str | None = None
    decimal: str | None = None
    encoding: str | None = None


class Figures(NamedTuple):
    """Rows of one name are merged: their counts add up, and the largest size stands."""

    names: list[str]
    counts: list[float] | None
    sizes: list[float] | None


def read_popularity(path: Path, options: FigureOptions) -> dict[str, float]:
    figures = read_figures(path, options, only_counts=True)
    return dict(zip(figures.names, figures.counts or (), strict=True))


def read_figures(
    path: Path, options: FigureOptions, size_column: str | None = None, only_counts: bool = False
) -> Figures:
    if options.decimal not in (None, ".", ","):
        raise UsageError(f'--decimal is "." or ",", not {options.decimal!r}')
    with open_text(path, options.encoding) as text:
        if is_access_log(text):
            return _from_log(text)
        return _from_table(_open(text, options, size_column, only_counts), options.decimal)


def _open(text: Text, options: FigureOptions, size_column: str | None, only_counts: bool) -> Table:
    given = {"name": options.name_column, "count": options.count_column}
    if not only_counts:
        given["size"] = size_column
    columns: dict[str, tuple[str, ...]] = {}
    for role, name in given.items():
        rarer = not find_header(text.head, {role: _USUAL[role]}) and find_header(
            text.head, {role: _LESS_USUAL[role]}
        )
        columns[role] = (name,) if name else _LESS_USUAL[role] if rarer else _USUAL[role]
    needed = {r: columns[r] for r in columns if r == "name" or only_counts or given[r]}
    flags = ", ".join(f"--{role}-column" for role in columns)
    return Table(text, needed, columns, f". Name the columns with {flags}")


def _from_table(table: Table, decimal: str | None) -> Figures:
    lines: list[int] = []
    cells: dict[str, list[str]] = {role: [] for role in table.position}
    takers = [(cells[role].append, position) for role, position in table.position.items()]
    for line, record in table:
        lines.append(line)
        for take, position in takers:
            take(record[position])
    if not lines:
        raise UsageError(f"{table.name} has a header and no rows")
    names = [unicodedata.normalize("NFC", name.strip()) for name in cells.pop("name")]
    if not all(names):
        raise UsageError(f"{table.name}, line {lines[names.index('')]}: the name is empty")
    columns = {}
    for role in cells:
        name = table.header[table.position[role]]
        whole = role == "size" or plain_name(name) in _WHOLE_COUNTS
        columns[role] = Column(table.name, name, lines, cells[role], whole)
    numbers = dict(
        zip(columns, read_numbers(list(columns.values()), table.separator, decimal), strict=True)
    )
    for row, size in enumerate(numbers.get("size", ())):
        if size > _LARGEST_SIZE or not size.is_integer():
            raise columns["size"].error(row, "is not a whole number of bytes that a file can have")
    if _ends_in_a_total(names, numbers.values()):
        names, numbers = names[:-1], {role: column[:-1] for role, column in numbers.items()}
    return _merged(Figures(names, numbers.get("count"), numbers.get("size")))


def _ends_in_a_total(names: list[str], columns: Iterable[list[float]]) -> bool:
    """A spreadsheet's last row, which would pass for the most popular file of all."""
    return plain_name(names[-1]).rstrip(":") in ("total", "totals", "grandtotal", "sum") and any(
        column[-1] and math.isclose(column[-1], sum(column[:-1]), rel_tol=1e-3)
        for column in columns
    )


def _merged(rows: Figures) -> Figures:
    counts = dict.fromkeys(rows.names, 0.0)
    if len(counts) == len(rows.names):
        return rows
    sizes = counts.copy()
    for name, count in zip(rows.names, rows.counts or (), strict=False):
        counts[name] += count
    for name, size in zip(rows.names, rows.sizes or (), strict=False):
        sizes[name] = max(sizes[name], size)
    return Figures(
        list(counts), rows.counts and list(counts.values()), rows.sizes and list(sizes.values())
    )


def _from_log(text: Text) -> Figures:
    counts: Counter[str] = Counter()
    sizes: dict[str, float] = {}
    for request in read_requests(text):
        if request.served:
            counts[request.path] += 1
            sizes[request.path] = max(sizes.get(request.path, 0), request.size)
    if not counts:
        raise UsageError(f"the log {text.name} has no successful GET request")
    return Figures(list(counts), list(map(float, counts.values())), list(sizes.values()))
