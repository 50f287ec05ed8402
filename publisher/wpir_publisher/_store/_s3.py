"""A store in an S3 bucket. Keys and endpoint come from the AWS_* variables."""

import io
import os
import tempfile
import threading
from collections.abc import Callable, Iterable, Iterator, Sequence
from concurrent.futures import Future, wait
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import IO, Any

from ._errors import DamagedStoreError, MissingObjectError, StoreError
from ._manifest import MANIFEST, OBJECTS
from ._obstore import ConflictError, Patience, TransientError, connect, library, translating_errors
from ._uploads import Labels, T, Upload, apart, several_at_once

_CHUNK_BYTES = 1 << 20
_SMALL_BYTES = 256 << 10
_PART_BYTES = 8 << 20
_MAX_PARTS = 10_000
_AT_ONCE = 16
# Ranges this close are read as one: a request costs more than the bytes between them.
_COALESCE_BYTES = 8 << 10
_ATTEMPTS = 3
_ABORT_SECONDS = 2

_READING = Patience(silence=10, retrying=15)
# A bucket says nothing until a whole body has arrived, however slow the link. Retries keep the
# first attempt's signature, which S3 accepts for 15 minutes.
_SMALL_WRITE = Patience(silence=60, retrying=90)
_LARGE_WRITE = Patience(silence=600, retrying=840)


