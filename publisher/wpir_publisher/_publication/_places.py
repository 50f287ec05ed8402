"""Where a publication lies: what reading one needs, and what writing one needs."""

import os
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager
from typing import IO, Protocol

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from .._store import DamagedStoreError, MissingObjectError, is_url
from ._bucket import Bucket
from ._folder import Folder


class Source(Protocol):
    """Methods block, may be called from several threads, and raise `StoreError`."""

    location: str

    def chunks(self, path: str) -> Iterator[bytes]:
        """Raises `MissingObjectError` if nothing is there."""

    def close(self) -> None: ...


class Destination(Source, Protocol):
    # Whether `writing` keeps other writers out.
    has_one_writer: bool

    def writing(self) -> AbstractContextManager[None]:
        """Surrounds all the other calls of one publish."""

    def paths(self) -> Iterator[str]:
        """Everything that is there, apart from what is in `.git`."""

    def holds(self, hash_: str, length: int | None) -> bool:
        """Whether the object is there and whole, as far as that is cheap to tell."""

    def spool(self) -> AbstractContextManager[IO[bytes]]: ...

    def put(self, path: str, spool: IO[bytes]) -> None:
        """Readers see all of it or none. It is durable after `sync`."""

    def sync(self) -> None: ...

    def swap_root(self, data: bytes) -> None:
        """Durably, after all that was put, and only if no other writer has done so meanwhile."""

    def delete(self, paths: Iterable[str]) -> None: ...


def open_destination(location: StrPath) -> Destination:
    text = os.fspath(location)
    if not text:
        raise UsageError("the publication's place is empty; give a folder, or s3://bucket/prefix")
    if not is_url(location):
        return Folder(text)
    if text.startswith("s3://"):
        return Bucket(text)
    scheme = text.partition("://")[0]
    raise UsageError(f"cannot write to a {scheme}:// URL; give a folder, or s3://bucket/prefix")


def is_web(location: StrPath) -> bool:
    return isinstance(location, str) and location.lower().startswith(("http://", "https://"))


def open_source(location: StrPath) -> Source:
    if is_web(location):
        from ._web import Web

        return Web(os.fspath(location))
    return open_destination(location)


def capped(source: Source, path: str, most: int) -> Iterator[bytes]:
    left = most
    for chunk in source.chunks(path):
        if (left := left - len(chunk)) < 0:
            raise DamagedStoreError(f"{source.location}/{path} is longer than {most:,} bytes")
        yield chunk


def read_small(source: Source, path: str, most: int) -> bytes | None:
    try:
        return b"".join(capped(source, path, most))
    except MissingObjectError:
        return None
