"""From a location to the store that it names."""

import os

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

from ._local import LocalStore
from ._store import Store


def is_url(location: StrPath) -> bool:
    return isinstance(location, str) and "://" in location


def open_store(location: StrPath) -> Store:
    text = os.fspath(location)
    if not text:
        raise UsageError("the store's name is empty; give a folder, or s3://bucket/prefix")
    if not is_url(location):
        return LocalStore(text)
    if not text.startswith("s3://"):
        raise UsageError(f"{text} is not a kind of store; give a folder, or s3://bucket/prefix")
    try:
        from ._s3 import S3Store
    except ModuleNotFoundError as error:
        if error.name != "obstore":
            raise
        raise UsageError("an s3:// store needs the extra s3: pip install 'wpir[s3]'") from None
    return S3Store(text)
