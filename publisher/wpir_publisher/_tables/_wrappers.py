"""The bytes inside a file, however it was compressed or archived. What is not read is named."""

import bz2
import gzip
import lzma
import os
import re
import stat
import sys
import tarfile
import tempfile
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from functools import partial
from typing import IO, Any, cast

from wpir_protocol import UsageError
from wpir_protocol._common import StrPath

if sys.version_info >= (3, 14):
    from compression import zstd
else:
    from backports import zstd

_CHUNK_BYTES = 1 << 20
_MOST_LAYERS = 5
_DAMAGE = (
    *(EOFError, OSError, zlib.error, lzma.LZMAError, zstd.ZstdError),
    *(tarfile.TarError, zipfile.BadZipFile),
)
_LAYERS = {
    "gzip": rb"\x1f\x8b",
    "bzip2": rb"BZh[1-9](?:1AY&SY|\x17rE8P\x90)",
    "xz": rb"\xfd7zXZ\0",
    "LZMA": rb"\x5d\0\0",
    "Zstandard": rb"\x28\xb5\x2f\xfd|[\x50-\x5f]\x2a\x4d\x18",
    "ZIP": rb"PK(?:\x03\x04|\x05\x06)",
}
_UNPACK, _EXPORT = "unpack it, or pipe its text in", "export it as CSV or text"
_NOT_READ = {
    rb"7z\xbc\xaf\x27\x1c": ("a 7z archive", _UNPACK),
    rb"Rar!\x1a\x07": ("a RAR archive", _UNPACK),
    rb"PK\x07\x08": ("a part of a split ZIP archive", _UNPACK),
    rb"MSCF\0": ("a cabinet archive", _UNPACK),
    rb"!<arch>\n": ("an ar archive", _UNPACK),
    rb"07070[127][0-9A-Fa-f]{70,104}[^\0\n]+\0|\xc7\x71.{24}[^\0]+\0": ("a cpio archive", _UNPACK),
    rb"\x04\x22\x4d\x18|\x02\x21\x4c\x18": ("an LZ4 file", _UNPACK),
    rb"LZIP\x01": ("an lzip file", _UNPACK),
    rb"\x89LZO": ("an lzop file", _UNPACK),
    rb"\x1f\x9d": ("a .Z file from compress", _UNPACK),
    rb"\xff\x06\0\0sNaPpY": ("a Snappy file", _UNPACK),
    rb"\xd0\xcf\x11\xe0": ("an Excel workbook", _EXPORT),
    rb"SQLite format 3\0": ("a SQLite database", _EXPORT),
    rb".{8}DUCK.\0\0\0": ("a DuckDB database", _EXPORT),
    rb"ARROW1\0|FEA1\0|\xff\xff\xff\xff..\0\0": ("an Arrow file", _EXPORT),
    rb"Obj\x01": ("an Avro file", _EXPORT),
    rb"ORC[^\n]{0,40}\0": ("an ORC file", _EXPORT),
    rb"%PDF-\d": ("a PDF document", _EXPORT),
    rb"\{\\rtf1": ("an RTF document", _EXPORT),
    rb"-----BEGIN PGP MESSAGE|age-encryption\.org/v1\n|PARE\x15": ("encrypted", "decrypt it"),
    rb"version https://git-lfs": ("a Git LFS pointer", "fetch the file with `git lfs pull`"),
}
_DOCUMENT_PARTS = {"[Content_Types].xml", "META-INF/manifest.xml", "Index/Document.iwa"}
# What macOS and Windows add to an archive unasked.
_LITTER = re.compile(r"(?:^|/)(?:__MACOSX/.*|\._[^/]*|\.DS_Store|Thumbs\.db|desktop\.ini)$")
_WRAPPER_SUFFIXES = re.compile(r"(?:\.(?:gz|gzip|bz2|xz|lzma|zstd?))+$")


class Content:
    """A stream whose `start` can be looked at before it is read, even from a pipe."""

    def __init__(self, name: str, file_name: str, chunks: Iterator[bytes]) -> None:
        self.name, self.file_name = name, file_name
        # The file itself, if nothing is wrapped around it.
        self.file: IO[bytes] | None = None
        self._chunks, self._held = chunks, b""
        self.start = self.read(tarfile.BLOCKSIZE)
        self._held = self.start + self._held

    @property
    def suffix(self) -> str:
        return os.path.splitext(_WRAPPER_SUFFIXES.sub("", self.file_name.lower()))[1][1:]

    @property
    def is_parquet(self) -> bool:
        return self.start.startswith((b"PAR1\x15", b"PAR1\x19", b"PAR1\0"))

    def chunks(self) -> Iterator[bytes]:
        return _chunks(self.read)

    def read(self, size: int) -> bytes:
        parts, held = [self._held] if self._held else [], len(self._held)
        while held < size and (chunk := next(self._chunks, None)) is not None:
            parts.append(chunk)
            held += len(chunk)
        data = b"".join(parts)
        self._held = data[size:]
        return data[:size]


@contextmanager
def open_content(
    source: StrPath | IO[bytes], progress: Callable[[int, int], None] | None = None
) -> Iterator[Content]:
    """`progress` gets the bytes read and their total, unless the source is a pipe."""
    with ExitStack() as stack:
        if isinstance(source, (str, os.PathLike)):
            name = os.fspath(source)
            try:
                file: IO[bytes] = stack.enter_context(open(source, "rb"))
            except OSError as error:
                raise UsageError(f"cannot read {name}: {error.strerror}") from error
        else:
            file, name = source, str(getattr(source, "name", "the table"))
            name = "standard input" if name == "<stdin>" or file is _stdin() else name
        size = _size(file)

        def read(count: int) -> bytes:
            if progress and size:
                progress(file.tell(), size)
            # `read` would go on waiting for a pipe with a Ctrl-C unanswered.
            return bytes(getattr(file, "read1", file.read)(count))

        content = Content(name, name, _chunks(read))
        content.file = file if size else None
        for _ in range(_MOST_LAYERS + 1):
            if (kind := _layer(content.start)) is None:
                _refuse_others(content)
                yield content
                return
            with _naming_damage(content.name, kind):
                content = _inside(content, kind, stack)
        raise UsageError(f"{name} is wrapped more than {_MOST_LAYERS} times; unpack it")


