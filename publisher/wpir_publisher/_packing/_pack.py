"""Packing a folder."""

import os
from collections.abc import Callable, Iterable, Iterator, Mapping
from dataclasses import replace
from pathlib import Path

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from .._sources import Stamp, in_batches, list_files, stamp
from .._store import Files, Packed, SourceChangedError, add_snapshot, is_url, looks_like_store

Progress = Callable[[int, int], None]

_CHUNK_BYTES = 1 << 20
_SMALL_BYTES = 1 << 14
# A named pipe that has taken a listed file's place must not make us wait.
_OPEN_FLAGS = os.O_RDONLY | os.O_NONBLOCK


def pack(
    source: StrPath,
    store: StrPath,
    *,
    hidden: bool = False,
    popularity: Mapping[str, float] | None = None,
    keep: int = 3,
    progress: Progress | None = None,
    private: Iterable[StrPath] = (),
) -> Packed:
    """Make the files below `source` the current snapshot of `store`, a folder or an s3:// URL.

    The newest `keep` snapshots stay. Paths in `private` are left out, as the store itself is.
    `progress` is called with the bytes done and the bytes in all. Links that leave the folder
    and special files are skipped, each with a warning.
    """
    if not os.path.isdir(source):
        problem = "is not a folder" if os.path.exists(source) else "does not exist"
        raise UsageError(f"{os.fspath(source)} {problem}; name a folder of files to pack")
    if looks_like_store(Path(source)):
        raise UsageError(f"{os.fspath(source)} is a store; name the source first, then the store")
    try:
        own = [] if is_url(store) else [store]
        listed, left_out = list_files(source, hidden, [*private, *own])
    except OSError as error:
        raise _unreadable(error.filename, error) from error
    files = _Reader(source, listed, progress).files()
    packed = add_snapshot(store, files, popularity=popularity, keep=keep)
    return replace(packed, left_out=tuple(map(os.fsdecode, left_out)))


class _Reader:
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
                raise _unreadable(path, error) from error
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
            raise _unreadable(path, error) from error


def _changed(path: bytes) -> SourceChangedError:
    return SourceChangedError(
        f"{os.fsdecode(path)} changed while it was being packed; the store is as it was. "
        "Pack again when nothing writes to the folder"
    )


def _unreadable(path: bytes, error: OSError) -> Exception:
    if isinstance(error, FileNotFoundError):
        return _changed(path)
    return UsageError(
        f"cannot read {os.fsdecode(path)}: {error.strerror}; make it readable, or move it away"
    )
