"""Rows as text, for DuckDB. Control characters stand for the marks of a bucket, which are not
UTF-8, and are escaped where a cell has one of its own.
"""

CELL, ABSENT, ESCAPE = "\x1f", "\x1e", "\x1b"
# The escape's own goes first when escaping, and last when undoing it.
_LETTERS = {ESCAPE: "e", "\n": "n", "\r": "r", "\0": "0", "\x1c": "f", ABSENT: "a", CELL: "c"}
_TO_ESCAPED = str.maketrans({char: ESCAPE + letter for char, letter in _LETTERS.items()})
ROW_MARK = b"\xff"
_MARKS = {b"\n": ROW_MARK, CELL.encode(): b"\xfe", ABSENT.encode(): b"\xfd"}


def escaped(cell: str) -> str:
    return cell if cell.isprintable() else cell.translate(_TO_ESCAPED)


def unescaped(text: bytes) -> bytes:
    for char, letter in reversed(_LETTERS.items()) if ord(ESCAPE) in text else ():
        text = text.replace(f"{ESCAPE}{letter}".encode(), char.encode())
    return text


def with_marks(lines: bytes) -> bytes:
    # Quicker than `translate`, which handles every byte.
    for char, mark in _MARKS.items():
        lines = lines.replace(char, mark)
    return unescaped(lines)


def escaped_sql(text: str) -> str:
    for char, letter in _LETTERS.items():
        text = f"replace({text}, chr({ord(char)}), chr(27) || '{letter}')"
    return text


def unescaped_sql(text: str) -> str:
    for char, letter in reversed(_LETTERS.items()):
        text = f"replace({text}, chr(27) || '{letter}', chr({ord(char)}))"
    return text
