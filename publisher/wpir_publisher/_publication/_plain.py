"""The files that have names of their own, such as index.html. Others may own those names too."""

import warnings
from collections.abc import Collection, Mapping
from contextlib import suppress
from hashlib import sha256
from pathlib import PurePosixPath

from wpir_protocol import FormatError, UsageError
from wpir_protocol._publication import MAX_ROOT_BYTES, OBJECTS, Hash, Model, PrivateKey

from .._store import MissingObjectError, StoreError
from ._hosts import MOST_PLAIN_BYTES, is_for_hosts
from ._keys import holds_private_key
from ._places import Destination, Source, read_small

# Lies there only while a publish is under way, or after one was killed.
PENDING = f"{OBJECTS}/pending.json"
_MOST_SEARCHED = 1000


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

    def refuse_private_keys(self, signer: PrivateKey | None) -> None:
        for path in self.strangers()[:_MOST_SEARCHED]:
            with suppress(StoreError):
                if holds_private_key(next(self._destination.chunks(path), b""), signer):
                    raise UsageError(
                        f"{self._destination.location}/{path} holds a private key, which a host "
                        "would serve; move it away, and replace the key if it was ever uploaded"
                    )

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
            # Writing through a link that stands for a folder would replace files elsewhere.
            is_free = path not in found and not any(
                str(folder) in self._there for folder in PurePosixPath(path).parents
            )
            if is_free or found.get(path) in (hash_, *self._ours.get(path, ())):
                self._written[path] = hash_
            else:
                warnings.warn(
                    f"{self._destination.location}/{path} is not as wpir wrote it, so it stays; "
                    "delete it and publish again to have it replaced",
                    stacklevel=1,
                )
        gone = filter(is_for_hosts, found.keys() - wanted.keys())
        self._stale = [path for path in gone if found[path] in self._ours[path]]
        changed = [path for path, hash_ in self._written.items() if found.get(path) != hash_]
        if changed or self._stale:
            self.claim(self._written)
            self.mark()
        for path in changed:
            self._put(path, wanted[path])
        return self._written

    def finish(self) -> None:
        self._destination.delete(self._stale)
        self._destination.delete([PENDING] * self.is_pending)

    def _put(self, path: str, data: bytes) -> None:
        with self._destination.spool() as spool:
            spool.write(data)
            self._destination.put(path, spool)


def hash_of_file(source: Source, path: str) -> str | None:
    """Of one that is too long to be ours, only the start is read."""
    digest, length = sha256(), 0
    with suppress(MissingObjectError):
        for chunk in source.chunks(path):
            digest.update(chunk)
            if (length := length + len(chunk)) > MOST_PLAIN_BYTES:
                break
        return digest.hexdigest()
    return None
