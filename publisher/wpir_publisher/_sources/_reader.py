"""Reading the files that were listed, and noticing one that has changed since."""

import os
from collections.abc import Callable, Iterable, Iterator

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from .._store import Files, SourceChangedError
from ._folder import Stamp, in_batches, stamp

Progress = Callable[[int, int], None]

_CHUNK_BYTES = 1 << 20
_SMALL_BYTES = 1 << 14
# A named pipe that has taken a listed file's place must not make us wait.
_OPEN_FLAGS = os.O_RDONLY | os.O_NONBLOCK


class FolderReader:
    def __init__(
        self, source: StrPath, listed: list[tuple[bytes, Stamp]], progress: Progress | None
    ) -> None:
        self._root = os.path.join(os.fsencode(source), b"")
        self._listed = listed
        self._progress = progress or (lambda done, total: None)
        self._total = sum(listed_stamp[0] for _, listed_stamp in listed)
        self._done = self._reported = 0

    def files(self) -> Files:
        self._progress(0, self._total)
        for batch in in_batches(self._listed):
            yield from [
                (name, self._read(self._root + name, listed_stamp)) for name, listed_stamp in batch
            ]
            self._report()
        self._progress(self._total, self._total)

    def _read(self, path: bytes, listed_stamp: Stamp) -> Iterable[bytes]:
        """A small file is read now, and a large one as it is packed."""
        if (size := listed_stamp[0]) <= _SMALL_BYTES:
            try:
                file = os.open(path, _OPEN_FLAGS)
                try:
                    content = os.read(file, size)
                    if len(content) == size and stamp(os.fstat(file)) == listed_stamp:
                        self._done += size
                        return (content,)
                finally:
                    os.close(file)
            except OSError as error:
                raise unreadable(path, error) from error
        return self._chunks(path, listed_stamp)

    def _report(self) -> None:
        if self._done - self._reported >= _CHUNK_BYTES:
            self._reported = self._done
            self._progress(self._done, self._total)

    def _chunks(self, path: bytes, listed_stamp: Stamp) -> Iterator[bytes]:
        left = listed_stamp[0]
        try:
            file = os.open(path, _OPEN_FLAGS)
            try:
                while left and (chunk := os.read(file, min(left, _CHUNK_BYTES))):
                    left -= len(chunk)
                    self._done += len(chunk)
                    yield chunk
                    self._report()
                if left or stamp(os.fstat(file)) != listed_stamp:
                    raise _changed(path)
            finally:
                os.close(file)
        except OSError as error:
            raise unreadable(path, error) from error


def _changed(path: bytes) -> SourceChangedError:
    return SourceChangedError(
        f"{os.fsdecode(path)} changed while it was being read, so nothing was replaced. "
        "Try again when nothing writes to the folder"
    )


def unreadable(path: bytes, error: OSError) -> Exception:
    if isinstance(error, FileNotFoundError):
        return _changed(path)
    return UsageError(
        f"cannot read {os.fsdecode(path)}: {error.strerror}; make it readable, or move it away"
    )
