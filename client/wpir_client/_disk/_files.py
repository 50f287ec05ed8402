"""Writing a file whole, or not at all."""

import os
import secrets
from collections.abc import Iterable
from pathlib import Path
from typing import IO

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from .._errors import LocalError


def write_whole(path: StrPath, blocks: Iterable[bytes | memoryview]) -> None:
    target = checked_destination(path)
    try:
        if is_special(target):
            with open(target, "wb") as stream:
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
    """A device or a pipe, which a rename would replace."""
    return path.exists() and not path.is_file()


def write_durably(file: IO[bytes], blocks: Iterable[bytes | memoryview]) -> None:
    file.writelines(blocks)
    file.flush()
    os.fsync(file.fileno())
