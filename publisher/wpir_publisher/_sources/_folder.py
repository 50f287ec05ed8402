"""Choosing the files of a folder that are to be offered."""

import os
import stat
import warnings
from collections.abc import Callable, Container, Iterable, Iterator
from contextlib import suppress
from operator import attrgetter
from typing import TypeVar

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

T = TypeVar("T")

_OUR_OWN = "a store, publication, log or secret of wpir itself"

# Size, inode and the times of the last write and the last change of any kind.
Stamp = tuple[int, int, int, int]


stamp: Callable[[os.stat_result], Stamp] = attrgetter(
    "st_size", "st_ino", "st_mtime_ns", "st_ctime_ns"
)


def in_batches(items: list[T]) -> Iterator[list[T]]:
    """System calls run faster back to back than with other work between them."""
    return (items[start : start + 128] for start in range(0, len(items), 128))


def list_files(
    source: StrPath, hidden: bool, private: Iterable[StrPath], shown: Container[bytes] = ()
) -> tuple[list[tuple[bytes, Stamp]], list[bytes]]:
    """Names below `source` in ascending order, and the hidden ones that were left out.

    `private` paths are never listed, and the `shown` ones are listed although hidden.
    """
    walk = _Walk(source, hidden, private, shown)
    while walk.pending:
        walk.visit(*walk.pending.pop())
    if not walk.found:
        hint = "hidden files are left out without --hidden" if walk.left_out else "add some"
        raise UsageError(f"the folder {os.fspath(source)} is empty: no files to pack; {hint}")
    return sorted(walk.found), sorted(walk.left_out)


class _Walk:
    def __init__(
        self, source: StrPath, hidden: bool, private: Iterable[StrPath], shown: Container[bytes]
    ) -> None:
        self._root = os.path.join(os.path.realpath(os.fsencode(source)), b"")
        self._hidden, self._shown = hidden, shown
        self._private_paths = [os.path.realpath(os.fsencode(path)) + b"/" for path in private]
        self._private_files: dict[int, int] = {}
        for path in self._private_paths:
            with suppress(OSError):
                status = os.stat(path[:-1])
                self._private_files[status.st_ino] = status.st_dev
        self.found: list[tuple[bytes, Stamp]] = []
        self.left_out: list[bytes] = []
        # Each folder to visit comes with the folders above it, which tell a loop of links.
        self.pending: list[tuple[bytes, tuple[os.stat_result, ...]]] = [
            (b"", (os.stat(self._root),))
        ]

    def visit(self, prefix: bytes, above: tuple[os.stat_result, ...]) -> None:
        # In order of name, files tend to lie in order in the kernel's memory and in ours.
        bases = sorted(os.listdir(self._root + prefix))
        if not self._hidden:
            out = {b for b in bases if b[:1] == b"." and prefix + b not in self._shown}
            self.left_out += [prefix + base for base in out]
            bases = [base for base in bases if base not in out]
        for batch in in_batches([prefix + base for base in bases]):
            self._sort_out(batch, [os.lstat(self._root + name) for name in batch], above)

    def _sort_out(
        self, names: list[bytes], statuses: list[os.stat_result], above: tuple[os.stat_result, ...]
    ) -> None:
        for name, status in zip(names, statuses, strict=True):
            if stat.S_ISLNK(status.st_mode):
                if reason := self._fault_of_link(name):
                    _skip(name, reason)
                    continue
                status = os.stat(self._root + name)
            if self._private_files.get(status.st_ino) == status.st_dev:
                _skip(name, f"it is {_OUR_OWN}")
            elif stat.S_ISREG(status.st_mode):
                self.found.append((name, stamp(status)))
            elif not stat.S_ISDIR(status.st_mode):
                _skip(name, "it is a special file")
            elif any(os.path.samestat(status, folder) for folder in above):
                _skip(name, "it is a link to a folder above it")
            else:
                self.pending.append((name + b"/", (*above, status)))

    def _fault_of_link(self, name: bytes) -> str | None:
        try:
            target = os.path.realpath(self._root + name, strict=True) + b"/"
        except OSError:
            return "it is a broken link"
        if not target.startswith(self._root):
            return "it is a link that leaves the folder"
        if not self._hidden and b"/." in target[len(self._root) - 1 :]:
            return "it is a link to a hidden file"
        inside = [path for path in self._private_paths if path.startswith(self._root)]
        if target.startswith(tuple(inside)):
            return f"it is a link to {_OUR_OWN}"
        return None


def _skip(name: bytes, reason: str) -> None:
    warnings.warn(f"skipped {os.fsdecode(name)}: {reason}", stacklevel=1)
