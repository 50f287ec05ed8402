"""Writing what a server or a static host offers. docs/sdk.md is the reference."""

from ._packing import pack
from ._store import DamagedStoreError, Packed, SourceChangedError, StoreError, Verified, verify

__all__ = [
    "DamagedStoreError",
    "Packed",
    "SourceChangedError",
    "StoreError",
    "Verified",
    "pack",
    "verify",
]
