"""Writing what a server or a static host offers. docs/sdk.md is the reference."""

from ._packing import pack
from ._publication import Published, keygen
from ._publish import publish, verify
from ._store import DamagedStoreError, Packed, SourceChangedError, StoreError, Verified

__all__ = [
    "DamagedStoreError",
    "Packed",
    "Published",
    "SourceChangedError",
    "StoreError",
    "Verified",
    "keygen",
    "pack",
    "publish",
    "verify",
]
