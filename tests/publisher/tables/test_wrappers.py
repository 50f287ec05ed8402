import bz2
import gzip
import io
import lzma
import os
import random
import tarfile
import threading
import zipfile

import pytest

from wpir_protocol import UsageError
from wpir_publisher._tables import open_content, open_text
from wpir_publisher._tables._wrappers import zstd

WORDS = "".join(f"word{number}\n" for number in range(300)).encode()
COMPRESSIONS = {"gz": gzip, "bz2": bz2, "xz": lzma, "zst": zstd}
LITTER = {"d/": None, "d/._words.csv": b"\0\5\26\7", "__MACOSX/d/x": b"x", ".DS_Store": b"\0"}


def tar(members, form=tarfile.PAX_FORMAT):
    with tarfile.open(fileobj=(file := io.BytesIO()), mode="w", format=form) as archive:
        for name, content in members.items():
            member = tarfile.TarInfo(name)
            member.type = tarfile.DIRTYPE if content is None else tarfile.REGTYPE
            member.size, member.mtime = len(content or b""), 0.5
            archive.addfile(member, io.BytesIO(content or b""))
    return file.getvalue()


def zipped(members):
    with zipfile.ZipFile(file := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, content in members.items():
            archive.writestr(name, content or b"")
    return file.getvalue()


WRAPPED = {
    "tar": tar({**LITTER, "d/words.csv": WORDS}),
    "gnu.tar": tar({"long" * 40 + ".csv": WORDS, **LITTER}, tarfile.GNU_FORMAT),
    "zip": zipped({**LITTER, "d/words.csv": WORDS}),
    "nested": gzip.compress(
        zipped({"a.tar.xz": lzma.compress(tar({"words.csv.bz2": bz2.compress(WORDS)}))})
    ),
    "csv.lzma": lzma.compress(WORDS, lzma.FORMAT_ALONE),
    "padded.csv.xz": lzma.compress(WORDS[:99]) + b"\0" * 8 + lzma.compress(WORDS[99:]),
    "skippable.csv.zst": b"\x50\x2a\x4d\x18\4\0\0\0abcd" + zstd.compress(WORDS),
}
for suffix, module in COMPRESSIONS.items():
    WRAPPED[f"csv.{suffix}"] = module.compress(WORDS)
    WRAPPED[f"joined.csv.{suffix}"] = module.compress(WORDS[:99]) + module.compress(WORDS[99:])
    WRAPPED[f"tar.{suffix}"] = module.compress(WRAPPED["tar"])


def text_of(path):
    with open_text(path) as text:
        return "".join(text), text.suffix


@pytest.mark.parametrize("form", WRAPPED)
def test_the_file_inside_is_read_from_a_file_and_from_a_pipe(tmp_path, form):
    (path := tmp_path / f"words.{form}").write_bytes(WRAPPED[form])
    assert text_of(path) == (WORDS.decode(), "csv")
    os.mkfifo(pipe := tmp_path / "pipe")
    (writer := threading.Thread(target=pipe.write_bytes, args=[WRAPPED[form]])).start()
    assert text_of(pipe)[0] == WORDS.decode()
    writer.join()


@pytest.mark.parametrize("form", [form for form in WRAPPED if not form.endswith("tar")])
def test_a_download_that_was_cut_short_is_refused(tmp_path, form):
    (tmp_path / "t").write_bytes(WRAPPED[form][:-5])
    with pytest.raises(UsageError, match="is a damaged"):
        text_of(tmp_path / "t")


@pytest.mark.parametrize("module", COMPRESSIONS.values())
def test_a_damaged_second_stream_is_not_taken_for_the_end(tmp_path, module):
    (tmp_path / "t").write_bytes(module.compress(WORDS) + b"?" + module.compress(WORDS)[1:])
    with pytest.raises(UsageError, match="is a damaged"):
        text_of(tmp_path / "t")


def wrapped(times):
    return gzip.compress(wrapped(times - 1)) if times else WORDS


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (tar({"a": WORDS, "b": WORDS}), "more than one file, such as 'a' and 'b'"),
        (tar({"a": WORDS}) + tar({"b": WORDS}), "more than one file"),
        (zipped({"a": WORDS, "b": WORDS}), "more than one file, such as 'a' and 'b'"),
        (tar(LITTER), "holds no file"),
        (zipped({}), "holds no file"),
        (tar({"a": WORDS})[:2500], "damaged tar"),
        (zipped({"[Content_Types].xml": b"", "xl/workbook.xml": b""}), "Excel workbook"),
        (zipped({"a": WORDS}).replace(b"\x14\0\0\0\x08\0", b"\x14\0\1\0\x08\0"), "encrypted ZIP"),
        (zipped({"a": WORDS}).replace(b"\x14\0\0\0\x08\0", b"\x14\0\0\0\x09\0"), "kind of ZIP"),
        (b"7z\xbc\xaf\x27\x1c\0\4", "a 7z archive"),
        (tar({"a.rar": b"Rar!\x1a\x07\0"}), r"\(a.rar\) is a RAR archive"),
        (b"\x04\x22\x4d\x18abc", "an LZ4 file"),
        (b"ARROW1\0\0", "an Arrow file"),
        (b"version https://git-lfs.example/spec/v1\n", "Git LFS pointer"),
        (random.Random(0).randbytes(2000), "is not text"),
        (wrapped(6), "wrapped more than 5 times"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_what_cannot_be_read_is_named(tmp_path, content, message):
    (tmp_path / "t").write_bytes(content)
    with pytest.raises(UsageError, match=message):
        text_of(tmp_path / "t")


@pytest.mark.parametrize(
    "start", ["BZh91", "PAR1", "PK", "ORCHID", "MSCF", "070701", "x" * 257 + "ustar"]
)
def test_a_word_that_starts_like_an_archive_is_a_word(start):
    with open_content(io.BytesIO(data := f"{start}\n".encode() + WORDS)) as content:
        assert (content.is_parquet, content.read(10_000)) == (False, data)
