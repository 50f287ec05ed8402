"""Hashes a large answer on a second thread while the first receives it."""

from collections import deque
from collections.abc import Sequence
from concurrent.futures import Future, ThreadPoolExecutor

from wpir_protocol import Catalog
from wpir_protocol._catalog import AnswerCheck

# A smaller answer has too few batches for receiving and hashing to overlap much.
_THREADED_BYTES = 4 << 20
_BATCH_BYTES = 1 << 20
_BATCHES_AHEAD = 8


class ThreadedCheck:
    """Like the `AnswerCheck` in it, this is never told which file is wanted."""

    def __init__(self, catalog: Catalog, indices: Sequence[int]) -> None:
        self._check = AnswerCheck(catalog, indices)
        self.sizes, self.length = self._check.sizes, self._check.length
        threaded = self.length >= _THREADED_BYTES
        self._thread = ThreadPoolExecutor(1, "wpir-hash") if threaded else None
        self._running: deque[Future[None]] = deque()
        self._batch: list[bytes] = []
        self._batch_bytes = 0

    def feed(self, chunk: bytes) -> None:
        if self._thread is None:
            self._check.feed(chunk)
            return
        self._batch.append(chunk)
        self._batch_bytes += len(chunk)
        if self._batch_bytes < _BATCH_BYTES:
            return
        try:
            self._running.append(self._thread.submit(self._hash, self._batch))
        except RuntimeError:  # the main thread has ended, or the system has no thread to give
            self._catch_up()
        self._batch, self._batch_bytes = [], 0
        if len(self._running) > _BATCHES_AHEAD:
            self._running.popleft().result()

    def passed(self) -> bool:
        self._catch_up()
        return self._check.passed()

    def close(self) -> None:
        if self._thread:
            self._thread.shutdown(cancel_futures=True)
        self._thread, self._batch = None, []

    def _catch_up(self) -> None:
        while self._running:
            self._running.popleft().result()
        self._hash(self._batch)
        self.close()

    def _hash(self, chunks: list[bytes]) -> None:
        for chunk in chunks:
            self._check.feed(chunk)