class S3Store:
    has_one_writer = False

    def __init__(self, url: str) -> None:
        self.location = url.rstrip("/")
        self._buckets: dict[tuple[int, Patience], Any] = {}
        self._bucket(_READING)  # a bad setting is reported at once

    def read_manifest(self) -> tuple[bytes, str] | None:
        return self.read_tagged(MANIFEST)

    def swap_manifest(self, data: bytes, tag: str | None) -> bool:
        return self.swap(MANIFEST, data, tag)

    def read_tagged(self, name: str) -> tuple[bytes, str] | None:
        """A small object's bytes, and a tag for `swap`."""
        try:
            result = self._call(name, partial(library().get, self._bucket(_READING), name))
            tag = result.meta["e_tag"] or ""
            return bytes(self._call(name, result.bytes)), tag
        except MissingObjectError:
            return None

    def swap(self, name: str, data: bytes, tag: str | None, labels: Labels | None = None) -> bool:
        """Replace an object atomically, unless it has changed since `tag` was read.

        A write may land and its reply be lost, and a retry is then refused. So after any doubt,
        the object itself says what happened.
        """
        mode = "create" if tag is None else {"e_tag": tag}
        put = partial(self._putter(name, len(data), labels), data, mode=mode)
        for _ in range(_ATTEMPTS):
            try:
                self._call(name, put)
                return True
            except (ConflictError, TransientError) as error:
                failure = error
            try:
                found = self.read_tagged(name)
            except StoreError as error:
                raise StoreError(f"{error}. It may or may not have been replaced") from None
            if found and found[0] == data:
                return True
            if (found and found[1]) != tag:
                return False
        if isinstance(failure, TransientError):
            raise StoreError(f"{failure}. When last read, it had not been replaced")
        raise StoreError(
            f"cannot replace {self.location}/{name}: it has not changed, yet the bucket refuses "
            "the conditional write. wpir needs a bucket that honors If-Match and If-None-Match"
        )

    def objects(self) -> list[str]:
        return list(self.sizes(OBJECTS))

    def sizes(self, folder: str) -> dict[str, int]:
        """The bytes of every object below `folder`, or of all if it is empty."""
        listing = library().list(self._bucket(_READING), folder or None)
        return {meta["path"]: meta["size"] for meta in self._call(folder, listing.collect)}

    def chunks(self, name: str) -> Iterator[bytes]:
        """Goes on from where a transfer was cut, which obstore does only in its first seconds."""
        get = partial(library().get, self._bucket(_READING), name)
        options: dict[str, object] = {}
        done = setbacks = 0
        while True:
            result = self._call(name, partial(get, options=options))
            size, tag = result.meta["size"], result.meta["e_tag"]
            pull = partial(next, result.stream(_CHUNK_BYTES), b"")
            try:
                while chunk := bytes(self._call(name, pull)):
                    done, setbacks = done + len(chunk), 0
                    yield chunk
                return
            except TransientError:
                if (setbacks := setbacks + 1) == _ATTEMPTS:
                    raise
            if done == size:
                return
            options = {"range": {"offset": done}} | ({"if_match": tag} if tag else {})

    def open_file(self, name: str) -> IO[bytes]:
        with _using_temporary_files(), ExitStack() as on_failure:
            copy = on_failure.enter_context(self.spool())
            copy.writelines(self.chunks(name))
            copy.seek(0)
            on_failure.pop_all()
            return copy

    def size(self, name: str) -> int:
        return int(self._call(name, partial(library().head, self._bucket(_READING), name))["size"])

    async def read(self, name: str, starts: Sequence[int], ends: Sequence[int]) -> bytes:
        """The ranges ascend. They are joined here, since obstore panics if the object is short."""
        firsts, lasts, cuts = list[int](), list[int](), []
        for start, end in zip(starts, ends, strict=True):
            if not lasts or start - lasts[-1] > _COALESCE_BYTES:
                firsts.append(start)
                lasts.append(end)
            lasts[-1] = end
            cuts.append((len(firsts) - 1, slice(start - firsts[-1], end - firsts[-1])))
        with translating_errors(f"{self.location}/{name}"):
            spans = await library().get_ranges_async(
                self._bucket(_READING), name, starts=firsts, ends=lasts, coalesce=0
            )
        if sum(map(len, spans)) != sum(lasts) - sum(firsts):
            raise DamagedStoreError(f"{self.location}/{name} is cut short")
        return b"".join(memoryview(spans[span])[cut] for span, cut in cuts)

    @contextmanager
    def writing(self) -> Iterator[None]:
        self.objects()  # a missing bucket is reported before the work, not after it
        with _using_temporary_files():
            yield

    def spool(self) -> IO[bytes]:
        return tempfile.TemporaryFile(buffering=_CHUNK_BYTES)

    def put(self, name: str, spool: IO[bytes], labels: Labels | None = None) -> None:
        size = spool.seek(0, os.SEEK_END)
        spool.seek(0)
        put = self._putter(name, size, labels)
        if size <= _PART_BYTES:
            self._see_through(name, apart(partial(put, spool.read(), use_multipart=False)))
            return
        part, stopped = max(_PART_BYTES, size // _MAX_PARTS + 1), threading.Event()

        def pieces() -> Iterator[bytes]:
            while piece := spool.read(_CHUNK_BYTES):
                if stopped.is_set():
                    raise InterruptedError  # so that obstore has the bucket drop the parts
                yield piece

        upload = apart(partial(put, pieces(), chunk_size=part, max_concurrency=4))
        try:
            self._see_through(name, upload)
        except StoreError as error:
            # The bucket says this too if it has joined the parts, and its reply was lost.
            if "NoSuchUpload" not in str(error) or not self._has(name, size):
                raise
        finally:
            stopped.set()
            wait([upload], _ABORT_SECONDS)

    def put_many(self, uploads: Iterable[Upload]) -> None:
        def put(name: str, source: Any, labels: Labels | None) -> None:
            with io.BytesIO(source) if isinstance(source, bytes) else open(source, "rb") as file:
                self.put(name, file, labels)

        several_at_once((partial(put, *upload) for upload in uploads), _AT_ONCE)

    def delete(self, name: str) -> None:
        with suppress(MissingObjectError):
            self._call(name, partial(library().delete, self._bucket(_READING), name))

    def delete_many(self, names: Iterable[str]) -> None:
        several_at_once((partial(self.delete, name) for name in names), _AT_ONCE)

    def _see_through(self, name: str, upload: Future[object]) -> None:
        """A slow link and a dead bucket are equally silent. A small request tells them apart."""
        unanswered = 0
        while not wait([upload], _READING.retrying).done:
            try:
                self.size(name)
                unanswered = 0
            except StoreError as error:
                unanswered = unanswered + 1 if isinstance(error, TransientError) else 0
                if unanswered == _ATTEMPTS and not upload.done():
                    raise
        with translating_errors(f"{self.location}/{name}"):
            upload.result()

    def _has(self, name: str, size: int) -> bool:
        with suppress(StoreError):
            return self.size(name) == size
        return False

    def _putter(self, name: str, size: int, labels: Labels | None) -> Callable[..., object]:
        bucket = self._bucket(_SMALL_WRITE if size <= _SMALL_BYTES else _LARGE_WRITE)
        attributes = labels and dict(zip(("Content-Type", "Cache-Control"), labels, strict=True))
        return partial(library().put, bucket, name, attributes=attributes)

    def _bucket(self, patience: Patience) -> Any:
        if (key := (os.getpid(), patience)) not in self._buckets:
            self._buckets.setdefault(key, connect(self.location, patience))
        return self._buckets[key]

    def _call(self, name: str, call: Callable[[], T]) -> T:
        with translating_errors(f"{self.location}/{name}".rstrip("/")):
            is_main = threading.current_thread() is threading.main_thread()
            return apart(call).result() if is_main else call()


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