def _stdin() -> object:
    return getattr(sys.stdin, "buffer", None)


def _size(file: IO[bytes]) -> int | None:
    """Of a regular file that is read from its start."""
    with suppress(OSError, AttributeError):
        status = os.fstat(file.fileno())
        direct = getattr(file, "raw", None) is not None
        if direct and stat.S_ISREG(status.st_mode) and not file.tell():
            return status.st_size
    return None


def _chunks(read: Callable[[int], bytes]) -> Iterator[bytes]:
    return iter(partial(read, _CHUNK_BYTES), b"")


def _layer(start: bytes) -> str | None:
    with suppress(tarfile.HeaderError):
        tarfile.TarInfo.frombuf(start, "utf-8", "replace")
        return "tar"
    return next((kind for kind, magic in _LAYERS.items() if re.match(magic, start)), None)


def _refuse_others(content: Content) -> None:
    for magic, (kind, remedy) in _NOT_READ.items():
        if re.match(magic, content.start, re.DOTALL):
            raise UsageError(f"{content.name} is {kind}, which wpir does not read; {remedy}")


@contextmanager
def _naming_damage(name: str, kind: str) -> Iterator[None]:
    try:
        yield
    except _DAMAGE as error:
        if getattr(error, "errno", None):
            raise
        also = " or Excel workbook" if kind == "ZIP" else ""
        raise UsageError(f"{name} is a damaged {kind} file{also}: {error}") from error


def _inside(outer: Content, kind: str, stack: ExitStack) -> Content:
    name, file_name, stream = outer.name, outer.file_name, cast(Any, outer)
    if kind in ("tar", "ZIP"):
        file_name, chunks = (_tar_member if kind == "tar" else _zip_member)(outer, stack)
        name = f"{name} ({file_name})"
    elif kind == "gzip":
        chunks = _chunks(stack.enter_context(gzip.GzipFile(fileobj=stream, mode="rb")).read)
    elif kind == "Zstandard":
        chunks = _chunks(stack.enter_context(zstd.ZstdFile(stream)).read)
    else:
        chunks = _streams(outer, bz2.BZ2Decompressor if kind == "bzip2" else lzma.LZMADecompressor)

    def checked() -> Iterator[bytes]:
        with _naming_damage(outer.name, kind):
            yield from chunks

    return Content(name, file_name, checked())


def _streams(
    outer: Content, start: Callable[[], bz2.BZ2Decompressor | lzma.LZMADecompressor]
) -> Iterator[bytes]:
    """Unlike `bz2.open` and `lzma.open`, which take a damaged later stream for the end."""
    data = b""
    while data or (data := outer.read(_CHUNK_BYTES)):
        if not (data := data.lstrip(b"\0")):
            continue
        stream = start()
        while not stream.eof:
            if stream.needs_input and not (data := data or outer.read(_CHUNK_BYTES)):
                raise EOFError("it is cut short")
            yield stream.decompress(data, _CHUNK_BYTES)
            data = b""
        data = stream.unused_data


def _tar_member(outer: Content, stack: ExitStack) -> tuple[str, Iterator[bytes]]:
    # Past the zeros lie the compression's checksum, and any archive that `cat` added.
    archive = tarfile.open(  # noqa: SIM115
        fileobj=cast(Any, outer), mode="r|", bufsize=_CHUNK_BYTES, ignore_zeros=True
    )
    stack.enter_context(archive)
    members = (member for member in archive if member.isfile() and not _LITTER.search(member.name))
    if (first := next(members, None)) is None:
        raise _not_one_file(outer, [])

    def chunks() -> Iterator[bytes]:
        yield from _chunks(cast(IO[bytes], archive.extractfile(first)).read)
        if second := next(members, None):
            raise _not_one_file(outer, [first.name, second.name])

    return first.name, chunks()


def _zip_member(outer: Content, stack: ExitStack) -> tuple[str, Iterator[bytes]]:
    if (file := outer.file) is None:
        # A ZIP file's list of members is at its end.
        file = stack.enter_context(tempfile.TemporaryFile())  # noqa: SIM115
        file.writelines(outer.chunks())
    try:
        archive = stack.enter_context(zipfile.ZipFile(file))
        if _DOCUMENT_PARTS.intersection(archive.namelist()):
            raise UsageError(f"{outer.name} is an Excel workbook or another document; {_EXPORT}")
        members = [m for m in archive.infolist() if not (m.is_dir() or _LITTER.search(m.filename))]
        if len(members) != 1:
            raise _not_one_file(outer, [member.filename for member in members])
        if members[0].flag_bits & 1:
            raise UsageError(f"{outer.name} is an encrypted ZIP archive; {_UNPACK}")
        return members[0].filename, _chunks(stack.enter_context(archive.open(members[0])).read)
    except NotImplementedError as error:
        raise UsageError(
            f"{outer.name} is a kind of ZIP archive that is new to wpir; {_UNPACK}"
        ) from error


def _not_one_file(archive: Content, names: list[str]) -> UsageError:
    if not names:
        return UsageError(f"the archive {archive.name} holds no file")
    return UsageError(
        f"the archive {archive.name} holds more than one file, such as {names[0]!r} and "
        f"{names[1]!r}; unpack the one that is the table"
    )
