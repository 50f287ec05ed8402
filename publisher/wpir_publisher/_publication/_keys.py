"""Private keys: making one, reading one, and telling a file that holds one."""

import os
import re
import secrets
from functools import lru_cache
from pathlib import Path

from wpir_protocol import FormatError, UsageError
from wpir_protocol._common import StrPath
from wpir_protocol._publication import PrivateKey

from .._store import opened
from ._folder import is_publication

_LONGEST_KEY_FILE = 1 << 16
# Manuals quote a key's first line, so only one with a body counts. It may lie in a JSON string.
_ANY_KEY = re.compile(
    rb"PRIVATE(?:\+KEY\+[!-*,-~]{1,200}\+[0-9a-f]{8}\+[A-Za-z0-9+/]{44}"
    rb"| KEY(?: BLOCK)?-----(?:\s|\\[rn]|[\w-]{1,20}: [^\n\\]{0,200}+){0,200}+[A-Za-z0-9+/]{60})"
)
# Between two chunks of a file, a key can take this many bytes to show itself.
KEY_BYTES = 4096


def keygen(path: StrPath, name: str = "wpir") -> str:
    """Write a new private key that only its owner can read, and return the public one."""
    if folder := next(filter(is_publication, Path(path).resolve().parents), None):
        raise UsageError(
            f"{folder} is a publication, whose host would serve the key; keep it elsewhere"
        )
    try:
        key = PrivateKey(name, secrets.token_bytes(32))
    except FormatError as error:
        raise UsageError(str(error)) from None
    try:
        descriptor = os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600)
    except FileExistsError:
        raise UsageError(
            f"{os.fspath(path)} exists, and readers may depend on a key in it; name a new file"
        ) from None
    except OSError as error:
        raise UsageError(f"cannot write {os.fspath(path)}: {error.strerror}") from None
    try:
        with open(descriptor, "w") as file:
            print(key.encode(), file=file, flush=True)
            os.fsync(descriptor)
    except BaseException:
        os.unlink(path)
        raise
    with opened(Path(path).parent) as descriptor:
        os.fsync(descriptor)
    return str(key.public)


def load_key(path: StrPath) -> PrivateKey:
    if "PRIVATE+KEY+" in os.fspath(path):
        raise UsageError("--sign takes the name of the key's file, and not the key itself")
    try:
        with open(path, "rb") as file:
            data = file.read(_LONGEST_KEY_FILE)
    except OSError as error:
        raise UsageError(f"cannot read the key {os.fspath(path)}: {error.strerror}") from None
    try:
        # Editors and shells add marks, and save as UTF-16.
        return PrivateKey.parse(data.replace(b"\0", b"").decode("ascii", "ignore").strip("\x1a"))
    except FormatError as error:
        raise UsageError(f"cannot sign with {os.fspath(path)}: {error}") from None


def holds_private_key(data: bytes, signer: PrivateKey | None) -> bool:
    """Any wpir key, any key in PEM, or the signer's secret by itself."""
    if signer and any(form in data for form in _forms(signer)):
        return True
    if b"P\0R\0I\0V\0A\0T\0E" in data:
        data = data.replace(b"\0", b"")
    return b"PRIVATE" in data and bool(_ANY_KEY.search(data))


@lru_cache(1)
def _forms(key: PrivateKey) -> tuple[bytes, ...]:
    return key.seed, key.encode()[-44:].encode()
