"""Writing a file whole, or not at all."""

import os
import re
import secrets
import sys
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from .._errors import LocalError

_DESCRIPTOR = re.compile(r"(?:/dev|/proc/([0-9]+)(?:/task/[0-9]+)?)/fd/([0-9]{1,9})")
_MOST_LINKS = 40


def write_whole(path: StrPath, blocks: Iterable[bytes | memoryview]) -> None:
    target = checked_destination(path)
    try:
        if is_special(target):
            with _opened_in_place(target) as stream:
                stream.writelines(blocks)
            return
        partial = target.with_name(f".wpir-{secrets.token_hex(8)}.partial")
        try:
            with open(partial, "xb") as file:
                if target.exists():
                    partial.chmod(target.stat().st_mode & 0o777)
                write_durably(file, blocks)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise LocalError(f"cannot write {path}: {error.strerror or error}") from error


def checked_destination(path: StrPath) -> Path:
    """Find a bad path before the query is sent, so that no bits are spent in vain."""
    target = Path(path)
    try:
        if target.is_dir():
            raise UsageError(f"{target} is a folder; name a file to write")
        if (descriptor := _own_descriptor(target)) is not None:
            _check_writable(target, descriptor)
        if is_special(target):
            return target
    except OSError as error:
        raise UsageError(f"cannot write {target}: {error.strerror}") from error
    target = Path(os.path.realpath(target))
    if not target.parent.is_dir():
        raise UsageError(f"cannot write {path}: the folder {target.parent} does not exist")
    if not os.access(target.parent, os.W_OK):
        raise UsageError(f"cannot write {path}: the folder {target.parent} is not writable")
    return target


def is_special(path: Path) -> bool:
    """A device, a pipe or an open descriptor, which a rename would replace."""
    return _as_descriptor(path) is not None or (path.exists() and not path.is_file())


def write_durably(file: IO[bytes], blocks: Iterable[bytes | memoryview]) -> None:
    file.writelines(blocks)
    file.flush()
    os.fsync(file.fileno())


def _as_descriptor(path: Path) -> re.Match[str] | None:
    """Follows links one by one, since the last would lead on to the file behind the descriptor."""
    for _ in range(_MOST_LINKS):
        path = Path(os.path.realpath(path.parent), path.name)
        if (match := _DESCRIPTOR.fullmatch(str(path))) or not path.is_symlink():
            return match
        path = path.parent / path.readlink()
    return None


def _own_descriptor(path: Path) -> int | None:
    match = _as_descriptor(path)
    if match is None or (match[1] and match[1] != os.readlink("/proc/self")):
        return None
    return int(match[2])


def _check_writable(path: Path, descriptor: int) -> None:
    """A number that is free now could be the ledger's or a socket's by the time of writing."""
    import fcntl

    if fcntl.fcntl(descriptor, fcntl.F_GETFL) & os.O_ACCMODE == os.O_RDONLY:
        raise UsageError(f"cannot write {path}: it is open only for reading")


def _opened_in_place(path: Path) -> IO[bytes]:
    """Opening /dev/stdout anew would empty its file, and lose the place that the shell keeps."""
    if (descriptor := _own_descriptor(path)) is None:
        return open(path, "ab" if path.is_file() else "wb")
    if descriptor == 1 and sys.stdout:
        sys.stdout.flush()
    return open(descriptor, "wb", closefd=False)
