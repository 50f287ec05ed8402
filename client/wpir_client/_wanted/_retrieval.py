"""A verified answer, and the receipt that says what it cost."""

import tempfile
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

from wpir_protocol._common import StrPath

from .._disk import is_special, write_durably, write_whole
from .._wire import Answer


@dataclass(frozen=True)
class Receipt:
    """What one call cost, and what the server learned from it."""

    catalog: str
    files: int
    # The indices sent.
    query: Sequence[int]
    # For each wanted file, how many files were in every query ever sent for it.
    hides_among: Sequence[int]
    # For each wanted file, whether its cover was first drawn at another target or scheme.
    off_plan: Sequence[bool]
    # log2(files / hides_among), summed over the distinct covers of this call. For a file first
    # read from a larger catalog, that catalog's size counts.
    bits: float
    # What this call added to the bits spent on the server, and their total since.
    charged: float
    spent: float
    # Bytes of the query's body and of the answer's, for one attempt.
    uploaded: int
    downloaded: int


class Retrieval:
    """The wanted files of one answer, by their position in the call. Close it when done."""

    def __init__(self, answer: Answer, members: Sequence[int], receipt: Receipt) -> None:
        self.receipt = receipt
        self._answer = answer
        self._members = members

    def __len__(self) -> int:
        return len(self._members)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._answer.close()

    def read(self, position: int = 0) -> bytes:
        return self._answer.read(*self._span(position))

    def write(self, stream: IO[bytes], position: int = 0) -> None:
        for block in self._blocks(position):
            stream.write(block)

    def save(self, path: StrPath, position: int = 0) -> None:
        """The file appears at `path` whole, or not at all."""
        write_whole(path, self._blocks(position))

    # Copying a file out takes time in proportion to its size, and the server can see when the
    # connection closes or the next request comes. So these two copy as many bytes as the
    # largest members would take, whichever are wanted.

    def _read_evenly(self) -> list[bytes]:
        with self:
            files = {m: self.read(position) for position, m in enumerate(self._members)}
            if padding := self._padding():
                for block in self._answer.blocks(0, padding):
                    bytes(block)
            return [files[member] for member in self._members]

    def _save_evenly(self, path: Path) -> None:
        with self:
            self.save(path)
            if not is_special(path):
                # Failing here would make success depend on the wanted file's size.
                with suppress(OSError), tempfile.TemporaryFile(dir=path.parent) as scratch:
                    write_durably(scratch, self._answer.blocks(0, self._padding()))

    def _padding(self) -> int:
        sizes, members = self._answer.sizes, set(self._members)
        return sum(sorted(sizes)[-len(members) :]) - sum(sizes[member] for member in members)

    def _blocks(self, position: int) -> Iterator[bytes | memoryview]:
        return self._answer.blocks(*self._span(position))

    def _span(self, position: int) -> tuple[int, int]:
        member = self._members[position]
        return self._answer.starts[member], self._answer.sizes[member]
