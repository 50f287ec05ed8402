"""Opening an object of any store for answering."""

from wpir_publisher._store import RemoteStore, Store

from ._file_blob import FileBlob
from ._ranges import Ranges
from ._s3_blob import ReadAhead, S3Blob

Blob = FileBlob | S3Blob


def open_blob(store: Store, name: str, read_ahead: ReadAhead) -> Blob:
    if isinstance(store, RemoteStore):
        return S3Blob(store, name, read_ahead)
    with store.open_file(name) as file:
        return FileBlob(file)


async def read_end(blob: Blob) -> None:
    """Raises `StoreError` if the object has been cut short, or is out of reach."""
    length = min(blob.size, 1)
    async for _ in blob.stream(Ranges([(blob.size - length, blob.size)], length)):
        pass
