"""A store in a folder. Each write goes: write, sync, rename, sync the folder."""

import fcntl
import os
import secrets
import warnings
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import IO

from wpir_protocol import UsageError

from ._errors import MissingObjectError, StoreError
from ._manifest import MANIFEST, OBJECTS

_CHUNK_BYTES = 1 << 20
_SPOOL_SUFFIX = ".incoming"


def looks_like_store(folder: Path) -> bool:
    """True also of a store that has lost its manifest, or has not got one yet."""
    return (folder / MANIFEST).exists() or (folder / OBJECTS).is_dir()


class LocalStore:
    has_one_writer = True

    def __init__(self, location: str) -> None:
        self._root = Path(location)
        self.location = str(self._root)

    def read_manifest(self) -> tuple[bytes, str] | None:
        try:
            return b"".join(self.chunks(MANIFEST)), ""
        except MissingObjectError:
            return None

    def swap_manifest(self, data: bytes, tag: str | None) -> bool:
        # The lock of `writing` keeps other writers out, so there is no tag to compare.
        with self.spool() as spool:
            spool.write(data)
            self.put(MANIFEST, spool)
        return True

    def objects(self) -> list[str]:
        with suppress(MissingObjectError), _reading(self._root / OBJECTS):
            return [f"{OBJECTS}/{name}" for name in os.listdir(self._root / OBJECTS)]
        return []

    def chunks(self, name: str) -> Iterator[bytes]:
        return file_chunks(str(self._root / name))

    def open_file(self, name: str) -> IO[bytes]:
        with _reading(path := self._root / name):
            return path.open("rb")

    @contextmanager
    def writing(self) -> Iterator[None]:
        if self._root.exists() and not self._root.is_dir():
            raise UsageError(f"{self.location} is a file; a store is a folder")
        made = [path for path in (self._root, *self._root.parents) if not path.exists()]
        try:
            with locked_folder(self._root, "pack"):
                self._refuse_foreign_folder()
                try:
                    (self._root / OBJECTS).mkdir(exist_ok=True)
                    self._delete_spools()
                    yield
                finally:
                    self._tidy(made)
        except OSError as error:
            if error.filename and not Path(os.fsdecode(error.filename)).is_relative_to(self._root):
                raise  # the source's failure, not the store's
            raise StoreError(
                f"cannot write to {self.location}: {error.strerror or error}. Its snapshots are "
                "unharmed; fix that and pack again"
            ) from error

    def spool(self) -> IO[bytes]:
        path = self._root / OBJECTS / (secrets.token_hex(8) + _SPOOL_SUFFIX)
        return path.open("x+b", buffering=_CHUNK_BYTES)

    def put(self, name: str, spool: IO[bytes]) -> None:
        spool.flush()
        os.fsync(spool.fileno())
        target = self._root / name
        os.replace(spool.name, target)
        with opened(target.parent) as folder:
            os.fsync(folder)

    def delete(self, name: str) -> None:
        (self._root / name).unlink(missing_ok=True)

    def _refuse_foreign_folder(self) -> None:
        if not looks_like_store(self._root) and set(os.listdir(self._root)) - {"lost+found"}:
            raise UsageError(
                f"{self.location} is not a store and is not empty; name a new or empty folder, "
                "after the source"
            )

    def _delete_spools(self) -> None:
        for path in (self._root / OBJECTS).glob(f"*{_SPOOL_SUFFIX}"):
            path.unlink()

    def _tidy(self, made: list[Path]) -> None:
        with suppress(OSError):
            self._delete_spools()
            if not (self._root / MANIFEST).exists():
                for folder in (self._root / OBJECTS, *made):
                    folder.rmdir()


def file_chunks(path: str) -> Iterator[bytes]:
    with _reading(path), open(path, "rb", buffering=0, opener=_without_waiting) as file:
        while chunk := file.read(_CHUNK_BYTES):
            yield chunk


def _without_waiting(path: str, flags: int) -> int:
    """A named pipe reads as empty."""
    return os.open(path, flags | os.O_NONBLOCK)


@contextmanager
def _reading(path: Path | str) -> Iterator[None]:
    try:
        yield
    except (FileNotFoundError, NotADirectoryError):
        raise MissingObjectError(f"{path} is missing") from None
    except OSError as error:
        raise StoreError(f"cannot read {path}: {error.strerror or error}") from error


@contextmanager
def locked_folder(root: Path, command: str) -> Iterator[None]:
    """The kernel drops this lock when its holder dies, so none is ever left behind."""
    while True:
        root.mkdir(parents=True, exist_ok=True)
        with opened(root) as folder:
            try:
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                warnings.warn(f"waiting for another {command} into {root}", stacklevel=1)
                fcntl.flock(folder, fcntl.LOCK_EX)
            # A first run that failed has removed the folder that we waited for.
            if root.exists() and os.path.samestat(os.fstat(folder), root.stat()):
                yield
                return


@contextmanager
def opened(path: Path) -> Iterator[int]:
    descriptor = os.open(path, os.O_RDONLY)
    try:
        yield descriptor
    finally:
        os.close(descriptor)
