"""From bytes to text. Lists are often joined from several sources, each in its own encoding."""

import codecs
import io
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, pairwise

from wpir_protocol import UsageError

LONGEST_LINE = 1 << 25
# UTF-32's little-endian mark starts with UTF-16's, so it goes first.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
    codecs.BOM_UTF8: "utf-8",
}
_CONTROLS = bytes([*range(9), *range(14, 26), *range(28, 32)])
# Western text has an accent here and there. Other scripts fill whole words with such bytes.
_NOT_WESTERN = re.compile(rb"[\x80-\xff]{4}|[\x81\x8d\x8f\x90\x9d]")
_WORD_END = re.compile(rb"[\s,;]")
_CELL_END = re.compile(rb'([,;\t|"])')
_NOT_ASCII = re.compile("[^\0-\x7f]")
_OTHER_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "cp949", "gbk")
# What a code page's text turns into when it is valid UTF-8 by chance, as "Fuß«" is.
_RARE = re.compile("[\u0240-\u0258\u025a-\u02af\u0340-\u037f\u0700-\u07ff]")
# What the end of an ASCII line looks like in UTF-16, unless it is a word in Gurmukhi.
_ADDED_ASCII = re.compile("[^\u0a00-\u0a7f][\u0a0d\u0a20-\u0a7e]\\Z")
_THREE_BYTES = re.compile("[\u0800-\U0010ffff]")


class Decoder:
    """`encoding` is the file's, or the code page of the lines that are not UTF-8."""

    def __init__(self, name: str, start: bytes, encoding: str | None, secret: bool) -> None:
        self._name, self._secret = name, secret
        self.keep_bad_bytes = False
        marked, named = _marked_encoding(start), encoding and _known(encoding)
        self._page = named if named and marked in (None, "utf-8") and _is_page(named) else None
        self.encoding = (None if self._page else marked or named) or "utf-8"
        self._only_utf8 = bool(marked or named)
        self._guessed = False
        # The number of the line in which the text so far ends.
        self.line = 1
        self._in_utf8 = self._in_page = 0
        self._told: set[str] = set()
        controls = len(start) - len(start.translate(None, _CONTROLS))
        if self.encoding == "utf-8" and 20 * controls > len(start) and not _is_utf8(start):
            raise UsageError(f"{name} is not text, and not a kind of file that wpir knows")

    def decode(self, blocks: Iterator[bytes]) -> Iterator[str]:
        pieces = map(self._piece, self._cut(blocks))
        for text in pieces if self.encoding == "utf-8" else self._stream(blocks):
            self.line += text.count("\n")
            if "\r" in text:
                self.line += text.count("\r") - text.count("\r\n")
            yield text

    def _stream(self, blocks: Iterator[bytes]) -> Iterator[str]:
        decoder = codecs.getincrementaldecoder(self.encoding)()
        # This holds back a last \r, which may be half of a \r\n.
        whole_ends = io.IncrementalNewlineDecoder(decoder, translate=False)
        for block, following in pairwise(chain(blocks, [b""])):
            try:
                text = whole_ends.decode(block, final=not following)
            except UnicodeDecodeError as error:
                before = error.object[: error.start].decode(self.encoding, "replace")
                raise self._invalid(before, self.encoding, "") from None
            except UnicodeError as error:
                raise UsageError(f"{self._name} is not {self.encoding}: {error}") from None
            if not following and self.encoding == "utf-16-le" and _ADDED_ASCII.search(text[-2:]):
                raise self._invalid(text, self.encoding, "")
            yield text

    def _cut(self, blocks: Iterator[bytes]) -> Iterator[bytes]:
        """At line ends, or in a very long line at bytes that are part of no other character."""
        rest = b""
        for block, following in pairwise(chain(blocks, [b""])):
            cut = block.rfind(b"\n") + 1 or block.rfind(b"\r", 0, -1) + 1 or block.rfind(b",") + 1
            if cut or not following:
                cut = cut if following else len(block)
                yield rest + block[:cut]
                rest = b""
            rest += block[cut:]
            if len(rest) > LONGEST_LINE:
                raise too_long(self._name, self.line)

    def _piece(self, data: bytes) -> str:
        if self._page is None or data.isascii():
            try:
                text = data.decode()
            except UnicodeDecodeError as error:
                if self.keep_bad_bytes:
                    return data.decode(errors="surrogateescape")
                self._page = self._guess_page(data, error.start)
            else:
                self._only_utf8 |= not text.isascii()
                return text
        return self._mixed(data, self._page)

    def _guess_page(self, data: bytes, bad: int) -> str:
        where, read = self._where(data[:bad].decode()), data.decode(errors="replace")
        if self._secret:
            raise UsageError(f"{where} is not UTF-8 or UTF-16")
        if self._only_utf8 or len(_NOT_ASCII.findall(read)) >= 2 * read.count("\ufffd"):
            raise self._invalid(
                data[:bad].decode(),
                "utf-8",
                ", or name the code page of such lines, as in --encoding latin-1; the lines in "
                "UTF-8 then stay as they are",
            )
        self._guessed = True
        self._refuse_foreign(data)
        warnings.warn(
            f"{where} is not UTF-8, so the file is read as Windows-1252 "
            f"({_word_at(data, bad).decode('cp1252', 'replace')!r}); if that is wrong, name the "
            "code page with --encoding",
            stacklevel=1,
        )
        return "cp1252"

    def _refuse_foreign(self, data: bytes) -> None:
        if not _NOT_WESTERN.search(data):
            return
        for number, line in enumerate(data.splitlines(), self.line):
            for cell in _CELL_END.split(line) if _NOT_WESTERN.search(line) else ():
                if (foreign := _NOT_WESTERN.search(cell)) and _as_utf8(cell) is None:
                    word = _word_at(cell, foreign.start())
                    readings = (f"{p} {word.decode(p, 'replace')!r}" for p in _OTHER_CODE_PAGES)
                    raise UsageError(
                        f"{self._name}, line {number} is not UTF-8, and the file does not say "
                        f"which code page it is in: {', '.join(readings)}. Name the right one "
                        "with --encoding, or save it as UTF-8"
                    )

    def _mixed(self, data: bytes, page: str) -> str:
        if self._guessed:
            self._refuse_foreign(data)
        lines = data.splitlines(keepends=True)
        texts = list(map(_as_utf8, lines))
        self._in_page += (bad := texts.count(None))
        self._in_utf8 += len(lines) - bad - sum(map(bytes.isascii, lines))
        one_byte = len(bytes(range(128, 256)).decode(page, "replace")) == 128
        for place, (line, text) in enumerate(zip(lines, texts, strict=True)):
            if text is None or not text.isascii():
                cells = _CELL_END.split(line) if one_byte and text is None else [line]
                number = self.line + place
                texts[place] = "".join([self._cell(c, page, one_byte, number) for c in cells])
        return "".join(filter(None, texts))

    def _cell(self, cell: bytes, page: str, one_byte: bool, line: int) -> str:
        if cell.isascii():
            return cell.decode()
        text = _as_utf8(cell)
        try:
            in_page = cell.decode(page)
        except UnicodeDecodeError:
            if text is None:
                raise UsageError(
                    f"{self._name}, line {line} is not valid {page} or UTF-8; name another code "
                    "page with --encoding, such as latin-1, which takes any byte"
                ) from None
            return text
        if text is None:
            return in_page
        mostly_utf8 = self._in_utf8 > self._in_page
        if not _RARE.search(text) if one_byte else mostly_utf8 or _THREE_BYTES.search(text):
            self._tell(line, f"UTF-8, and so is read as that, not as {page}")
            return text
        self._tell(line, f"read as {page}, though it could be UTF-8")
        return in_page

    def _tell(self, line: int, reading: str) -> None:
        if reading not in self._told:
            self._told.add(reading)
            warnings.warn(
                f"{self._name}, line {line} is {reading}; so are any like it", stacklevel=1
            )

    def _invalid(self, before: str, encoding: str, remedy: str) -> UsageError:
        return UsageError(
            f"{self._where(before)} is not valid {encoding}, unlike the rest; "
            f"save the whole file as UTF-8{remedy}"
        )

    def _where(self, before: str) -> str:
        return f"{self._name}, line {self.line + len(split_lines(before + '.')) - 1}"


