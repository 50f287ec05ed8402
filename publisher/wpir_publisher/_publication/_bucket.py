"""A publication in an S3 bucket, which may be the host too. Each write is atomic and durable."""

import os
import tempfile
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager
from typing import IO, TYPE_CHECKING, cast

from wpir_protocol._publication import MAX_ROOT_BYTES, ROOT, hash_of_path, object_path

from .._store import Labels, StoreError, open_store
from ._hosts import IMMUTABLE

if TYPE_CHECKING:
    from .._store import S3Store

_BINARY = "application/octet-stream"
_TYPES = {".html": "text/html; charset=utf-8", ".json": "application/json"}
_MOST_IN_MEMORY = 1 << 20


class Bucket:
    has_one_writer = False

    def __init__(self, url: str) -> None:
        self._store = cast("S3Store", open_store(url))
        self.location = self._store.location
        self._sizes: dict[str, int] = {}
        self._tag: str | None = None

    def chunks(self, path: str) -> Iterator[bytes]:
        return self._store.chunks(path)

    def close(self) -> None:
        pass

    @contextmanager
    def writing(self) -> Iterator[None]:
        with self._store.writing():
            # The tag is taken first, so that the swap fails if anything was replaced since.
            if self._store.sizes("v1").get(ROOT, 0) > MAX_ROOT_BYTES:
                raise StoreError(f"{self.location}/{ROOT} is too large to be a publication's root")
            found = self._store.read_tagged(ROOT)
            self._tag = found[1] if found else None
            self._sizes = self._store.sizes("")
            yield

    def paths(self) -> Iterator[str]:
        # Consoles make an empty object for each folder.
        return (path for path in self._sizes if path and not path.endswith("/"))

    def holds(self, hash_: str, length: int | None) -> bool:
        found = self._sizes.get(object_path(hash_))
        return found is not None and length in (None, found)

    def spool(self) -> AbstractContextManager[IO[bytes]]:
        return tempfile.SpooledTemporaryFile(_MOST_IN_MEMORY)

    def put(self, path: str, spool: IO[bytes]) -> None:
        if hash_of_path(path):
            labels = Labels(_BINARY, IMMUTABLE)
        else:
            labels = Labels(_TYPES.get(os.path.splitext(path)[1], "text/plain"), "no-cache")
        self._store.put(path, spool, labels)

    def sync(self) -> None:
        pass

    def swap_root(self, data: bytes) -> None:
        if not self._store.swap(ROOT, data, self._tag, Labels(_BINARY, "no-cache")):
            raise StoreError(
                f"another publish changed {self.location} meanwhile, and its edition stands; "
                "publish again when it is done"
            )

    def delete(self, paths: Iterable[str]) -> None:
        self._store.delete_many(paths)
