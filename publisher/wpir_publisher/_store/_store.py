"""What packing, serving and verifying need from a store, whatever holds it."""

from collections.abc import Iterator, Sequence
from contextlib import AbstractContextManager
from typing import IO, Protocol, runtime_checkable

from wpir_protocol import UsageError

from ._errors import MissingObjectError
from ._manifest import MANIFEST, Manifest, decode_manifest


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

    def open_file(self, name: str) -> IO[bytes]:
        """The object as a local file, which stays readable when the object is deleted."""

    def writing(self) -> AbstractContextManager[None]:
        """Surrounds a run of `spool`, `put`, `delete` and `swap_manifest`."""

    def spool(self) -> IO[bytes]:
        """An empty file to build an object in."""

    def put(self, name: str, spool: IO[bytes]) -> None: ...

    def delete(self, name: str) -> None: ...


@runtime_checkable
class RemoteStore(Store, Protocol):
    """A store whose objects are too far away to copy, and are read in ranges."""

    def size(self, name: str) -> int: ...

    async def read(self, name: str, starts: Sequence[int], ends: Sequence[int]) -> bytes: ...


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
