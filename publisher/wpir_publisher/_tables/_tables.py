"""The one table reader. It finds the header and the separator, and yields cells as text."""

import csv
import re
import warnings
from collections import deque
from collections.abc import Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from typing import NamedTuple

from wpir_protocol import UsageError
from wpir_protocol._common import counted

from ._decoding import LONGEST_LINE, split_lines
from ._text_files import Shortcut, Text

SEPARATORS = ",;\t|"
MOST_COLUMNS = 10_000
# How far down a title and blank rows may push the header.
_HEADER_LINES = 50
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*\s*$', re.IGNORECASE)
_INNER_QUOTE = re.compile('[^"]*[^"\\s] *"')
_BREAK = re.compile("[\r\n]")
_DOUBLE = 'if they are rows, put such a cell in quotes and write its own quote as ""'
# A shorter head is the whole file.
_SURELY_WHOLE = 1 << 17

Line = tuple[int, str]
# With a line and its cells, None if it is sound CSV, or else what to warn of, if anything.
_Record = tuple[int, list[str], str | None]
# For each role, the names that its column may have.
Columns = Mapping[str, Sequence[str]]


class Header(NamedTuple):
    skipped_lines: int
    separator: str
    names: list[str]
    # How many lines right above it are as wide, and so could be rows.
    rows_above: int = 0


class Table:
    """Iterating gives (line, cells) for each row that is not blank, as many cells as `header`.

    Many programs write TSV with no quoting at all. Where the first lines show that, or the caller
    clears `quoted`, a quote is a character like any other.
    """

    def __init__(
        self, text: Text, columns: Columns, optional: Columns | None = None, hint: str = ""
    ) -> None:
        self.name = text.name
        self._text = text
        if (header := find_header(text.head, columns)) is None:
            raise _no_header(text, columns, hint)
        _check_width(text, header)
        self._skipped, self.separator, self.header, _ = header
        if len(self.header) == 1 and text.suffix in ("tsv", "tab") and self.separator == ",":
            self.separator = "\t"
        self.spaced = self._is_spaced()
        self.doubtful_title = header.rows_above > 0
        self.header_line = self._skipped + 1
        self.position: dict[str, int] = {}
        for role, names in {**columns, **(optional or {})}.items():
            found = _matches(self.header, names)
            if len(found) > 1:
                both = " and ".join(repr(self.header[position]) for position in found)
                raise UsageError(
                    f"{self.name}, line {self.header_line}: the {role} could be in {both}"
                    f"{hint or '; keep one of them'}"
                )
            if found:
                self.position[role] = found[0]
        header_is_quoted = _first_lines(text.head)[self._skipped].startswith('"')
        self.may_be_bare = self.separator == "\t" and not header_is_quoted
        self.quoted = True
        if self.may_be_bare:
            self.quoted = not self._shows_no_quoting()

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        return self.rows()

    def rows(self, shortcut: Shortcut | None = None) -> Iterator[tuple[int, list[str]]]:
        """The shortcut is offered the text wherever a row starts."""
        width, record = len(self.header), list[Line]()
        started = False

        def between_rows(block: str, start: int, number: int) -> int:
            return shortcut(block, start, number) if shortcut and started and not record else start

        lines = islice(self._text.numbered(shortcut and between_rows), self._skipped, None)
        for line, cells, doubt in self._records(lines, record):
            if doubt:
                warnings.warn(f"{self.name}, line {line}: {doubt}", stacklevel=1)
            if not started:
                started = True
            elif (cells and cells[0].strip()) or "".join(cells).strip():
                if len(cells) != width:
                    if len(cells) < width or "".join(cells[width:]).strip():
                        raise self._ragged(line, len(cells))
                    del cells[width:]
                yield line, cells

    def _ragged(self, line: int, cells: int) -> UsageError:
        remedy = f"a cell that holds {self.separator!r} needs quotes around it"
        if cells < len(self.header):
            remedy = "complete the row or remove it"
        return UsageError(
            f"{self.name}, line {line}: the row has {counted(cells, 'cell')} and the header has "
            f"{len(self.header)}; {remedy}"
        )

    def _records(self, lines: Iterator[Line], record: list[Line]) -> Iterator[_Record]:
        """`record` holds the lines of the row that is being read."""
        if not self.quoted:
            yield from ((number, self._split(line), None) for number, line in lines)
            return
        csv.field_size_limit(LONGEST_LINE)
        again: deque[Line] = deque()

        def feed() -> Iterator[str]:
            while line := again.popleft() if again else next(lines, None):
                record.append(line)
                yield line[1]

        while True:
            joined = ""
            try:
                for cells in csv.reader(
                    feed(), delimiter=self.separator, skipinitialspace=self.spaced, strict=True
                ):
                    joined = self._joined_rows(record) if len(record) > 1 else ""
                    if joined and self.may_be_bare:
                        break
                    named = (c for p, c in enumerate(cells) if p in self.position.values())
                    if joined and any(map(_BREAK.search, named)):
                        raise UsageError(f"{self.name}, line {record[0][0]}: {joined}; {_DOUBLE}")
                    yield record[0][0], cells, f"{joined}; {_DOUBLE}" if joined else None
                    record.clear()
                else:
                    return
            except csv.Error as error:
                if not self.may_be_bare:
                    raise UsageError(
                        f"{self.name}, line {record[0][0]}: a quote is misplaced or never closed "
                        f'({error}); inside a quoted cell, write a quote as ""'
                    ) from None
            (number, line), *later = record
            again.extendleft(reversed(later))
            yield number, self._split(line), joined and f"{joined}, so they are read as rows"
            record.clear()

    def _split(self, line: str) -> list[str]:
        return line.rstrip("\r\n").split(self.separator)

    def _joined_rows(self, record: list[Line]) -> str:
        width = len(self.header)
        rows = [self._split(line) for _, line in record if not line.isspace()]
        if len(rows) > 1 and all(len(row) >= width and not any(row[width:]) for row in rows):
            return f"a quote joins {len(record)} lines, though each looks like a row of its own"
        return ""

    def _shows_no_quoting(self) -> bool:
        if '"' not in self._text.head:
            return False
        lines = split_lines(self._text.head)[self._skipped :]
        # The head may end inside a quoted cell, which would pass for a stray quote.
        last = len(lines) - 1 if len(self._text.head) < _SURELY_WHOLE else len(lines) // 2
        records = self._records(enumerate(lines), [])
        # A program that quotes would have quoted a cell with a quote in it.
        doubts = (
            (line, cells, doubt)
            for line, cells, doubt in records
            if doubt is not None or _INNER_QUOTE.match(lines[line])
        )
        line, cells, doubt = next(doubts, (last + 1, [], None))
        bare = line <= last and len(cells) == len(self.header)
        if bare and doubt:
            warnings.warn(f"{self.name}, line {self.header_line + line}: {doubt}", stacklevel=1)
        return bare

    def _is_spaced(self) -> bool:
        """Whether a space follows every separator, as when the table was typed."""
        lines = _first_lines(self._text.head)[self._skipped :]
        bare = re.compile(re.escape(self.separator) + r"(?![ \r\n]|$)")
        unquoted = (re.sub('"[^"]*"', " ", line) for line in lines)
        return self.separator + " " in lines[0] and not any(map(bare.search, unquoted))


