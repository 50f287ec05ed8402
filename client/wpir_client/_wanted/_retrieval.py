"""A verified answer, and the receipt that says what it cost."""

import io
import os
import stat
import tempfile
import threading
from collections import deque
from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path
from typing import IO, Self

from wpir_protocol import KeyRule
from wpir_protocol._common import StrPath

from .._disk import checked_destination, is_special, write_durably, write_whole
from .._wire import Held

# Deleting a file of this size takes longer than starting a thread.
_SLOW_TO_DELETE = 1 << 20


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
    # The most that this call tells of any one wanted file, even if the others give it away:
    # log2(files / hides_among) summed over its distinct covers, and never more than log2(files).
    # For a file first read from a larger catalog, that catalog's size counts.
    bits: float
    # What this call added to the bits spent on the server, and their total since.
    charged: float
    spent: float
    # Bytes of the query's body and of the answer's, for one attempt.
    uploaded: int
    downloaded: int


class Retrieval:
    """The wanted files of one answer, by their position in the call. Close it when done.

    The server sees when the connection closes or the next request comes. So taking a file out
    costs what the answer's largest member would, a second file what the next largest would, and
    so on, whichever are wanted.
    """

    def __init__(
        self, held: Held, members: Sequence[int], receipt: Receipt, rule: KeyRule | None = None
    ) -> None:
        self.receipt = receipt
        self._held, self._members, self._rule = held, members, rule
        wanted = sorted(set(members), key=held.sizes.__getitem__, reverse=True)
        self._even_sizes = dict(zip(wanted, sorted(held.sizes, reverse=True), strict=False))

    def __len__(self) -> int:
        return len(self._members)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def close(self) -> None:
        self._held.close()

    def read(self, position: int = 0) -> bytes:
        # Fresh memory costs more than the copy, so the file and its padding fill one buffer,
        # which then shrinks in place. We free the padding's part, and the caller the rest.
        buffer = io.BytesIO(bytes(self._even_size(position)))
        buffer.writelines(self._blocks(position))
        size = buffer.tell()
        buffer.writelines(self._padding(position))
        buffer.truncate(size)
        return buffer.getvalue()

    def write(self, stream: IO[bytes], position: int = 0) -> None:
        for block in self._blocks(position):
            stream.write(block)
        self._write_padding(position, self._held.folder if _is_file(stream) else None, sync=False)

    def save(self, path: StrPath, position: int = 0) -> None:
        """The file appears at `path` whole, or not at all."""
        target = checked_destination(path)
        write_whole(path, self._blocks(position))
        self._write_padding(position, None if is_special(target) else target.parent, sync=True)

    def _read_evenly(self) -> list[bytes]:
        with self:
            positions = {member: position for position, member in enumerate(self._members)}
            files = {member: self.read(position) for member, position in positions.items()}
            return [files[member] for member in self._members]

    def _save_evenly(self, path: Path) -> None:
        with self:
            self.save(path)

    def _write_padding(self, position: int, folder: Path | None, sync: bool) -> None:
        """To a nameless file in `folder`. With none it is only copied: a pipe has no stand-in."""
        if folder is None:
            deque(map(bytes, self._padding(position)), maxlen=0)
            return
        # Failing here would make success depend on the wanted file's size.
        with suppress(OSError):
            scratch = tempfile.TemporaryFile(dir=folder)  # noqa: SIM115
            try:
                scratch.write(b"\0")  # an empty file would sync sooner
                if sync:
                    write_durably(scratch, self._padding(position))
                else:
                    scratch.writelines(self._padding(position))
            finally:
                _discard(scratch, slow=self._even_size(position) >= _SLOW_TO_DELETE)

    def _blocks(self, position: int) -> Iterator[bytes | memoryview]:
        member = self._members[position]
        return self._held.blocks(self._held.starts[member], self._held.sizes[member])

    def _padding(self, position: int) -> Iterator[bytes | memoryview]:
        size = self._held.sizes[self._members[position]]
        return self._held.blocks(0, self._even_size(position) - size)

    def _even_size(self, position: int) -> int:
        return self._even_sizes[self._members[position]]


def _is_file(stream: IO[bytes]) -> bool:
    try:
        return stat.S_ISREG(os.fstat(stream.fileno()).st_mode)
    except (AttributeError, OSError):
        return False


def _discard(scratch: IO[bytes], slow: bool) -> None:
    """The wanted file is not deleted, so the call must not wait while its padding is."""

    def close() -> None:
        with suppress(OSError):
            scratch.close()

    if slow:
        with suppress(RuntimeError):  # the system has no thread to give
            return threading.Thread(target=close, name="wpir-discard").start()
    return close()
