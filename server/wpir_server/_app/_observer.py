"""The log of what the server saw: each query, and nothing about who sent it."""

import asyncio
import logging
import os
import secrets
import tempfile
import time
from collections.abc import Sequence
from contextlib import suppress
from datetime import UTC, datetime
from pathlib import Path

from wpir_protocol import Record, UsageError, encode_record
from wpir_protocol._common import StrPath

from ._metrics import OBSERVER_ERRORS, OBSERVER_LOST, OBSERVER_RECORDS, Metrics

ROTATE_BYTES = 64 << 20

_log = logging.getLogger("wpir")
_COMPLAINT_SECONDS = 60
_LARGE_QUERY_FILES = 10_000


class Observer:
    """Each worker writes files of its own, so lines never mix and nothing is locked."""

    def __init__(self, folder: StrPath, rotate_bytes: int, metrics: Metrics) -> None:
        self._folder = Path(folder)
        self._rotate_bytes = rotate_bytes
        self._metrics = metrics
        self._pending: list[Record] = []
        self._file: int | None = None
        self._writer = os.getpid()
        self._next_complaint = 0.0
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            tempfile.TemporaryFile(dir=self._folder).close()
        except OSError as error:
            raise UsageError(
                f"the observer cannot write in {folder}: {error.strerror}; name a writable folder"
            ) from error

    def see(self, catalog: str, files: int, indices: Sequence[int]) -> None:
        """The queries of one turn of the event loop are written together, at its end."""
        if not self._pending:
            asyncio.get_running_loop().call_soon(self.flush)
        self._pending.append(Record(catalog, files, indices, int(time.time())))
        if len(indices) > _LARGE_QUERY_FILES:
            self.flush()

    def flush(self) -> None:
        queries, self._pending = self._pending, []
        if not queries:
            return
        try:
            self._append(b"".join(map(encode_record, queries)))
        except OSError as error:
            self._metrics.add(OBSERVER_ERRORS)
            self._metrics.add(OBSERVER_LOST, len(queries))
            self._complain(error)
        else:
            self._metrics.add(OBSERVER_RECORDS, len(queries))

    def close(self) -> None:
        self.flush()
        if self._file is not None:
            with suppress(OSError):
                os.fsync(self._file)
            os.close(self._file)
            self._file = None

    def _append(self, lines: bytes) -> None:
        file, size = self._current_file()
        try:
            written = os.write(file, lines)
            while written < len(lines):
                written += os.write(file, lines[written:])
        except OSError:
            # Half a line would spoil the next one too.
            os.ftruncate(file, size)
            raise

    def _current_file(self) -> tuple[int, int]:
        pid = os.getpid()
        if self._file is not None:
            status = os.fstat(self._file)
            # After a fork the file is the parent's.
            if status.st_nlink and status.st_size < self._rotate_bytes and self._writer == pid:
                return self._file, status.st_size
            file, self._file = self._file, None
            os.close(file)
        self._folder.mkdir(parents=True, exist_ok=True)
        # Names sort by time, and the random part tells workers and replicas apart.
        name = f"{datetime.now(UTC):%Y%m%dT%H%M%S.%f}Z-{secrets.token_hex(4)}.jsonl"
        flags = os.O_WRONLY | os.O_CREAT | os.O_EXCL | os.O_APPEND
        self._file, self._writer = os.open(self._folder / name, flags, 0o640), pid
        return self._file, 0

    def _complain(self, error: OSError) -> None:
        if time.monotonic() >= self._next_complaint:
            self._next_complaint = time.monotonic() + _COMPLAINT_SECONDS
            _log.error(
                "the observer cannot write in %s: %s. Retrieval goes on, but queries are not "
                "logged; wpir_observer_lost_records_total counts them",
                self._folder,
                error.strerror,
            )
