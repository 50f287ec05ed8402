"""The server's branches under `WpirError`."""

from wpir_protocol import WpirError


class StoreError(WpirError):
    """A store cannot be reached, read or written, or is of a newer format."""


class DamagedStoreError(StoreError):
    """A store's bytes are not those that were packed."""


class MissingObjectError(DamagedStoreError):
    """One of a store's objects is not there. A newer pack may have retired it."""


class SourceChangedError(WpirError):
    """A file changed while its folder was being packed."""
