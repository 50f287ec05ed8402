"""Writing a report or a picture whole, or not at all."""

import os
import secrets
from pathlib import Path

from wpir_client._retrieval import checked_destination, is_special
from wpir_protocol import WpirError


def write_whole(path: str | os.PathLike[str], data: bytes) -> None:
    target: Path = checked_destination(path)
    partial = target.with_name(f".wpir-{secrets.token_hex(8)}.partial")
    try:
        if is_special(target):
            target.write_bytes(data)
            return
        try:
            partial.write_bytes(data)
            partial.replace(target)
        finally:
            partial.unlink(missing_ok=True)
    except OSError as error:
        raise WpirError(f"cannot write {path}: {error.strerror or error}") from error
