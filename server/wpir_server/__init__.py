"""Packing, verifying and serving stores. Only `create_app` loads FastAPI."""

from typing import TYPE_CHECKING

from ._errors import DamagedStoreError, SourceChangedError, StoreError
from ._limits import Limits
from ._pack import pack
from ._snapshots import Packed
from ._verify import Verified, verify

if TYPE_CHECKING:
    from ._app import create_app

__all__ = [
    "DamagedStoreError",
    "Limits",
    "Packed",
    "SourceChangedError",
    "StoreError",
    "Verified",
    "create_app",
    "pack",
    "verify",
]


def __getattr__(name: str) -> object:
    if name == "create_app":
        from ._app import create_app

        return create_app
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
