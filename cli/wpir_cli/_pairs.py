"""A client's record of wanted files and queries, as JSON Lines or as a table."""

import ast
import json
import re
import warnings
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Any

from wpir_protocol import UsageError
from wpir_publisher._tables import Table, Text, open_text

from ._terminal import progress_bar

Row = tuple[int, Any, list[Any]]

_COLUMNS = {"wanted": ["wanted"], "query": ["query"]}
# A spreadsheet may have given a whole number some decimals.
_INDEX = re.compile(r"\s*([-+]?[0-9]{1,18})(?:[.,]0{1,2})?\s*")
_ONLY_INDICES = re.compile(r"[-+0-9\s,;|\[\](){}]*")
_BETWEEN_INDICES = str.maketrans(",;|[](){}", " " * 9)
_LINES_TOLD = 5


def read_pairs(path: Path, files: int, encoding: str | None) -> Iterator[tuple[Any, list[Any]]]:
    """The first row decides whether files are given by index or by name."""
    lacking: list[tuple[int, object]] = []
    by_index = None
    with progress_bar("reading pairs") as progress, open_text(path, encoding, progress) as text:
        is_json = text.head.lstrip().startswith(("{", "["))
        for line, wanted, query in _json_rows(text) if is_json else _table_rows(text):
            if by_index is None:
                by_index = _are_indices([wanted, *query])
            try:
                wanted, *query = (_indices if by_index else _names)([wanted, *query], files)
            except UsageError as error:
                raise UsageError(f"{path}, line {line}: {error}") from None
            if wanted in query:
                yield wanted, query
            else:
                lacking.append((line, wanted))
    if by_index is None:
        raise UsageError(f"{path} holds no retrievals")
    if lacking:
        (line, wanted), others = lacking[0], [str(line) for line, _ in lacking[1:]]
        listed = ", ".join(others[:_LINES_TOLD]) + ", ..." * (len(others) > _LINES_TOLD)
        raise UsageError(
            f"{path}, line {line}: the query lacks its wanted file {wanted!r}, so it cannot have "
            "retrieved it; record the whole query, the wanted file included"
            + (f". So do {len(others):,} more (line {listed})" if others else "")
        )


def _are_indices(values: list[Any]) -> bool:
    """By most of them, so that one bad cell is blamed on itself."""
    names = sum(isinstance(value, str) and not _INDEX.fullmatch(value) for value in values)
    return 2 * names < len(values)


def _indices(values: list[Any], files: int) -> list[int]:
    kinds = set(map(type, values))
    if kinds == {str} and all(map(str.isdecimal, values)) and max(map(len, values)) <= 18:
        values = list(map(int, values))
    elif kinds != {int}:
        values = list(map(_index, values))
    if min(values) < 0 or max(values) >= files:
        raise UsageError(
            f"there is no file {next(value for value in values if not 0 <= value < files)}; the "
            f"indices of {files:,} files run from 0 to {files - 1}. Check --files"
        )
    return values


def _index(value: object) -> int:
    if digits := _INDEX.fullmatch(str(value)):
        return int(digits[1])
    raise UsageError(f"{_shown(value)} is not an index, which is a whole number from 0")


def _names(values: list[Any], _files: int) -> list[str]:
    for value in values:
        if not isinstance(value, str) or not value:
            raise UsageError(
                f"{_shown(value)} is not a name, and the first row gives files by name"
            )
    return values


def _shown(value: object) -> str:
    return json.dumps(value, ensure_ascii=False, default=repr)[:60]


def _json_rows(text: Text) -> Iterator[Row]:
    for line, content in enumerate(text, 1):
        try:
            fields = json.loads(content.lstrip("\ufeff"))
        except (ValueError, RecursionError):
            if not content.strip():
                continue
            fields = None
        if isinstance(fields, dict) and "wanted" not in fields:
            fields = {key.strip().lower(): value for key, value in fields.items()}
        if not (isinstance(fields, dict) and "wanted" in fields and _is_list(fields.get("query"))):
            is_log = isinstance(fields, dict) and "catalog" in fields
            raise UsageError(
                f"{text.name}, line {line}: each line must be one JSON object like "
                '{"wanted": 3, "query": [1, 3, 9]}'
                + ("; for an observer's log, use `wpir audit log`" if is_log else "")
            )
        yield line, fields["wanted"], fields["query"]


def _is_list(value: object) -> bool:
    return isinstance(value, list | tuple)


def _table_rows(text: Text) -> Iterator[Row]:
    table = Table(text, _COLUMNS)
    for line, cells in table:
        wanted, query = (cells[table.position[column]].strip() for column in _COLUMNS)
        yield line, wanted, _members(query, wanted)


def _members(cell: str, wanted: str) -> list[Any]:
    """A cell's list: as JSON or Python writes it, or split where the wanted name stays whole."""
    if cell == wanted:
        return [cell]
    if _ONLY_INDICES.fullmatch(cell):
        return cell.translate(_BETWEEN_INDICES).split()
    if cell.startswith(("[", "(")):
        for parse in (json.loads, ast.literal_eval):
            # Python's parser warns of odd escapes, and gives up on deep nesting in several ways.
            with (
                suppress(ValueError, TypeError, SyntaxError, RecursionError, MemoryError),
                warnings.catch_warnings(action="ignore"),
            ):
                if _is_list(members := parse(cell)):
                    return list(members)
    if _INDEX.fullmatch(wanted) and _are_indices(parts := cell.translate(_BETWEEN_INDICES).split()):
        return parts
    inner = cell[1:-1] if cell[:1] + cell[-1:] in ("[]", "()") else cell
    splits = [
        [part.strip() for part in text.split(mark) if part.strip()]
        for text in (cell, inner)
        for mark in ("\n", "\t", "|", ";", ",", None)
    ]
    return next((parts for parts in splits if wanted in parts), splits[-1])
