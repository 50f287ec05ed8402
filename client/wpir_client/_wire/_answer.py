"""A store's answer, checked against the catalog as it arrives."""

from collections.abc import Callable, Sequence
from itertools import accumulate
from pathlib import Path

from wpir_protocol import Catalog

from .._errors import VerificationError
from ._held import Held
from ._threaded_check import ThreadedCheck

Progress = Callable[[int, int], None]


class Answer(Held):
    def __init__(
        self, catalog: Catalog, query: Sequence[int], folder: Path, progress: Progress | None
    ) -> None:
        self.catalog, self.query = catalog, query
        self._progress = progress
        self._check = ThreadedCheck(catalog, query)
        super().__init__(self._check.length, folder)
        self.sizes = self._check.sizes
        self.starts = list(accumulate(self.sizes, initial=0))

    def begin(self, length: int | None) -> None:
        if length not in (None, self.length):
            raise _mismatch()
        if self.received:
            self._check.close()
            self._check = ThreadedCheck(self.catalog, self.query)
            self.rewind()

    def feed(self, chunk: bytes) -> None:
        if self.received + len(chunk) > self.length:
            raise _mismatch()
        self._check.feed(chunk)
        super().feed(chunk)
        if self._progress:
            self._progress(self.received, self.length)

    def verify(self) -> None:
        if not self._check.passed():
            raise _mismatch()

    def close(self) -> None:
        self._check.close()
        super().close()


def _mismatch() -> VerificationError:
    return VerificationError(
        "the answer does not match the catalog, so none of it was released. The server is faulty "
        "or is testing who complains: if you ask again, keep the same cover (no --fresh)"
    )
