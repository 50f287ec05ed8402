"""Text files as people save them, read in bounded memory: any usual encoding, gzipped or not."""

import codecs
import gzip
import io
import os
import re
import warnings
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import cached_property
from itertools import chain
from pathlib import Path
from typing import BinaryIO

from wpir_protocol import UsageError

_BLOCK_BYTES = 1 << 20
LONGEST_LINE = 1 << 25
# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_NOT_TEXT = {
    b"PK\x03\x04": "a ZIP archive or an Excel workbook",
    b"\xd0\xcf\x11\xe0": "an Excel workbook",
    b"\xfd7zXZ\0": "an xz archive",
    b"7z\xbc\xaf\x27\x1c": "a 7z archive",
    b"\x28\xb5\x2f\xfd": "a Zstandard archive",
    b"SQLite format 3\0": "a SQLite database",
}
# Western text has an accent here and there. Other scripts fill whole words with such bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_WORD_END = re.compile(rb"[\s,;]")
_NOT_ASCII = re.compile("[^\0-\x7f]")
_OTHER_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp949", "gbk")


class Text:
    """Iterating gives each line once, with its end. `head` is the start, for telling formats."""

    def __init__(
        self, name: str, blocks: Iterator[bytes], encoding: str | None = None, secret: bool = False
    ) -> None:
        self.name = name
        self._secret = secret
        # For web servers' logs, where one visitor's odd bytes must not spoil the rest.
        self.keep_bad_bytes = False
        first = next(blocks, b"")
        for magic, kind in _NOT_TEXT.items():
            if first.startswith(magic):
                raise UsageError(f"{name} is {kind}; save it as CSV or text, gzipped or not")
        self._encoding = _marked_encoding(first) or (encoding and _known(encoding))
        self._blocks = chain([first], blocks)
        self._lines_read = 0
        self._first = first

    def peek(self) -> str:
        """The start, in which only ASCII is sure to be right."""
        return self._first.decode(self._encoding or "utf-8", "replace").lstrip("\ufeff")

    @cached_property
    def head(self) -> str:
        if self._encoding is None and not self._first.isascii():
            self._encoding = self._unmarked_encoding(self._first)
        return self.peek()

    def __iter__(self) -> Iterator[str]:
        return chain.from_iterable(self._lists_of_lines())

    def _lists_of_lines(self) -> Iterator[list[str]]:
        rest = ""
        for number, text in enumerate(self._decoded()):
            lines = split_lines(rest + (text if number else text.lstrip("\ufeff")))
            # A last \r may be half of a \r\n.
            rest = lines.pop() if lines and not lines[-1].endswith("\n") else ""
            self._lines_read += len(lines)
            yield lines
            if len(rest) > LONGEST_LINE:
                raise UsageError(
                    f"{self.name}, line {self._lines_read + 1}: the line is longer than the "
                    f"limit of {LONGEST_LINE:,} characters"
                )
        if rest := rest.removesuffix("\x1a"):  # DOS ends a file so
            yield [rest]

    def _decoded(self) -> Iterator[str]:
        decoder = None
        for block in chain(self._blocks, [b""]):
            if decoder is None:
                # ASCII reads the same either way, so the choice can wait for another byte.
                if self._encoding is None and block.isascii():
                    yield block.decode("ascii")
                    continue
                self._encoding = self._encoding or self._unmarked_encoding(block)
                lenient = self.keep_bad_bytes and self._encoding == "utf-8"
                errors = "surrogateescape" if lenient else "strict"
                decoder = codecs.getincrementaldecoder(self._encoding)(errors)
            try:
                yield decoder.decode(block, final=not block)
            except UnicodeDecodeError as error:
                before = error.object[: error.start].decode(self._encoding or "", "replace")
                raise UsageError(
                    f"{self._where(before)} is not valid {self._encoding}, unlike the rest; "
                    "save the whole file as UTF-8"
                ) from None
            except UnicodeError as error:
                raise UsageError(f"{self.name} is not {self._encoding}: {error}") from None

    def _unmarked_encoding(self, block: bytes) -> str:
        try:
            codecs.getincrementaldecoder("utf-8")().decode(block)
        except UnicodeDecodeError as error:
            read = block.decode("utf-8", "replace")
            damaged_utf8 = len(_NOT_ASCII.findall(read)) >= 2 * read.count("\ufffd")
            if self.keep_bad_bytes or damaged_utf8:
                return "utf-8"
            foreign = _NOT_WESTERN.search(block)
            start = foreign.start() if foreign else error.start
        else:
            return "utf-8"
        where = self._where(block[:start].decode("latin-1"))
        if self._secret:
            raise UsageError(f"{where} is not UTF-8 or UTF-16")
        near = block[max(start - 8, 0) : start]
        word = _WORD_END.split(near)[-1] + _WORD_END.split(block[start : start + 16])[0]
        if foreign:
            readings = (f"{page} {word.decode(page, 'replace')!r}" for page in _OTHER_CODE_PAGES)
            raise UsageError(
                f"{where} is not UTF-8, and the file does not say which code page it is in: "
                f"{', '.join(readings)}. Name the right one with --encoding, or save it as UTF-8"
            )
        warnings.warn(
            f"{where} is not UTF-8, so the file is read as Windows-1252 "
            f"({word.decode('cp1252')!r}); if that is wrong, name the code page with --encoding",
            stacklevel=1,
        )
        return "cp1252"

    def _where(self, before: str) -> str:
        return f"{self.name}, line {self._lines_read + len(split_lines(before + '.'))}"


def split_lines(text: str) -> list[str]:
    """Unlike `str.splitlines`, only at \\n, \\r and \\r\\n: a cell may hold the other breaks."""
    return io.StringIO(text, newline="").readlines()


@contextmanager
def open_text(
    path: Path,
    encoding: str | None = None,
    progress: Callable[[int, int | None], None] | None = None,
) -> Iterator[Text]:
    """`encoding` is for a file that marks none. `progress` gets bytes read, and their total."""
    with ExitStack() as stack:
        try:
            file = stack.enter_context(open(path, "rb"))
        except OSError as error:
            raise UsageError(f"cannot read {path}: {error.strerror}") from error
        stream = gzip.GzipFile(fileobj=file) if file.peek(2)[:2] == b"\x1f\x8b" else file

        def blocks() -> Iterator[bytes]:
            try:
                while block := stream.read(_BLOCK_BYTES):
                    if progress and file.seekable():
                        progress(file.tell(), os.fstat(file.fileno()).st_size)
                    yield block
            except (EOFError, zlib.error, gzip.BadGzipFile) as error:
                raise UsageError(f"{path} is a damaged gzip file: {error}") from error

        yield Text(str(path), blocks(), encoding)


def read_secrets(stream: BinaryIO) -> list[str]:
    """Lines that no message quotes, and whose encoding is never guessed."""
    blocks = iter(lambda: stream.read(_BLOCK_BYTES), b"")
    return list(Text("standard input", blocks, secret=True))


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes of the first letters.
    zeros = tuple(place for place, byte in enumerate(start[:4]) if not byte)
    return "utf-16-le" if zeros == (1, 3) else "utf-16-be" if zeros == (0, 2) else None


def _known(encoding: str) -> str:
    try:
        b"".decode(encoding)
        "".encode(encoding)
        return codecs.lookup(encoding).name
    except LookupError:
        raise UsageError(f"there is no encoding {encoding!r}; try one like cp1251") from None
