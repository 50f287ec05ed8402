"""A publication's files, each checked against its hash before it is first sent.

A cache keeps an object for a year, so a wrong one must not leave the server even once.
"""

import errno
import hashlib
import os
import stat
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import lru_cache
from typing import IO

from wpir_publisher._store import DamagedStoreError, MissingObjectError, RemoteStore, StoreError

from ._file_blob import FileBlob
from ._s3_blob import ReadAhead, S3Blob

_CHUNK_BYTES = 1 << 20
_REMEMBERED = 1 << 16
# A reader would give up while a larger object is fetched from a bucket to be hashed.
_MOST_REMOTE_BYTES = 64 << 20
# Without O_NONBLOCK, opening a named pipe would wait for good.
_FLAGS = os.O_RDONLY | os.O_NOFOLLOW | os.O_NONBLOCK


class FolderObjects:
    """It follows no link below the folder. Methods block."""

    def __init__(self, location: str) -> None:
        self.location = location
        self._checked: set[tuple[object, ...]] = set()

    def chunks(self, path: str) -> Iterator[bytes]:
        with self._opened(path) as file:
            while chunk := file.read(_CHUNK_BYTES):
                yield chunk

    def blob(self, path: str, hash_: str) -> FileBlob:
        with self._opened(path) as file:
            status = os.fstat(file.fileno())
            if (
                key := (hash_, status.st_ino, status.st_size, status.st_ctime_ns)
            ) not in self._checked:
                _check(iter(lambda: file.read(_CHUNK_BYTES), b""), hash_, f"{self.location}/{path}")
                if len(self._checked) >= _REMEMBERED:
                    self._checked.clear()
                self._checked.add(key)
            return FileBlob(file)

    def close(self) -> None:
        pass

    @contextmanager
    def _opened(self, path: str) -> Iterator[IO[bytes]]:
        missing = MissingObjectError(f"{self.location}/{path} is missing, or is not a plain file")
        try:
            with ExitStack() as stack:
                descriptor = os.open(self.location, os.O_RDONLY | os.O_DIRECTORY)
                stack.callback(os.close, descriptor)
                for part in path.split("/"):
                    descriptor = os.open(part, _FLAGS, dir_fd=descriptor)
                    stack.callback(os.close, descriptor)
                if not stat.S_ISREG(os.fstat(descriptor).st_mode):
                    raise missing
                yield stack.enter_context(open(descriptor, "rb", buffering=0, closefd=False))
        except OSError as error:
            if error.errno in (errno.ENOENT, errno.ENOTDIR, errno.ELOOP):
                raise missing from None
            raise StoreError(f"cannot read {self.location}/{path}: {error.strerror}") from error


class BucketObjects:
    def __init__(self, store: RemoteStore) -> None:
        self.location, self._store, self._read_ahead = store.location, store, ReadAhead()
        self.blob = lru_cache(_REMEMBERED)(self._blob)

    def chunks(self, path: str) -> Iterator[bytes]:
        return self._store.chunks(path)

    def close(self) -> None:
        pass

    def _blob(self, path: str, hash_: str) -> S3Blob:
        blob = S3Blob(self._store, path, self._read_ahead)
        if blob.size <= _MOST_REMOTE_BYTES:
            _check(self.chunks(path), hash_, f"{self.location}/{path}")
        return blob


def _check(chunks: Iterator[bytes], hash_: str, where: str) -> None:
    digest = hashlib.sha256()
    for chunk in chunks:
        digest.update(chunk)
    if digest.hexdigest() != hash_:
        raise DamagedStoreError(f"{where} does not match its hash; publish again")
