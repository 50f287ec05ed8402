"""The one object of a store that ever changes: the list of its snapshots. See docs/store.md."""

import hashlib
import json
import re
import secrets

from pydantic import Field

from wpir_protocol import FormatError
from wpir_protocol._catalog import CatalogId, FileCount
from wpir_protocol._common import Model, Version, load_object

from ._errors import DamagedStoreError, StoreError

MANIFEST = "wpir-store.json"
OBJECTS = "wpir-snapshots"

_VERSION = 1
_LARGEST = 1 << 62
_STEM = r"([0-9]{8,19})-[0-9a-f]{16}"
_OBJECT = re.compile(rf"{OBJECTS}/{_STEM}\.(?:pack|catalog)")


class Listing(Model):
    """What the manifest says of one snapshot."""

    catalog: CatalogId
    stem: str = Field(pattern=f"^{_STEM}$")
    files: FileCount
    bytes: int = Field(ge=0, le=_LARGEST)

    @property
    def pack_object(self) -> str:
        return f"{OBJECTS}/{self.stem}.pack"

    @property
    def catalog_object(self) -> str:
        return f"{OBJECTS}/{self.stem}.catalog"


class Manifest(Model):
    """`generation` grows with every write. The current snapshot is the first."""

    version: Version = _VERSION
    generation: int = Field(ge=1, le=_LARGEST, description="a whole number, 1 or more")
    snapshots: list[Listing] = Field(min_length=1, description="a list of valid snapshots")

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
    return _sealed(manifest.model_dump())


def decode_manifest(data: bytes, store: str) -> Manifest:
    where = f"{store}/{MANIFEST}"
    try:
        fields = load_object(data, "it")
        if isinstance(version := fields.get("version"), int) and version > _VERSION:
            raise StoreError(
                f"{where} has format {version}, which is newer than this wpir reads "
                f"({_VERSION}); upgrade wpir"
            )
        fields.pop("checksum", None)
        if _sealed(fields) != data:
            raise FormatError("it does not match its checksum")
        return Manifest.check(fields, "it")
    except FormatError as error:
        raise DamagedStoreError(
            f"{where} is damaged: {error}. Restore it, or delete it and pack again"
        ) from None


def _sealed(fields: dict[str, object]) -> bytes:
    checksum = hashlib.sha256(json.dumps(fields, separators=(",", ":")).encode()).hexdigest()
    return json.dumps({**fields, "checksum": checksum}, indent=2).encode() + b"\n"
