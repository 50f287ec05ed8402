"""Text files as people save them, read in bounded memory."""

import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import cached_property
from itertools import chain
from typing import BinaryIO

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from ._decoding import LONGEST_LINE, Decoder, split_lines, too_long
from ._wrappers import Content, open_content

_BLOCK_BYTES = 1 << 20
_LINE = re.compile(r"[^\r\n]*+\r?\n?")
# Joining files with `cat` leaves each one's byte order mark at the start of a line.
_INNER_MARKS = re.compile("(?<![^\r\n])\ufeff+")

# Offered a block, a place in it and that line's number, it says where the lines that it took end.
Shortcut = Callable[[str, int, int], int]


class Text:
    """Iterating gives each line once, with its end. `head` is the start, for telling formats."""

    def __init__(
        self, name: str, blocks: Iterator[bytes], encoding: str | None = None, secret: bool = False
    ) -> None:
        self.name = name
        # Of the file's own name, inside any archive.
        self.suffix = ""
        # For web servers' logs, where one visitor's odd bytes must not spoil the rest.
        self.keep_bad_bytes = False
        self._first = next(blocks, b"")
        self._decoder = Decoder(name, self._first, encoding, secret)
        self._pieces = self._decoder.decode(chain([self._first], blocks))

    def peek(self) -> str:
        """The start, in which only ASCII is sure to be right."""
        return self._first.decode(self._decoder.encoding, "replace").lstrip("\ufeff")

    @cached_property
    def head(self) -> str:
        self._decoder.keep_bad_bytes = self.keep_bad_bytes
        return _unmarked(next(self._pieces, ""))

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(split_lines(block) for _, block in self._blocks())

    def pieces(self) -> Iterator[str]:
        """The whole text, cut anywhere."""
        yield self.head
        yield from self._pieces

    def numbered(self, shortcut: Shortcut | None = None) -> Iterator[tuple[int, str]]:
        """Each line with its number, but for those that the shortcut takes."""
        if shortcut is None:
            return enumerate(self, 1)
        return self._not_taken(shortcut)

    def _not_taken(self, shortcut: Shortcut) -> Iterator[tuple[int, str]]:
        for number, block in self._blocks():
            start = 0
            while start < len(block):
                if (end := shortcut(block, start, number)) == len(block):
                    break
                number += block.count("\n", start, end)
                start = _LINE.match(block, end).end()  # type: ignore[union-attr]
                yield number, block[end:start]
                number += 1

    def _blocks(self) -> Iterator[tuple[int, str]]:
        """Whole lines, and the number of the first."""
        rest, number = "", 1
        for piece in self.pieces():
            if cut := max(piece.rfind("\n"), piece.rfind("\r")) + 1:
                yield number, _unmarked(rest + piece[:cut])
                rest, number = "", self._decoder.line
            rest += piece[cut:]
            if len(rest) > LONGEST_LINE:
                raise too_long(self.name, number)
        if rest := _unmarked(rest).removesuffix("\x1a"):  # DOS ends a file so
            yield number, rest


def _unmarked(lines: str) -> str:
    return _INNER_MARKS.sub("", lines) if "\ufeff" in lines else lines


def as_text(content: Content, encoding: str | None) -> Text:
    if content.is_parquet:
        raise UsageError(f"{content.name} is a Parquet file; export it as CSV or text")
    text = Text(content.name, iter(lambda: content.read(_BLOCK_BYTES), b""), encoding)
    text.suffix = content.suffix
    return text


@contextmanager
def open_text(
    path: StrPath, encoding: str | None = None, progress: Callable[[int, int], None] | None = None
) -> Iterator[Text]:
    """`encoding` is for a file that marks none. `progress` gets bytes read, and their total."""
    with open_content(path, progress) as content:
        yield as_text(content, encoding)


def read_secrets(stream: BinaryIO) -> list[str]:
    """Lines that no message quotes, and whose encoding is never guessed."""
    blocks = iter(lambda: stream.read(_BLOCK_BYTES), b"")
    return list(Text("standard input", blocks, secret=True))
