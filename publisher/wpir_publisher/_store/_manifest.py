"""The one object of a store that ever changes: the list of its snapshots. See docs/store.md."""

import hashlib
import json
import re
import secrets
from typing import NamedTuple

from wpir_protocol import FormatError
from wpir_protocol._catalog import MAX_FILES, is_catalog_id
from wpir_protocol._common import load_object, whole_number

from ._errors import DamagedStoreError, StoreError

MANIFEST = "wpir-store.json"
OBJECTS = "wpir-snapshots"

_VERSION = 1
_LARGEST = 1 << 62
_STEM = r"([0-9]{8,19})-[0-9a-f]{16}"
_OBJECT = re.compile(rf"{OBJECTS}/{_STEM}\.(?:pack|catalog)")


class Listing(NamedTuple):
    """What the manifest says of one snapshot."""

    catalog: str
    stem: str
    files: int
    bytes: int

    @property
    def pack_object(self) -> str:
        return f"{OBJECTS}/{self.stem}.pack"

    @property
    def catalog_object(self) -> str:
        return f"{OBJECTS}/{self.stem}.catalog"


class Manifest(NamedTuple):
    """`generation` grows with every write. The current snapshot is the first."""

    generation: int = 0
    snapshots: tuple[Listing, ...] = ()

    @property
    def objects(self) -> set[str]:
        return {name for s in self.snapshots for name in (s.pack_object, s.catalog_object)}


def new_stem(generation: int) -> str:
    """A name that no other writer picks, for objects that only this generation can publish."""
    return f"{generation:08d}-{secrets.token_hex(8)}"


def generation_of(name: str) -> int | None:
    """The generation that an object was written for, or None if the object is not ours."""
    match = _OBJECT.fullmatch(name)
    return int(match[1]) if match else None


def encode_manifest(manifest: Manifest) -> bytes:
    return _sealed(
        {
            "version": _VERSION,
            "generation": manifest.generation,
            "snapshots": [listing._asdict() for listing in manifest.snapshots],
        }
    )


def decode_manifest(data: bytes, store: str) -> Manifest:
    where = f"{store}/{MANIFEST}"
    try:
        fields = load_object(data, "it")
        version = whole_number(fields, "version", "it", 1, _LARGEST)
        if version > _VERSION:
            raise StoreError(
                f"{where} has format {version}, which is newer than this wpir reads "
                f"({_VERSION}); upgrade wpir"
            )
        fields.pop("checksum", None)
        if _sealed(fields) != data:
            raise FormatError("it does not match its checksum")
        snapshots = fields.get("snapshots")
        if not isinstance(snapshots, list) or not snapshots:
            raise FormatError("it lists no snapshot")
        generation = whole_number(fields, "generation", "it", 1, _LARGEST)
        return Manifest(generation, tuple(map(_listing, snapshots)))
    except FormatError as error:
        raise DamagedStoreError(
            f"{where} is damaged: {error}. Restore it, or delete it and pack again"
        ) from None


def _sealed(fields: dict[str, object]) -> bytes:
    checksum = hashlib.sha256(json.dumps(fields, separators=(",", ":")).encode()).hexdigest()
    return json.dumps({**fields, "checksum": checksum}, indent=2).encode() + b"\n"


def _listing(fields: object) -> Listing:
    if not isinstance(fields, dict):
        raise FormatError("a snapshot is not an object")
    catalog, stem = fields.get("catalog"), fields.get("stem")
    if not (is_catalog_id(catalog) and isinstance(stem, str) and re.fullmatch(_STEM, stem)):
        raise FormatError("a snapshot has no valid name")
    files = whole_number(fields, "files", "a snapshot", 1, MAX_FILES)
    return Listing(catalog, stem, files, whole_number(fields, "bytes", "a snapshot", 0, _LARGEST))
