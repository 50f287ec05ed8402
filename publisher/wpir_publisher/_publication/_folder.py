"""A publication in a folder. Files are renamed into place, and synced together before the root."""

import ctypes
import os
import re
import secrets
from collections.abc import Iterable, Iterator
from contextlib import contextmanager, suppress
from hashlib import sha256
from pathlib import Path
from typing import IO

from wpir_protocol import UsageError
from wpir_protocol._publication import OBJECTS, ROOT, looks_like_root, object_path

from .._store import MissingObjectError, StoreError, file_chunks, locked_folder, opened

_SPOOL = re.compile(rf"{OBJECTS}/[0-9a-f]{{16}}\.incoming")
# Past this many files, one sync of the whole file system is quicker than one for each.
_MOST_SINGLE_SYNCS = 64


class Folder:
    has_one_writer = True

    def __init__(self, location: str) -> None:
        self._root = Path(location)
        self.location = str(self._root)
        self._unsynced: list[str] = []

    def chunks(self, path: str) -> Iterator[bytes]:
        return file_chunks(f"{self.location}/{path}")

    def close(self) -> None:
        pass

    @contextmanager
    def writing(self) -> Iterator[None]:
        if self._root.exists() and not self._root.is_dir():
            raise UsageError(f"{self.location} is a file; a publication is a folder")
        objects = self._root / OBJECTS
        made = [path for path in (objects, *objects.parents) if not path.exists()]
        try:
            with locked_folder(self._root, "publish"):
                try:
                    yield
                finally:
                    with suppress(OSError):
                        for folder in filter(Path.exists, made):
                            folder.rmdir()
        except OSError as error:
            if error.filename and not Path(os.fsdecode(error.filename)).is_relative_to(self._root):
                raise  # the source's failure
            raise StoreError(
                f"cannot write to {self.location}: {error.strerror or error}. Readers are "
                "unharmed; fix that and publish again"
            ) from error

    def paths(self) -> Iterator[str]:
        pending = [""]
        while pending:
            prefix = pending.pop()
            with os.scandir(f"{self.location}/{prefix}") as entries:
                for entry in entries:
                    path = prefix + entry.name
                    if path in (".git", "lost+found"):
                        continue
                    if entry.is_dir(follow_symlinks=False):
                        pending.append(path + "/")
                    else:
                        yield path

    def holds(self, hash_: str, length: int | None) -> bool:
        digest = sha256()
        with suppress(MissingObjectError):
            for chunk in self.chunks(object_path(hash_)):
                digest.update(chunk)
            return digest.hexdigest() == hash_
        return False

    @contextmanager
    def spool(self) -> Iterator[IO[bytes]]:
        path = f"{self.location}/{OBJECTS}/{secrets.token_hex(8)}.incoming"
        if not os.path.isdir(folder := os.path.dirname(path)):
            os.makedirs(folder, exist_ok=True)
        try:
            with open(path, "xb") as file:
                yield file
        finally:
            with suppress(FileNotFoundError):
                os.unlink(path)

    def put(self, path: str, spool: IO[bytes]) -> None:
        spool.flush()
        target = f"{self.location}/{path}"
        if os.path.lexists(target):
            # A power cut must not turn a file that readers have into an empty one.
            os.fsync(spool.fileno())
        elif not os.path.isdir(folder := os.path.dirname(target)):
            os.makedirs(folder, exist_ok=True)
        os.replace(spool.name, target)
        self._unsynced.append(path)

    def sync(self) -> None:
        paths, self._unsynced = self._unsynced, []
        if len(paths) > _MOST_SINGLE_SYNCS and _sync_file_system(self._root):
            return
        folders = {folder for path in paths for folder in _folders_of(path)}
        for path in (*paths, *sorted(folders, reverse=True)):
            with opened(self._root / path) as descriptor:
                os.fsync(descriptor)

    def swap_root(self, data: bytes) -> None:
        self.sync()
        with self.spool() as spool:
            spool.write(data)
            spool.flush()
            os.fsync(spool.fileno())
            self.put(ROOT, spool)
        self.sync()

    def delete(self, paths: Iterable[str]) -> None:
        folders: set[str] = set()
        for path in paths:
            with suppress(FileNotFoundError):
                os.unlink(f"{self.location}/{path}")
            folders.update(_folders_of(path))
        for folder in sorted(folders - {""}, reverse=True):
            with suppress(OSError):
                (self._root / folder).rmdir()


def is_publication(folder: Path) -> bool:
    with suppress(StoreError):
        return (folder / ROOT).is_file() and looks_like_root(
            next(file_chunks(f"{folder}/{ROOT}"), b"")
        )
    return False


def is_spool(path: str) -> bool:
    return bool(_SPOOL.fullmatch(path))


def _folders_of(path: str) -> Iterator[str]:
    while path:
        yield (path := path.rpartition("/")[0])


def _sync_file_system(folder: Path) -> bool:
    """Only Linux can."""
    syncfs = getattr(ctypes.CDLL(None), "syncfs", None)
    with opened(folder) as descriptor:
        return syncfs is not None and syncfs(descriptor) == 0
