"""Which files of a folder are published, and which are copied for hosts."""

import os
import warnings
from collections.abc import Iterable
from pathlib import Path

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath, decode_name
from wpir_protocol._publication import PrivateKey, fault_of_name

from .._publication import MOST_PLAIN_BYTES, holds_private_key, is_for_hosts, is_publication
from .._sources import FolderReader, list_files, unreadable
from .._store import is_url, looks_like_store

_WELL_KNOWN = ".well-known"


class Listing:
    def __init__(
        self, source: StrPath, out: StrPath, hidden: bool, private: Iterable[StrPath]
    ) -> None:
        self.source = source
        _check_places(source, out)
        try:
            own = [path for path in (out, *private) if not is_url(path)]
            listed, left_out = list_files(source, hidden, own, {_WELL_KNOWN.encode()})
        except OSError as error:
            raise unreadable(error.filename, error) from error
        self.left_out = tuple(map(os.fsdecode, left_out))
        self.listed, self.names = listed, [decode_name(name) for name, _ in listed]
        _check_names(self.names)
        for_hosts = [number for number, name in enumerate(self.names) if is_for_hosts(name)]
        self._for_hosts = [listed[number] for number in for_hosts]
        if not hidden:
            self._drop({n for n in for_hosts if self.names[n].startswith(_WELL_KNOWN)})

    def copies(self, key: PrivateKey | None) -> dict[str, bytes]:
        if sum(stamp[0] for _, stamp in self._for_hosts) > MOST_PLAIN_BYTES:
            raise UsageError(
                f"CNAME, robots.txt and {_WELL_KNOWN}/ are copied as they are, and may hold "
                f"{MOST_PLAIN_BYTES >> 20} MiB; move larger files elsewhere in the site"
            )
        copies = {}
        for name, chunks in FolderReader(self.source, self._for_hosts, None).files():
            if holds_private_key(data := b"".join(chunks), key):
                _warn_of_key(os.fsdecode(name))
            else:
                copies[os.fsdecode(name)] = data
        return copies

    def drop_secrets(self, numbers: list[int]) -> None:
        for number in numbers:
            _warn_of_key(self.names[number])
        self._drop(set(numbers))

    def _drop(self, numbers: set[int]) -> None:
        if numbers:
            self.listed = [file for n, file in enumerate(self.listed) if n not in numbers]
            self.names = [name for n, name in enumerate(self.names) if n not in numbers]
        if not self.names:
            raise UsageError(f"{os.fspath(self.source)} has no files that can be published")


def _check_places(source: StrPath, out: StrPath) -> None:
    shown = os.fspath(source)
    if not os.path.isdir(source):
        problem = (
            "is not a folder (a table needs --key COLUMN)"
            if os.path.exists(source)
            else "does not exist"
        )
        raise UsageError(f"{shown} {problem}; name a folder of files to publish")
    if looks_like_store(Path(source)):
        raise UsageError(f"{shown} is a store; publish the folder that it was packed from")
    if is_publication(Path(source)):
        raise UsageError(f"{shown} is a publication; name the source first, and then OUT")
    if not is_url(out) and os.path.exists(out):
        inner = Path(source).resolve()
        if any(os.path.samefile(folder, out) for folder in (inner, *inner.parents)):
            raise UsageError(
                f"{os.fspath(out)} holds the source, whose files a host would then serve by "
                "name; publish into a folder of its own"
            )


def _check_names(names: list[str]) -> None:
    # A folder gives only a few kinds of bad name, and most names are plainly good.
    doubtful = (name for name in names if not name.isascii() or "\\" in name or len(name) > 4000)
    if bad := [(name, fault) for name in doubtful if (fault := fault_of_name(name))]:
        more = f" (and so for {len(bad) - 1:,} more)" * (len(bad) > 1)
        shown = os.fsencode(bad[0][0])[:200].decode("utf-8", "backslashreplace")
        raise UsageError(f"the name {shown} {bad[0][1]}{more}; rename the file, or move it away")


def _warn_of_key(name: str) -> None:
    warnings.warn(f"skipped {name}: it holds a private key", stacklevel=1)
