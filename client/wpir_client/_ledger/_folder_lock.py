"""One writer at a time in the ledger's folder.

SQLite's own locks are not enough. A process loses them when any of its threads closes the file, as
a backup does, and a network file system may keep them to one machine.
"""

import os
import secrets
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path

from .._disk import make_private_folder
from .._errors import warn_caller

WAIT_SECONDS = 60
_REMOTE = (
    "nfs",
    "cifs",
    "smb",
    "9p",
    "afs",
    "ceph",
    "lustre",
    "gpfs",
    "virtiofs",
    "vboxsf",
    "fuse",
)
_LOCAL = ("fuseblk", "fuse.fuse-overlayfs")


class FolderLock:
    def __init__(self, folder: Path) -> None:
        self._folder = folder
        # Once it exists, the machine that holds the disk takes turns with the others too.
        self._turns = folder / "wpir-turns"
        make_private_folder(folder)
        if kind := _remote_kind(folder):
            warn_caller(
                f"the ledger in {folder} is on a network or FUSE file system ({kind}). If that "
                "delays writes, machines that share it can lose each other's covers. Keep "
                "WPIR_HOME on a local disk, and use --scheme partition on several devices"
            )
            make_private_folder(self._turns)

    @contextmanager
    def held(self) -> Iterator[bool]:
        """Gives whether other machines may use the folder."""
        with ExitStack() as stack:
            make_private_folder(self._folder)
            if not self._lock_here(stack):
                make_private_folder(self._turns)
            if shared := os.access(self._turns, os.F_OK):
                stack.enter_context(_turn(self._turns))
            yield shared

    def _lock_here(self, stack: ExitStack) -> bool:
        """False if the file system has no such locks."""
        if sys.platform == "win32":  # SQLite's locks there belong to a handle, and hold
            return True
        import fcntl

        def locked() -> bool:
            with suppress(BlockingIOError):
                fcntl.flock(folder, fcntl.LOCK_EX | fcntl.LOCK_NB)
                return True
            return False

        folder = os.open(self._folder, os.O_RDONLY)
        stack.callback(os.close, folder)
        try:
            wait_until(locked, "another process keeps it locked")
        except TimeoutError:
            raise
        except OSError:
            return False
        # A child on its way to exec may hold a copy of the descriptor, so closing is not enough.
        stack.callback(fcntl.flock, folder, fcntl.LOCK_UN)
        return True


def wait_until(done: Callable[[], bool], failure: str) -> None:
    deadline, pause = time.monotonic() + WAIT_SECONDS, 0.0005
    while not done():
        if time.monotonic() > deadline:
            raise TimeoutError(failure)
        time.sleep(pause := min(1.5 * pause, 0.01))


@contextmanager
def _turn(turns: Path) -> Iterator[None]:
    """A rename onto a folder that is not empty fails at the file server, whatever is cached."""
    name = secrets.token_hex(8)
    ours, taken = turns / name, turns / "taken"

    def renamed() -> bool:
        with suppress(OSError):
            ours.rename(taken)
            return True
        return False

    make_private_folder(ours / name)
    try:
        wait_until(renamed, f"another machine is using it; if none is, remove {taken}")
        yield
    finally:
        for folder in (ours / name, ours, taken / name, taken):
            with suppress(OSError):
                folder.rmdir()


def _remote_kind(folder: Path) -> str | None:
    """The file system's type, if Linux says that it may not be a local disk."""
    with suppress(OSError), open("/proc/self/mountinfo", errors="replace") as mounts:
        device = folder.stat().st_dev
        for fields in map(str.split, mounts):
            if fields[2] == f"{os.major(device)}:{os.minor(device)}":
                kind = fields[fields.index("-") + 1]
                return kind if kind.startswith(_REMOTE) and not kind.startswith(_LOCAL) else None
    return None
