"""Catalogs and cut bands on disk. All of it is public, and can be fetched or computed again."""

import hashlib
import mmap
import os
import tempfile
import zlib
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from wpir_protocol import Catalog, FormatError
from wpir_protocol._catalog import catalog_from_image, catalog_to_image

from .._plan import RUN, Bands, Plan, Privacy, uncut_plan
from ._home import make_private_folder

# A server that changes its catalog at every visit must not fill the disk.
_KEPT = 16
# Below this many files, cutting bands is as quick as reading them.
_WORTH_CACHING = 20_000


class Cache:
    """A cache that cannot be read or written costs time, and never fails a call."""

    def __init__(self, folder: Path) -> None:
        self._folder = folder

    def catalog(self, catalog_id: str) -> Catalog | None:
        image = self._read(f"{catalog_id}.catalog")
        with suppress(FormatError):
            if image is not None and (catalog := catalog_from_image(image)).id == catalog_id:
                return catalog
        return None

    def keep(self, catalog: Catalog) -> None:
        self._write(f"{catalog.id}.catalog", catalog_to_image(catalog))

    def plan(
        self, catalog: Catalog, privacy: Privacy, popularity: Mapping[str, float] | None
    ) -> Plan:
        plan = uncut_plan(catalog, privacy, popularity)
        if len(catalog) < _WORTH_CACHING or (plan.scheme == "subset" and not privacy.partitions):
            return plan._cut()
        inputs = hashlib.sha256(repr(plan.privacy).encode())
        if popularity is not None and plan._collection.popularity is not None:
            inputs.update(plan._collection.popularity.data)
        name = f"{catalog.id}.{inputs.hexdigest()[:32]}.bands1"
        if (saved := self._read(name)) is not None:
            order = np.frombuffer(saved[: 8 * len(catalog)], np.int64)
            return plan._cut(Bands(np.frombuffer(saved[order.nbytes :], RUN), order))
        bands = plan._cut()._bands
        if bands.order is not None:
            self._write(name, [bands.order.data, bands.runs.tobytes()])
        return plan

    def drop(self, catalog_ids: Iterable[str]) -> None:
        for catalog_id in catalog_ids:
            for path in self._folder.glob(f"{catalog_id}.*"):
                with suppress(OSError):
                    path.unlink()

    def _read(self, name: str) -> memoryview | None:
        try:
            with open(self._folder / name, "rb") as file:
                # Checked through the file and not the map, so that unused pages stay unmapped.
                checksum, left = 0, os.fstat(file.fileno()).st_size - 4
                while left > 0 and (block := file.read(min(left, 1 << 18))):
                    checksum, left = zlib.crc32(block, checksum), left - len(block)
                if file.read() != checksum.to_bytes(4):
                    return None
                data = memoryview(mmap.mmap(file.fileno(), 0, access=mmap.ACCESS_READ))[:-4]
        except OSError:
            return None
        with suppress(OSError):
            os.utime(self._folder / name)
        return data

    def _write(self, name: str, parts: Iterable[bytes | memoryview]) -> None:
        with suppress(OSError):
            make_private_folder(self._folder)
            descriptor, partial = tempfile.mkstemp(".partial", dir=self._folder)
            try:
                with open(descriptor, "wb") as file:
                    checksum = 0
                    for part in parts:
                        file.write(part)
                        checksum = zlib.crc32(part, checksum)
                    file.write(checksum.to_bytes(4))
                os.replace(partial, self._folder / name)
            finally:
                Path(partial).unlink(missing_ok=True)
            ours = [p for p in self._folder.iterdir() if p.suffix in (".catalog", ".bands1")]
            for path in sorted(ours, key=os.path.getmtime)[:-_KEPT]:
                path.unlink()
