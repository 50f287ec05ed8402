"""An answer is its files' bytes, joined. This checks one as it arrives."""

from collections.abc import Sequence
from hashlib import sha256

from ._catalog import Catalog


class AnswerCheck:
    """Hashes every file of an answer. It is never told which one is wanted.

    `feed` does not fail on a bad hash: where a reader stops must say nothing.
    """

    def __init__(self, catalog: Catalog, indices: Sequence[int]) -> None:
        self.sizes: list[int] = catalog.sizes.take(indices).tolist()
        self.length = sum(self.sizes)
        self._expected = catalog.digests(indices)
        self._found: list[bytes] = []
        self._received = 0
        self._hash = sha256()
        self._hashed = 0

    def feed(self, chunk: bytes) -> None:
        self._received += len(chunk)
        view, start = memoryview(chunk), 0
        for position in range(len(self._found), len(self.sizes)):
            end = start + self.sizes[position] - self._hashed
            self._hash.update(view[start:end])
            if end > len(chunk):
                self._hashed += len(chunk) - start
                return
            self._found.append(self._hash.digest())
            self._hash, self._hashed, start = sha256(), 0, end

    def passed(self) -> bool:
        self.feed(b"")  # an answer of empty files has no chunk at all
        return self._received == self.length and b"".join(self._found) == self._expected
