"""One pass over a site: each file's hash, what its pages name, and which files hold secrets."""

import os
import warnings
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from concurrent.futures import Future, ThreadPoolExecutor
from hashlib import sha256

from wpir_protocol._common import StrPath
from wpir_protocol._publication import PrivateKey

from .._links import Addresses, Document, is_page, is_parsed, read_document
from .._publication import KEY_BYTES, holds_private_key
from .._sources import FolderReader, Progress, Stamp

# Small files cost more to open than to read, so the first of them are kept for the bundles.
_SMALL_BYTES = 1 << 14
_MOST_KEPT_BYTES = 192 << 20
# A parsed page takes some twenty times its size.
_LONGEST_PARSED = 32 << 20
_MOST_PARSING_BYTES = 16 << 20


class Survey:
    """Files are known by their position in `listed`."""

    def __init__(
        self, source: StrPath, listed: list[tuple[bytes, Stamp]], names: list[str]
    ) -> None:
        self._source, self._listed, self.names = source, listed, names
        self.sizes = [stamp[0] for _, stamp in listed]
        self.digests: list[bytes] = []
        self.titles = [""] * len(names)
        # What each document names itself, if anything.
        self.loads: dict[int, tuple[int, ...]] = {}
        # How many other pages link to each file.
        self.linked = [0] * len(names)
        self.secrets: list[int] = []
        self.scripts: list[int] = []
        self.forms: list[int] = []
        # The first such load of each document that has one.
        self.outside: dict[int, str] = {}
        self.missing: dict[int, str] = {}
        self._kept: list[bytes | None] = [None] * len(names)
        self._distinct_loads: dict[tuple[int, ...], tuple[int, ...]] = {}

    def read(self, site_urls: Sequence[str], key: PrivateKey | None, progress: Progress) -> None:
        parsed = list(map(is_parsed, self.names))
        addresses = Addresses(self.names if any(parsed) else [], site_urls)
        parsing: deque[tuple[int, Future[Document]]] = deque()
        room, busy = _MOST_KEPT_BYTES, 0
        files = FolderReader(self._source, self._listed, progress).files()
        with ThreadPoolExecutor(min(os.cpu_count() or 1, 4)) as pool:
            for number, (_, chunks) in enumerate(files):
                size, name = self.sizes[number], self.names[number]
                if size > _SMALL_BYTES and not (parsed[number] and self._can_parse(number)):
                    self._stream(number, chunks, key)
                    continue
                data = b"".join(chunks)
                self.digests.append(sha256(data).digest())
                if holds_private_key(data, key):
                    self.secrets.append(number)
                elif size > _SMALL_BYTES:
                    parsing.append((number, pool.submit(read_document, name, data, addresses)))
                    busy += size
                    while busy > _MOST_PARSING_BYTES:
                        done, document = parsing.popleft()
                        self._note(done, document.result())
                        busy -= self.sizes[done]
                else:
                    if (room := room - size - 40) > 0:
                        self._kept[number] = data
                    if parsed[number]:
                        self._note(number, read_document(name, data, addresses))
            for number, document in parsing:
                self._note(number, document.result())

    def contents(self, numbers: Sequence[int]) -> Iterator[Iterable[bytes]]:
        """Each file's chunks. One that has changed since it was listed is an error."""
        kept = [self._kept[number] for number in numbers]
        again = [self._listed[n] for n, data in zip(numbers, kept, strict=True) if data is None]
        files = iter(FolderReader(self._source, again, None).files())
        return (next(files)[1] if data is None else (data,) for data in kept)

    def _can_parse(self, number: int) -> bool:
        if self.sizes[number] > _LONGEST_PARSED:
            warnings.warn(
                f"{self.names[number]} is over {_LONGEST_PARSED >> 20} MiB, too large to parse, "
                "so the reader may show it without what it loads",
                stacklevel=1,
            )
        return self.sizes[number] <= _LONGEST_PARSED

    def _stream(self, number: int, chunks: Iterable[bytes], key: PrivateKey | None) -> None:
        digest, tail, secret = sha256(), b"", False
        for chunk in chunks:
            digest.update(chunk)
            seam = tail + chunk[:KEY_BYTES]
            secret = secret or holds_private_key(seam, key) or holds_private_key(chunk, key)
            tail = chunk[-KEY_BYTES:]
        self.digests.append(digest.digest())
        if secret:
            self.secrets.append(number)

    def _note(self, number: int, document: Document) -> None:
        if document.loads:
            self.loads[number] = self._distinct_loads.setdefault(document.loads, document.loads)
        if document.outside:
            self.outside[number] = document.outside[0]
        if document.missing:
            self.missing[number] = document.missing[0]
        if is_page(self.names[number]):
            self.titles[number] = document.title
            for link in document.links:
                self.linked[link] += link != number
            if document.scripts:
                self.scripts.append(number)
            if document.forms:
                self.forms.append(number)
