"""Packing a folder."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from .._sources import FolderReader, Progress, list_files, unreadable
from .._store import Packed, add_snapshot, is_url, looks_like_store


def pack(
    source: StrPath,
    store: StrPath,
    *,
    hidden: bool = False,
    popularity: Mapping[str, float] | None = None,
    keep: int = 3,
    progress: Progress | None = None,
    private: Iterable[StrPath] = (),
) -> Packed:
    """Make the files below `source` the current snapshot of `store`, a folder or an s3:// URL.

    The newest `keep` snapshots stay. Paths in `private` are left out, as the store itself is.
    `progress` is called with the bytes done and the bytes in all. Links that leave the folder
    and special files are skipped, each with a warning.
    """
    if not os.path.isdir(source):
        problem = "is not a folder" if os.path.exists(source) else "does not exist"
        raise UsageError(f"{os.fspath(source)} {problem}; name a folder of files to pack")
    if looks_like_store(Path(source)):
        raise UsageError(f"{os.fspath(source)} is a store; name the source first, then the store")
    try:
        own = [] if is_url(store) else [store]
        listed, left_out = list_files(source, hidden, [*private, *own])
    except OSError as error:
        raise unreadable(error.filename, error) from error
    files = FolderReader(source, listed, progress).files()
    packed = add_snapshot(store, files, popularity=popularity, keep=keep)
    return replace(packed, left_out=tuple(map(os.fsdecode, left_out)))