def split_lines(text: str) -> list[str]:
    """Unlike `str.splitlines`, only at \\n, \\r and \\r\\n: a cell may hold the other breaks."""
    return io.StringIO(text, newline="").readlines()


def too_long(name: str, line: int) -> UsageError:
    return UsageError(
        f"{name}, line {line}: the line is longer than the limit of {LONGEST_LINE:,} characters"
    )


def _as_utf8(data: bytes) -> str | None:
    try:
        return data.decode()
    except UnicodeDecodeError:
        return None


def _is_utf8(start: bytes) -> bool:
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        return False
    return True


def _word_at(data: bytes, place: int) -> bytes:
    before, after = data[max(place - 8, 0) : place], data[place : place + 16]
    return _WORD_END.split(before)[-1] + _WORD_END.split(after)[0]


def _marked_encoding(start: bytes) -> str | None:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero bytes of the first letters.
    zeros = tuple(place for place, byte in enumerate(start[:4]) if not byte)
    return "utf-16-le" if zeros == (1, 3) else "utf-16-be" if zeros == (0, 2) else None


def _is_page(encoding: str) -> bool:
    """Whether it is not Unicode, but has ASCII as UTF-8 has, so that the two can share a file."""
    sample = bytes(range(128)) + b"\x1b$B"
    with suppress(UnicodeError):
        return not re.match("utf|.*escape", encoding) and sample.decode(encoding) == sample.decode()
    return False


def _known(encoding: str) -> str:
    try:
        b"".decode(encoding)
        "".encode(encoding)
        return codecs.lookup(encoding).name.removesuffix("-sig")
    except LookupError:
        raise UsageError(f"there is no encoding {encoding!r}; try one like cp1251") from None
