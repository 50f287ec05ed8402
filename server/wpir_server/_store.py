"""What packing, serving and verifying need from a store, whatever holds it."""

import os
from collections.abc import AsyncGenerator, Iterator
from contextlib import AbstractContextManager
from typing import IO, Protocol

from wpir_protocol import UsageError

from ._errors import MissingObjectError
from ._manifest import MANIFEST, Manifest, decode_manifest
from ._ranges import Ranges

StrPath = str | os.PathLike[str]


class Blob(Protocol):
    """An immutable object, open for answering."""

    size: int

    def stream(self, ranges: Ranges) -> AsyncGenerator[bytes | memoryview, None]:
        """The ranges' bytes in order, in bounded memory, without blocking the event loop."""


class Store(Protocol):
    """Every method blocks, and raises `StoreError` when the store fails."""

    location: str
    # Whether `writing` keeps other writers out.
    has_one_writer: bool

    def read_manifest(self) -> tuple[bytes, str] | None:
        """The manifest's bytes, and a tag for `swap_manifest`."""

    def swap_manifest(self, data: bytes, tag: str | None) -> bool:
        """Replace the manifest atomically, unless it has changed since `tag` was read."""

    def objects(self) -> list[str]: ...

    def chunks(self, name: str) -> Iterator[bytes]: ...

    def open_blob(self, name: str) -> Blob: ...

    def open_file(self, name: str) -> IO[bytes]:
        """The object as a local file, which stays readable when the object is deleted."""

    def writing(self) -> AbstractContextManager[None]:
        """Surrounds a run of `spool`, `put`, `delete` and `swap_manifest`."""

    def spool(self) -> IO[bytes]:
        """An empty file to build an object in."""

    def put(self, name: str, spool: IO[bytes]) -> None: ...

    def delete(self, name: str) -> None: ...


def is_url(location: StrPath) -> bool:
    return isinstance(location, str) and "://" in location


def open_store(location: StrPath) -> Store:
    text = os.fspath(location)
    if not text:
        raise UsageError("the store's name is empty; give a folder, or s3://bucket/prefix")
    if not is_url(location):
        from ._local_store import LocalStore

        return LocalStore(text)
    if not text.startswith("s3://"):
        raise UsageError(f"{text} is not a kind of store; give a folder, or s3://bucket/prefix")
    try:
        from ._s3_store import S3Store
    except ModuleNotFoundError as error:
        if error.name != "obstore":
            raise
        raise UsageError("an s3:// store needs the extra s3: pip install 'wpir[s3]'") from None
    return S3Store(text)


def load_manifest(store: Store) -> Manifest:
    """The manifest of a store that must exist."""
    if found := store.read_manifest():
        return decode_manifest(found[0], store.location)
    if store.objects():
        raise MissingObjectError(
            f"{store.location}/{MANIFEST} is missing: the store is damaged, or its first pack "
            "did not finish. Pack again"
        )
    raise UsageError(f"there is no store at {store.location}; make one with `wpir pack`")
