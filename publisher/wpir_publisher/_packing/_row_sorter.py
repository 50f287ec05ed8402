"""Sorts rows by a 32-bit hash in bounded memory: sorted runs on disk, read back range by range.

SQLite can do this too, but its cost for each row doubles the time to pack a table.
"""

import tempfile
from bisect import bisect_left
from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.typing import NDArray

from wpir_protocol import WpirError

RUN_ROWS = 1 << 18
RUN_BYTES = 16 << 20

_ENTRY = np.dtype([("line", "u8"), ("hash", "u4"), ("size", "u4")])


@dataclass
class _Run:
    """Places in the file, which holds a run's entries and then its rows, both in order of hash."""

    next_entry: int
    entries_end: int
    next_row: int


class RowSorter:
    def __init__(self) -> None:
        self._file = tempfile.TemporaryFile()  # noqa: SIM115
        self._runs: list[_Run] = []
        self.rows = self.bytes = 0

    def close(self) -> None:
        # Past the buffer, which a full disk would refuse a second time.
        self._file.raw.close()

    def fill(self, rows: Iterable[tuple[int, int, bytes]]) -> None:
        """Takes (line, hash, row) for every row."""
        lines, hashes, run, size = [], [], [], 0
        for line, hashed, row in rows:
            lines.append(line)
            hashes.append(hashed)
            run.append(row)
            size += len(row)
            if size >= RUN_BYTES or len(run) >= RUN_ROWS:
                self._write_run(lines, hashes, run)
                lines, hashes, run, size = [], [], [], 0
        self._write_run(lines, hashes, run)

    def entries(self) -> Iterator[NDArray[Any]]:
        """The `line`, `hash` and `size` of the rows not yet taken, earlier runs first."""
        for run in self._runs:
            yield np.frombuffer(self._read(run.next_entry, run.entries_end), _ENTRY)

    def take_below(self, bound: int) -> bytes:
        """The rows not yet taken whose hash is below `bound`, by hash and then as they came."""
        found, pieces = [], []
        for run in self._runs:
            places = range(run.next_entry, run.entries_end, _ENTRY.itemsize)
            stop = run.next_entry + bisect_left(places, bound, key=self._hash_at) * places.step
            found.append(np.frombuffer(self._read(run.next_entry, stop), _ENTRY))
            rows_end = run.next_row + int(found[-1]["size"].sum())
            pieces.append(self._read(run.next_row, rows_end))
            run.next_entry, run.next_row = stop, rows_end
        entries, rows = np.concatenate(found), b"".join(pieces)
        order = np.argsort(entries["hash"], kind="stable")
        ends = np.cumsum(entries["size"])[order]
        starts = ends - entries["size"][order]
        ordered = bytearray()
        for start, end in zip(starts.data, ends.data, strict=True):
            ordered += rows[start:end]
        return bytes(ordered)

    def _write_run(self, lines: list[int], hashes: list[int], rows: list[bytes]) -> None:
        entries = np.empty(len(rows), _ENTRY)
        entries["line"], entries["hash"], entries["size"] = lines, hashes, list(map(len, rows))
        order = np.argsort(entries["hash"], kind="stable")
        start = self._file.tell()
        self._runs.append(_Run(start, start + entries.nbytes, start + entries.nbytes))
        try:
            self._file.write(entries[order].tobytes())
            self.bytes += self._file.write(b"".join(map(rows.__getitem__, order.tolist())))
            self._file.flush()
        except OSError as error:
            raise WpirError(
                f"cannot sort the table in {tempfile.gettempdir()}: {error.strerror}. It needs "
                "the table's size and about 20 bytes a row; TMPDIR names another folder"
            ) from error
        self.rows += len(rows)

    def _hash_at(self, place: int) -> int:
        return int(np.frombuffer(self._read(place, place + _ENTRY.itemsize), _ENTRY)["hash"][0])

    def _read(self, start: int, end: int) -> bytes:
        self._file.seek(start)
        return self._file.read(end - start)
