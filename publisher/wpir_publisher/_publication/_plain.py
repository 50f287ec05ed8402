"""The files that have names of their own, such as index.html. Others may own those names too."""

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from hashlib import sha256

from wpir_protocol import FormatError
from wpir_protocol._publication import MAX_ROOT_BYTES, OBJECTS, Hash, Model

from .._store import MissingObjectError
from ._places import Destination, Source, read_small

# Lies there only while a publish is under way, or after one was killed.
PENDING = f"{OBJECTS}/pending.json"


class _Pending(Model):
    """What we may have written under each name, whatever the root says."""

    plain: dict[str, list[Hash]]


class PlainFiles:
    """We replace or delete such a file only if its bytes are ones that we wrote."""

    def __init__(self, destination: Destination, there: Collection[str]) -> None:
        self._destination, self._there = destination, there
        self._ours: dict[str, set[str]] = {}
        self.is_pending = PENDING in there
        self._written: dict[str, str] = {}
        self._stale: list[str] = []
        if self.is_pending:
            with suppress(FormatError):
                data = read_small(destination, PENDING, 16 * MAX_ROOT_BYTES) or b""
                self._ours = {p: {*h} for p, h in _Pending.decode(data, PENDING).plain.items()}

    def claim(self, hashes: Mapping[str, str]) -> None:
        for path, hash_ in hashes.items():
            self._ours.setdefault(path, set()).add(hash_)

    def strangers(self, wanted: Collection[str] = ()) -> list[str]:
        known = {PENDING, *self._ours, *wanted}
        return sorted(p for p in self._there if p not in known and not p.endswith(".DS_Store"))

    def mark(self) -> None:
        """Lets the next run know its own files, if this one is killed."""
        pending = _Pending(plain={path: sorted(hashes) for path, hashes in self._ours.items()})
        self._put(PENDING, pending.encode())
        self._destination.sync()
        self.is_pending = True

    def write(self, wanted: Mapping[str, bytes]) -> dict[str, str]:
        """Returns the hashes of those that are ours now."""
        found = {
            path: hash_of_file(self._destination, path)
            for path in {*wanted, *self._ours}
            if path in self._there
        }
        for path, data in sorted(wanted.items()):
            hash_ = sha256(data).hexdigest()
            if path not in found or found[path] in (hash_, *self._ours.get(path, ())):
                self._written[path] = hash_
            else:
                warnings.warn(
                    f"{self._destination.location}/{path} is not as wpir wrote it, so it stays; "
                    "delete it and publish again to have it replaced",
                    stacklevel=1,
                )
        self._stale = [p for p in found if p not in wanted and found[p] in self._ours[p]]
        changed = [path for path, hash_ in self._written.items() if found.get(path) != hash_]
        if changed or self._stale:
            self.claim(self._written)
            self.mark()
        for path in changed:
            self._put(path, wanted[path])
        return self._written

    def finish(self) -> None:
        for path in self._stale:
            self._destination.delete(path)
        if self.is_pending:
            self._destination.delete(PENDING)

    def _put(self, path: str, data: bytes) -> None:
        with self._destination.spool() as spool:
            spool.write(data)
            self._destination.put(path, spool)


def hash_of_file(source: Source, path: str) -> str | None:
    digest = sha256()
    with suppress(MissingObjectError):
        for chunk in source.chunks(path):
            digest.update(chunk)
        return digest.hexdigest()
    return None
