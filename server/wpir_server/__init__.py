"""Serving a store. It also offers the publisher's `pack` and `verify`, without loading FastAPI."""

from typing import TYPE_CHECKING

from wpir_publisher import DamagedStoreError, Packed, SourceChangedError, StoreError, Verified, pack
from wpir_publisher import verify

if TYPE_CHECKING:
    from ._app import Limits, create_app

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
    if name in ("Limits", "create_app"):
        from . import _app

        return getattr(_app, name)
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
