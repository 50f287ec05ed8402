"""Visits and links, from the files that people have.

They may hold addresses anywhere, so no message quotes them.
"""

import sys
import warnings
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from pathlib import Path

from wpir_protocol import UsageError
from wpir_publisher._tables import Table, Text, is_access_log, open_text, read_requests

from ..._terminal import progress_bar

_SILENCE_SECONDS = 30 * 60
# The usual names first, so that a table with both `path` and `page` is read by its `path`.
_VISIT_COLUMNS = [
    {"visit": visit, "path": path}
    for visit in (["visit"], ["visit id", "session", "session id"])
    for path in (["path"], ["page", "page path", "url", "name", "file"])
]
_LINK_COLUMNS = {"from": ["from", "source"], "to": ["to", "target", "destination"]}


def read_visits(path: Path, encoding: str | None) -> list[list[str]]:
    with progress_bar("reading visits") as progress, open_text(path, encoding, progress) as text:
        visits = list(_from_log(text)) if is_access_log(text) else _from_table(text)
    if not visits:
        raise UsageError(f"{path} holds no visits")
    return visits


def read_links(path: Path, encoding: str | None) -> list[tuple[str, str]]:
    with open_text(path, encoding) as text:
        otherwise = "not a table with one column called 'from' and one called 'to'"
        links = list(_pairs(_table(text, [_LINK_COLUMNS], otherwise)))
    if not links:
        raise UsageError(f"{path} has a header and no links")
    return links


def _from_table(text: Text) -> list[list[str]]:
    visits = defaultdict(list)
    otherwise = (
        "neither a table with one column called 'visit' and one called 'path', nor an access log "
        "in the common or the combined format"
    )
    for visit, path in _pairs(_table(text, _VISIT_COLUMNS, otherwise)):
        visits[visit].append(path)
    return list(visits.values())


def _table(text: Text, choices: Sequence[Mapping[str, list[str]]], otherwise: str) -> Table:
    """`Table`'s own complaint would quote the first line."""
    if not text.head.strip():
        raise UsageError(f"{text.name} is empty")
    for columns in choices:
        with suppress(UsageError):
            return Table(text, columns)
    raise UsageError(f"{text.name} is {otherwise}")


def _pairs(table: Table) -> Iterator[tuple[str, str]]:
    (first_role, first), (second_role, second) = table.position.items()
    for line, cells in table:
        pair = sys.intern(cells[first].strip()), sys.intern(cells[second].strip())
        if not all(pair):
            role = second_role if pair[0] else first_role
            raise UsageError(f"{table.name}, line {line}: the cell under {role!r} is empty")
        yield pair


def _from_log(text: Text) -> Iterator[list[str]]:
    readers: dict[str, list[tuple[float, str]]] = defaultdict(list)
    for request in read_requests(text):
        if request.served:
            if (time := request.time) is None:
                raise UsageError(f"{text.name}, line {request.line}: the time is no date")
            readers[request.address].append((time, sys.intern(request.path)))
    if len(readers) == 1:
        warnings.warn(
            f"every request in {text.name} has one address, perhaps a proxy's, so only silence "
            "tells visits apart",
            stacklevel=1,
        )
    for reads in readers.values():
        # Logs that were joined need not be in order. Reads of one second keep theirs.
        reads.sort(key=lambda read: read[0])
        visit: list[str] = []
        last = reads[0][0]
        for time, path in reads:
            if time - last >= _SILENCE_SECONDS:
                yield visit
                visit = []
            visit.append(path)
            last = time
        yield visit
