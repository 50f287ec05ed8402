"""DuckDB, shut in a temporary folder: no network, no extensions, bounded memory."""

import os
import tempfile
from collections import deque
from collections.abc import Callable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor, wait
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

import duckdb

from wpir_protocol import WpirError

_MEMORY = "1GiB"
_MOST_THREADS = 4

Cursor = duckdb.DuckDBPyConnection
Job = Callable[[Cursor], Any]


class Database:
    """Jobs run on other threads, so that this one can read on, and can always take a Ctrl-C."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count()
        self._threads = min(cores or 1, _MOST_THREADS)
        self.connection = duckdb.connect(
            config={
                "autoinstall_known_extensions": False,
                "autoload_known_extensions": False,
                "allow_persistent_secrets": False,
                "enable_external_file_cache": False,
                "python_enable_replacements": False,
                "memory_limit": _MEMORY,
                "temp_directory": str(folder / "spill"),
                # Each job has a thread of its own.
                "threads": 1,
            }
        )
        own = ", ".join(literal(os.path.join(name, "")) for name in (folder, no_glob(folder)))
        self.connection.execute(
            f"SET allowed_directories = [{own}];"
            "SET enable_external_access = false; SET GLOBAL TimeZone = 'UTC';"
            "SET lock_configuration = true"
        )
        self._pool = ThreadPoolExecutor(self._threads)
        self._running: deque[tuple[Future[Any], Cursor]] = deque()

    def start(self, job: Job) -> None:
        while len(self._running) > self._threads:
            self._finish_oldest()
        cursor = self.connection.cursor()
        self._running.append((self._pool.submit(job, cursor), cursor))

    def finish(self) -> None:
        while self._running:
            self._finish_oldest()

    def rows(self, sql: str) -> list[tuple[Any, ...]]:
        self.finish()
        self.start(lambda cursor: cursor.execute(sql).fetchall())
        return list(self._finish_oldest())

    def close(self) -> None:
        for future, cursor in self._running:
            # An interrupt that comes before its query is lost.
            while not (future.cancel() or future.done()):
                cursor.interrupt()
                wait([future], 0.02)
            cursor.close()
        self._pool.shutdown()
        self.connection.close()

    def _finish_oldest(self) -> Any:
        future, cursor = self._running[0]
        # In steps, since a signal that reaches another thread does not end a wait.
        while not wait([future], 0.2).done:
            pass
        self._running.popleft()
        with cursor:
            return future.result()


@contextmanager
def open_database(folder: Path) -> Iterator[Database]:
    with ExitStack() as stack:
        try:
            database = Database(folder)
            stack.callback(database.close)
            yield database
        except (duckdb.IOException, duckdb.OutOfMemoryException, duckdb.FatalException) as error:
            raise no_room(first_line(error)) from error


def no_room(cause: str | None) -> WpirError:
    return WpirError(
        f"cannot sort the table in {tempfile.gettempdir()}: {cause}. It needs up to three times "
        "the table's size as text; TMPDIR names another folder"
    )


def first_line(error: Exception) -> str:
    return str(error).partition("\n")[0]


def literal(text: str | Path) -> str:
    return "'" + str(text).replace("'", "''") + "'"


def no_glob(path: Path) -> str:
    """For DuckDB's readers, which take a path as a pattern."""
    return "".join(f"[{char}]" if char in "[*?" else char for char in str(path))
