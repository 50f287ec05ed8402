"""A store in an S3 bucket, through obstore. Keys and endpoint come from the AWS_* variables."""

import os
import re
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import ExitStack, contextmanager
from datetime import timedelta
from typing import IO

import obstore
from obstore.exceptions import AlreadyExistsError, BaseError, PreconditionError

from wpir_protocol import UsageError

from ._errors import MissingObjectError, StoreError
from ._manifest import MANIFEST, OBJECTS

_CHUNK_BYTES = 1 << 20
_PART_BYTES = 8 << 20
_MAX_PARTS = 10_000
# Ranges this close are read as one: a request costs more than the bytes between them.
_COALESCE_BYTES = 8 << 10
_ENDPOINT_VARIABLES = ("AWS_ENDPOINT_URL_S3", "AWS_ENDPOINT_URL", "AWS_ENDPOINT")
_HEADER_VARIABLES = (
    "AWS_ACCESS_KEY_ID",
    "AWS_SECRET_ACCESS_KEY",
    "AWS_SESSION_TOKEN",
    "AWS_REGION",
    "AWS_DEFAULT_REGION",
)


class S3Store:
    has_one_writer = False

    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")
        self._bucket = _connect(url, patience=timedelta(seconds=10))

    def read_manifest(self) -> tuple[bytes, str] | None:
        with translating_errors(f"{self.location}/{MANIFEST}"):
            try:
                result = obstore.get(self._bucket, MANIFEST)
            except FileNotFoundError:
                return None
            tag = result.meta["e_tag"] or ""
            return bytes(result.bytes()), tag

    def swap_manifest(self, data: bytes, tag: str | None) -> bool:
        with translating_errors(f"{self.location}/{MANIFEST}"):
            try:
                obstore.put(
                    self._bucket, MANIFEST, data, mode="create" if tag is None else {"e_tag": tag}
                )
            except (AlreadyExistsError, PreconditionError):
                return False
        return True

    def objects(self) -> list[str]:
        with translating_errors(self.location):
            return [meta["path"] for meta in obstore.list(self._bucket, OBJECTS).collect()]

    def chunks(self, name: str) -> Iterator[bytes]:
        with translating_errors(f"{self.location}/{name}"):
            for chunk in obstore.get(self._bucket, name).stream(_CHUNK_BYTES):
                yield bytes(chunk)

    def open_file(self, name: str) -> IO[bytes]:
        with _using_temporary_files(), ExitStack() as on_failure:
            copy = on_failure.enter_context(self.spool())
            copy.writelines(self.chunks(name))
            copy.seek(0)
            on_failure.pop_all()
            return copy

    def size(self, name: str) -> int:
        with translating_errors(f"{self.location}/{name}"):
            return obstore.head(self._bucket, name)["size"]

    async def read(self, name: str, starts: Sequence[int], ends: Sequence[int]) -> bytes:
        with translating_errors(f"{self.location}/{name}"):
            parts = await obstore.get_ranges_async(
                self._bucket, name, starts=starts, ends=ends, coalesce=_COALESCE_BYTES
            )
        return b"".join(parts)

    @contextmanager
    def writing(self) -> Iterator[None]:
        self.objects()  # a missing bucket is reported before the work, not after it
        with _using_temporary_files():
            yield

    def spool(self) -> IO[bytes]:
        return tempfile.TemporaryFile(buffering=_CHUNK_BYTES)

    def put(self, name: str, spool: IO[bytes]) -> None:
        size = spool.seek(0, os.SEEK_END)
        spool.seek(0)
        part = max(_PART_BYTES, size // _MAX_PARTS + 1)
        with translating_errors(f"{self.location}/{name}"):
            # A bucket says nothing until a whole part has arrived, however slow the link.
            bucket = _connect(self.location, patience=timedelta(minutes=10))
            obstore.put(bucket, name, spool, chunk_size=part, max_concurrency=4)

    def delete(self, name: str) -> None:
        with translating_errors(f"{self.location}/{name}"):
            obstore.delete(self._bucket, name)


@contextmanager
def translating_errors(where: str) -> Iterator[None]:
    try:
        yield
    except FileNotFoundError:
        raise MissingObjectError(f"{where} is missing") from None
    except (BaseError, OSError) as error:
        # obstore's messages run to many lines, with the bucket's reply in XML.
        text = str(error)
        reply = re.search(r"<Code>(\w+)</Code>", text)
        cause = reply[1] if reply else text.partition("\n")[0].rpartition(" - ")[2][:300]
        raise StoreError(
            f"cannot use {where}: {cause}. Check the bucket, AWS_ENDPOINT_URL, "
            "AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY"
        ) from None


def _connect(url: str, patience: timedelta) -> obstore.store.S3Store:
    bucket, _, prefix = url.removeprefix("s3://").partition("/")
    if not re.fullmatch(r"[A-Za-z0-9._-]+", bucket):
        raise UsageError(f"{url} names no bucket; write it like s3://bucket/prefix")
    endpoint = _checked_endpoint()
    try:
        return obstore.store.S3Store(
            bucket,
            prefix=prefix.strip("/") or None,
            client_options={
                # Whoever names an http:// endpoint means it.
                "allow_http": endpoint.startswith("http://"),
                # Only silence is limited: a whole pack may take hours to arrive.
                "timeout": timedelta(days=1),
                "read_timeout": patience,
            },
            retry_config={
                "max_retries": 10,
                "retry_timeout": timedelta(seconds=15),
                "backoff": {"max_backoff": timedelta(seconds=1)},
            },
        )
    except (BaseError, ValueError) as error:
        raise UsageError(f"cannot use {url}: {str(error).splitlines()[0]}") from None


def _checked_endpoint() -> str:
    """obstore panics on a setting that does not fit in a URL or a header."""
    for name in (*_ENDPOINT_VARIABLES, *_HEADER_VARIABLES):
        if not re.fullmatch("[!-~]*", os.environ.get(name, "")):
            raise UsageError(f"{name} holds a space, a line break or a letter outside ASCII")
    endpoint = next(filter(None, map(os.environ.get, _ENDPOINT_VARIABLES)), "")
    url = re.fullmatch(r"https?://(?:[\w.-]+|\[[0-9A-Fa-f:]+\])(?::(\d{1,5}))?(?:/.*)?", endpoint)
    if endpoint and (not url or int(url[1] or 0) > 65535):
        raise UsageError("AWS_ENDPOINT_URL is not a URL; write it like https://s3.example.org")
    return endpoint


@contextmanager
def _using_temporary_files() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.filename:
            raise  # temporary files have no name, so this is the source's failure
        raise StoreError(
            f"cannot write a temporary file in {tempfile.gettempdir()}: {error.strerror}; "
            "make room there, or set TMPDIR"
        ) from error
