"""Packing a folder, or handing a table on."""

import os
from collections.abc import Iterable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from .._sources import FolderReader, Progress, list_files, unreadable
from .._store import Packed, add_snapshot, is_url, looks_like_store

if TYPE_CHECKING:
    from .._rows import TableSource


def pack(
    source: "StrPath | TableSource",
    store: StrPath,
    *,
    hidden: bool = False,
    popularity: Mapping[str, float] | None = None,
    keep: int = 3,
    progress: Progress | None = None,
    private: Iterable[StrPath] = (),
    key: str | None = None,
    buckets: int | None = None,
    ignore_case: bool | None = None,
    format: str | None = None,
    encoding: str | None = None,
) -> Packed:
    """Make the files below `source` the current snapshot of `store`, a folder or an s3:// URL.

    The newest `keep` snapshots stay. Paths in `private` are left out, as the store itself is.
    `progress` is called with the bytes done and the bytes in all. Links that leave the folder
    and special files are skipped, each with a warning.

    With `key`, the source is a table for lookups by that column: a path, a file open for bytes,
    or an iterable of mappings. The options after `key` are for tables.
    """
    if key is not None:
        if popularity is not None or hidden:
            raise UsageError("--popularity and --hidden are for folders, and do not go with --key")
        # Only now, since they load DuckDB.
        from .._rows import TableOptions
        from ._pack_table import pack_table

        options = TableOptions(key, format, encoding, ignore_case)
        return pack_table(source, store, options, buckets, keep, progress)
    if (buckets, ignore_case, format, encoding) != (None, None, None, None):
        raise UsageError("--buckets, --ignore-case and --format go with --key COLUMN")
    if not isinstance(source, (str, os.PathLike)):
        raise UsageError("a table needs --key COLUMN, the column by which rows are looked up")
    if not os.path.isdir(source):
        problem = "is not a folder" if os.path.exists(source) else "does not exist"
        raise UsageError(
            f"{os.fspath(source)} {problem}; name a folder of files to pack, or a table with "
            "--key COLUMN"
        )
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
