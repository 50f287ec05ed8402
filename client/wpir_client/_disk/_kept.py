"""What a client keeps of one publication: whole runs of bundles, shards and the index.

It is a history, and is never told which file was wanted: what is kept, dropped and fetched again
follows from the runs that were read.
"""

import io
import os
import shutil
import tempfile
from contextlib import suppress
from hashlib import sha256
from pathlib import Path
from typing import IO

from ._home import Home, make_private_folder

MAX_KEPT_BYTES = 256 << 20


class KeptInMemory:
    """Past `cap` bytes, what was used longest ago goes."""

    def __init__(self, cap: int) -> None:
        self._cap = cap
        self._entries: dict[str, bytes] = {}

    def open(self, key: str) -> IO[bytes] | None:
        if (data := self._entries.pop(key, None)) is None:
            return None
        self._entries[key] = data
        return io.BytesIO(data)

    def keep(self, key: str, file: IO[bytes]) -> None:
        if file.seek(0, os.SEEK_END) <= self._cap:
            file.seek(0)
            self._entries[key] = file.read()
            sizes = {name: len(data) for name, data in self._entries.copy().items()}
            for name in _oldest_past(sizes, self._cap):
                self._entries.pop(name, None)

    def forget(self) -> None:
        self._entries.clear()


class KeptOnDisk:
    """The same in a folder. One that cannot be read or written costs a download, not the call."""

    def __init__(self, home: Home, address: str, cap: int = MAX_KEPT_BYTES) -> None:
        # Each host has its own, so that reading one drops nothing of another's.
        self._folder = home.cache / "kept" / sha256(address.encode()).hexdigest()[:32]
        self._cap = cap

    def open(self, key: str) -> IO[bytes] | None:
        with suppress(OSError):
            if self._cap:
                os.utime(self._folder / key)
                return open(self._folder / key, "rb")
        return None

    def keep(self, key: str, file: IO[bytes]) -> None:
        if file.seek(0, os.SEEK_END) > self._cap:
            return
        file.seek(0)
        with suppress(OSError):
            make_private_folder(self._folder)
            descriptor, partial = tempfile.mkstemp(dir=self._folder)
            try:
                with open(descriptor, "wb") as copy:
                    shutil.copyfileobj(file, copy)
                os.replace(partial, self._folder / key)
            finally:
                Path(partial).unlink(missing_ok=True)
            statuses = {entry.name: entry.stat() for entry in os.scandir(self._folder)}
            by_age = sorted(statuses, key=lambda name: (name == key, statuses[name].st_mtime_ns))
            for name in _oldest_past({name: statuses[name].st_size for name in by_age}, self._cap):
                (self._folder / name).unlink(missing_ok=True)

    def forget(self) -> None:
        shutil.rmtree(self._folder, ignore_errors=True)


Kept = KeptInMemory | KeptOnDisk


def _oldest_past(sizes: dict[str, int], cap: int) -> list[str]:
    excess, dropped = sum(sizes.values()) - cap, []
    for name, size in sizes.items():
        if excess > 0:
            dropped.append(name)
            excess -= size
    return dropped