def find_header(head: str, columns: Columns) -> Header | None:
    """The first line that has every one of these columns, and is neither a title nor a row."""
    lone = None
    for candidates in _candidates(head):
        for header in candidates:
            if header.rows_above < 2 and all(_matches(header.names, n) for n in columns.values()):
                if len(header.names) > 1:
                    return header
                lone = lone or header
    if lone is None:
        return None
    # One column, above lines that have more: let them be found ragged, and not taken whole.
    below = [line for line in _first_lines(head)[lone.skipped_lines + 1 :] if line.strip()]
    return lone._replace(separator=common_separator(below) or lone.separator)


def common_separator(lines: Sequence[str]) -> str | None:
    most = max(len(lines) * 0.8, 1)
    return next((s for s in SEPARATORS if sum(s in line for line in lines) > most), None)


def plain_name(column: str) -> str:
    return re.sub(r"[\s_\-\ufeff]+", "", column).casefold()


def _first_lines(head: str) -> list[str]:
    return split_lines(head)[:_HEADER_LINES]


def _candidates(head: str) -> Iterator[list[Header]]:
    """Each early line as a header, under each separator, with the most columns first."""
    csv.field_size_limit(LONGEST_LINE)
    lines, separators = _first_lines(head), SEPARATORS
    widths: dict[str, list[int]] = {}
    for number, line in enumerate(lines):
        if declared := _DECLARED_SEPARATOR.match(line):
            separators = declared[1]
        elif not line.strip():
            widths.clear()
        else:
            headers = []
            for separator in separators:
                with suppress(csv.Error, ValueError):
                    reader = csv.reader(lines[number:], delimiter=separator, skipinitialspace=True)
                    names = [name.strip() for name in next(reader)]
                    while names and not names[-1]:
                        names.pop()
                    above = widths.setdefault(separator, [])
                    as_wide = len(list(takewhile(len(names).__eq__, reversed(above))))
                    headers.append(Header(number, separator, names, as_wide))
                    above.append(len(names))
            yield sorted(headers, key=lambda header: -len(header.names))


def _matches(header: Sequence[str], names: Sequence[str]) -> list[int]:
    if len(names) == 1 and header.count(names[0]) == 1:
        return [header.index(names[0])]
    plain = set(map(plain_name, names))
    return [position for position, name in enumerate(header) if plain_name(name) in plain]


def _check_width(text: Text, header: Header) -> None:
    if len(header.names) > MOST_COLUMNS:
        raise UsageError(
            f"{text.name}, line {header.skipped_lines + 1}: the header passes the limit of "
            f"{MOST_COLUMNS:,} columns; a table has one row on each line"
        )


def _no_header(text: Text, columns: Columns, hint: str) -> UsageError:
    widest = [headers[0] for headers in _candidates(text.head) if headers and headers[0].names]
    if not widest:
        return UsageError(f"{text.name} is empty")
    likely = next((header for header in widest if len(header.names) > 1), widest[0])
    _check_width(text, likely)
    missing = [names for names in columns.values() if not _matches(likely.names, names)]
    wanted = ", and none called ".join(" or ".join(map(repr, names)) for names in missing)
    found = ", ".join(repr(name[:40]) for name in likely.names[:12])
    return UsageError(
        f"{text.name}, line {likely.skipped_lines + 1}: the header has no column called "
        f"{wanted}; it has {found}{hint}"
    )
