"""The one table reader. It finds the header and the separator, and yields cells as text."""

import csv
import re
import warnings
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import suppress
from itertools import islice, takewhile
from typing import NamedTuple

from wpir_protocol import UsageError
from wpir_protocol._common import counted

from ._text_files import LONGEST_LINE, Text, split_lines

SEPARATORS = ",;\t|"
# How far down a title and blank rows may push the header.
_HEADER_LINES = 50
_DECLARED_SEPARATOR = re.compile(r'"?sep=(.)"?[,;\t]*\s*$', re.IGNORECASE)

# For each role, the names that its column may have.
Columns = Mapping[str, Sequence[str]]


class Header(NamedTuple):
    skipped_lines: int
    separator: str
    names: list[str]
    # How many lines right above it are as wide, and so could be rows.
    rows_above: int = 0


class Table:
    """Iterating gives (line, cells) for each row that is not blank, as many cells as `header`."""

    def __init__(
        self, text: Text, columns: Columns, optional: Columns | None = None, hint: str = ""
    ) -> None:
        self.name = text.name
        self._text = text
        if (header := find_header(text.head, columns)) is None:
            raise _no_header(text, columns, hint)
        self._skipped, self.separator, self.header, _ = header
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

    def __iter__(self) -> Iterator[tuple[int, list[str]]]:
        width = len(self.header)
        for line, cells in islice(self._records(), 1, None):
            if not (cells and cells[0].strip()) and not "".join(cells).strip():
                continue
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

    def _records(self) -> Iterator[tuple[int, list[str]]]:
        csv.field_size_limit(LONGEST_LINE)
        last = ""

        def remembering(lines: Iterable[str]) -> Iterator[str]:
            nonlocal last
            for last in lines:  # noqa: UP028
                yield last

        lines = islice(self._text, self._skipped, None)
        tabs = self.separator == "\t"
        reader = csv.reader(
            remembering(lines) if tabs else lines,
            delimiter=self.separator,
            skipinitialspace=self._is_spaced(),
            strict=True,
        )
        first = line = self.header_line
        while True:
            try:
                for cells in reader:
                    yield line, cells
                    line, start = first + reader.line_num, line
                    if tabs and line > start + 1:
                        self._doubt_quotes(cells, start, line - start)
                return
            except csv.Error as error:
                if not (tabs and first + reader.line_num == line + 1):
                    raise UsageError(
                        f"{self.name}, line {line}: a quote is misplaced or never closed "
                        f'({error}); inside a quoted cell, write a quote as ""'
                    ) from None
            # Many programs write TSV with no quoting at all.
            yield line, last.rstrip("\r\n").split("\t")
            line += 1

    def _doubt_quotes(self, cells: list[str], line: int, lines: int) -> None:
        tabs = "\t".join(cells).count("\t")
        if tabs and tabs == lines * (len(self.header) - 1):
            warnings.warn(
                f"{self.name}, line {line}: a quote joins {lines} lines into one row, though each "
                'looks like a row of its own; write a cell that is just a quote as """"',
                stacklevel=1,
            )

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


def _no_header(text: Text, columns: Columns, hint: str) -> UsageError:
    widest = [headers[0] for headers in _candidates(text.head) if headers and headers[0].names]
    if not widest:
        return UsageError(f"{text.name} is empty")
    likely = next((header for header in widest if len(header.names) > 1), widest[0])
    missing = [names for names in columns.values() if not _matches(likely.names, names)]
    wanted = ", and none called ".join(" or ".join(map(repr, names)) for names in missing)
    found = ", ".join(repr(name[:40]) for name in likely.names[:12])
    return UsageError(
        f"{text.name}, line {likely.skipped_lines + 1}: the header has no column called "
        f"{wanted}; it has {found}{hint}"
    )
