"""CSV and TSV."""

import re
import warnings
from collections import Counter

from wpir_protocol import UsageError

from .._tables import SEPARATORS, Table, Text, split_lines
from ._reading import ODD, Plain, Reader, delimited, plain_key

_MOST_PLAIN_COLUMNS = 200


def read_csv(text: Text, key: str, bare: bool = False) -> Reader:
    hint = ". Add a header, or if whole lines are the keys, pass --format list"
    table = Table(text, {"key": [key]}, hint=hint)
    if bare:
        table.quoted = False
    if table.doubtful_title:
        warnings.warn(
            f"{text.name}: the header is taken to be line {table.header_line}, so the line above "
            "it is not packed; for keys with no header, pass --format list",
            stacklevel=1,
        )
    [(name, count)] = Counter(table.header).most_common(1)
    if count > 1:
        raise UsageError(
            f"{text.name}, line {table.header_line}: two columns are called {name!r}; rename one"
        )
    if table.may_be_bare and table.quoted:
        _doubt_needless_quotes(text, table.position["key"])
    return Reader(text.name, table.header, table.rows, table.position["key"], _plain(table))


def read_unquoted(text: Text, key: str) -> Reader:
    return read_csv(text, key, bare=True)


def _doubt_needless_quotes(text: Text, position: int) -> None:
    quoted_key = re.compile(rf'(?:[^\t"]*\t){{{position}}}"[^\t"]*"(?:\t|\r?$)')
    for number, line in enumerate(split_lines(text.head) if '"' in text.head else (), 1):
        if quoted_key.match(line):
            warnings.warn(
                f"{text.name}, line {number}: the quotes around the key are not taken as part of "
                "it; if they are, pass --format unquoted",
                stacklevel=1,
            )
            return


def _plain(table: Table) -> Plain | None:
    separator, width = table.separator, len(table.header)
    if table.spaced or separator not in SEPARATORS or width > _MOST_PLAIN_COLUMNS:
        return None
    quote = '"' if table.quoted else ""
    cell, key = f"[^{ODD}{separator}{quote}]*+", plain_key(separator + quote)
    if quote:
        cell = f'(?:{cell}(?!")|"(?:[^{ODD}"]++|"")*+")'
        key = f'(?:{key}|"{plain_key(quote)}")'
    cells = [key if position == table.position["key"] else cell for position in range(width)]
    return delimited(re.escape(separator).join(cells), separator, width, quote)
