"""Reading the observer's logs."""

import json
import warnings
from collections.abc import Iterable, Iterator
from pathlib import Path

from wpir_protocol import FormatError, Record, UsageError, decode_record
from wpir_protocol._common import StrPath


def log_files(paths: Iterable[StrPath], patterns: Iterable[str] = ("*.jsonl",)) -> list[Path]:
    """Each log at or below these paths, once, with the oldest first as the observer names them."""
    found: dict[Path, Path] = {}
    for path in map(Path, paths):
        if not path.exists():
            raise UsageError(f"there is no {path}; name the folder given to `wpir serve --observe`")
        below = (file for pattern in patterns for file in path.rglob(pattern) if file.is_file())
        found |= {file.resolve(): file for file in (below if path.is_dir() else [path])}
    return sorted(found.values(), key=lambda file: (file.name, file))


def decode_lines(path: Path, lines: Iterable[str | bytes]) -> Iterator[Record]:
    """A server that is killed, or still writing, leaves a torn last line. No other may be bad."""
    fault: tuple[int, FormatError] | None = None
    for number, line in enumerate(lines, 1):
        if not line.strip():
            continue
        if fault:
            raise _bad_line(path, *fault)
        try:
            yield decode_record(line)
        except FormatError as error:
            fault = number, error
            if _is_whole(line):
                raise _bad_line(path, *fault) from error
    if fault:
        warnings.warn(f"{path}, line {fault[0]}: skipped a torn last line", stacklevel=2)


def _is_whole(line: str | bytes) -> bool:
    try:
        json.loads(line)
    except (ValueError, RecursionError):
        return False
    return True


def _bad_line(path: Path, number: int, error: FormatError) -> UsageError:
    return UsageError(
        f"{path}, line {number}: {error}; is this an observer's log? `wpir audit log` also "
        "reads access logs in the common or combined format"
    )


class LogTail:
    """The lines that a folder's logs gain from now on."""

    def __init__(self, folder: StrPath) -> None:
        self.folder = folder
        self._read = {file: file.stat().st_size for file in log_files([folder])}

    def new_records(self) -> Iterator[Record]:
        """Passes over lines that are not records, since they cannot be among those awaited."""
        for path in log_files([self.folder]):
            try:
                with open(path, "rb") as file:
                    file.seek(self._read.setdefault(path, 0))
                    for line in file:
                        if not line.endswith(b"\n"):
                            break
                        self._read[path] += len(line)
                        try:
                            yield decode_record(line)
                        except FormatError:
                            continue
            except FileNotFoundError:
                continue  # the operator is clearing out old logs
