"""Which files of a folder are packed, and what packing refuses."""

import os
import resource
import subprocess
import sys
from hashlib import sha256

import pytest

from tests.support.command import wpir_process
from tests.support.servers import write_files
from tests.support.talk import contents, wpir
from wpir_protocol import UsageError
from wpir_publisher._store._snapshots import add_snapshot, current_catalog
from wpir_server import SourceChangedError, pack, verify


@pytest.fixture
def source(tmp_path):
    return write_files(tmp_path / "source", {"a": b"first", "sub/b": b"second"})


@pytest.fixture
def store(tmp_path):
    return tmp_path / "store"


def test_any_name_and_size_is_listed_with_its_hash_in_byte_order(tmp_path, store):
    names = ["[.md", "%.md", "a b", "a/b", "a.b", "日本語", "e\u0301", "line\nbreak", "-"]
    files = dict(zip(names, contents(0, 1, 2, 3, 4, 1 << 20, (3 << 20) + 1, 7, 8), strict=True))
    if sys.platform == "linux":
        files[os.fsdecode(b"latin\xe9")] = b"not UTF-8"
    packed = pack(write_files(tmp_path / "source", files), store)
    assert (packed.files, packed.bytes) == (len(files), sum(map(len, files.values())))
    assert [entry[1:] for entry in current_catalog(store)] == [
        (name, len(files[name]), sha256(files[name]).digest())
        for name in sorted(files, key=os.fsencode)
    ]


def test_the_id_depends_only_on_names_and_contents(tmp_path, source, store):
    twin = write_files(tmp_path / "twin", {"sub/b": b"second", "a": b"first"})
    os.utime(twin / "a", (0, 0))
    assert pack(source, store).catalog == pack(twin, tmp_path / "other").catalog


def test_hidden_files_are_packed_only_when_asked_for(source, store):
    write_files(source, {".env": b"secret", ".git/config": b"", "sub/.x": b""})
    assert pack(source, store).left_out == (".env", ".git", "sub/.x")
    assert current_catalog(store).names == ["a", "sub/b"]
    assert pack(source, store, hidden=True).left_out == ()
    assert current_catalog(store).names == [".env", ".git/config", "a", "sub/.x", "sub/b"]


def test_links_that_stay_inside_are_followed(source, store):
    (source / "file").symlink_to("sub/b")
    (source / "folder").symlink_to("sub")
    assert pack(source, store).bytes == 5 + 3 * 6
    assert current_catalog(store).names == ["a", "file", "folder/b", "sub/b"]


@pytest.mark.parametrize(
    ("target", "reason"),
    [
        ("../source-2/secret", "leaves the folder"),
        ("..", "leaves the folder"),
        ("nowhere", "broken link"),
        ("odd", "broken link"),
        (".", "folder above it"),
        (".env", "hidden file"),
        (None, "special file"),
    ],
)
def test_other_links_and_special_files_are_skipped_with_a_warning(source, store, target, reason):
    write_files(source.parent, {"source-2/secret": b"outside", "source/.env": b"hidden"})
    if target:
        (source / "odd").symlink_to(target)
    else:
        os.mkfifo(source / "odd")
    with pytest.warns(UserWarning, match=f"skipped odd: .*{reason}"):
        pack(source, store)
    assert current_catalog(store).names == ["a", "sub/b"]


def test_a_store_inside_its_source_is_not_packed_into_itself(source):
    first = pack(source, source / "store")
    with pytest.warns(UserWarning, match="skipped store"):
        assert pack(source, source / "store").catalog == first.catalog


def test_popularity_travels_in_the_catalog(source, store):
    pack(source, store, popularity={"sub/b": 7})
    assert current_catalog(store).popularity.tolist() == [0, 7]


def test_progress_runs_from_nothing_to_the_total(source, store):
    write_files(source, {"large": bytes(3 << 20)})
    calls = []
    total = pack(source, store, progress=lambda *call: calls.append(call)).bytes
    assert (calls[0], calls[-1]) == ((0, total), (total, total))
    assert calls == sorted(calls)
    assert len(calls) > 3


def overwrite_and_hide_it(path):
    before = path.stat()
    # The clock that stamps files ticks only every few milliseconds.
    while path.stat().st_ctime_ns == before.st_ctime_ns:
        with path.open("r+b") as file:
            file.write(b"x")
        os.utime(path, ns=(before.st_atime_ns, before.st_mtime_ns))


@pytest.mark.parametrize(
    "change",
    [
        overwrite_and_hide_it,
        lambda path: os.truncate(path, 10),
        lambda path: os.truncate(path, 4 << 20),
    ],
    ids=["overwritten", "shrunk", "grown"],
)
def test_a_file_that_changes_while_it_is_read_is_caught(source, store, change):
    before = pack(source, store).catalog
    write_files(source, {"large": bytes(3 << 20)})

    def meddle(done, total):
        if 0 < done < 2 << 20:
            change(source / "large")

    with pytest.raises(SourceChangedError, match="large changed"):
        pack(source, store, progress=meddle)
    assert current_catalog(store).id == before


def test_a_small_file_that_changes_after_it_is_listed_is_caught(source, store):
    with pytest.raises(SourceChangedError, match="a changed"):
        pack(source, store, progress=lambda *_: overwrite_and_hide_it(source / "a"))


def test_a_file_that_vanishes_is_caught(source, store):
    with pytest.raises(SourceChangedError, match="a changed"):
        pack(source, store, progress=lambda *_: (source / "a").unlink())


def test_a_failed_first_pack_leaves_no_folder(tmp_path):
    def files():
        yield "a", [b"data"]
        raise UsageError("line 2 is ragged")

    with pytest.raises(UsageError, match="ragged"):
        add_snapshot(tmp_path / "deep" / "store", files())
    assert not list(tmp_path.iterdir())


def test_a_disk_that_fills_leaves_the_store_as_it_was(source, store):
    pack(source, store)
    before = sorted(store.rglob("*"))
    write_files(source, {"large": bytes(3 << 20)})
    # To a writer, a cap on file size is a full disk: a short write, and then an error.
    cap = (2 << 20, 2 << 20)
    result = wpir(
        "pack", source, store, preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, cap)
    )
    assert result.returncode == 1
    assert f"cannot write to {store}" in result.stderr
    assert sorted(store.rglob("*")) == before
    assert not verify(store).faults


@pytest.mark.parametrize(
    ("source_name", "store_name", "message"),
    [
        ("missing", "new", "does not exist"),
        ("source/a", "new", "is not a folder"),
        ("empty", "new", "no files to pack"),
        ("dots", "new", "--hidden"),
        ("store", "source", "name the source first"),
        ("source", "dots", "not a store and is not empty"),
        ("source", "source", "not a store and is not empty"),
        ("source", "dots/.env", "is a file"),
    ],
)
def test_wrong_arguments_change_nothing(tmp_path, source, store, source_name, store_name, message):
    pack(source, store)
    (tmp_path / "empty").mkdir()
    write_files(tmp_path, {"dots/.env": b""})
    before = sorted(tmp_path.rglob("*"))
    with pytest.raises(UsageError, match=message):
        pack(tmp_path / source_name, tmp_path / store_name)
    assert sorted(tmp_path.rglob("*")) == before


@pytest.mark.parametrize("url", ["", "gs://bucket", "s3://", "s3://two words/x"])
def test_a_store_of_no_known_kind_is_refused(source, url):
    with pytest.raises(UsageError, match="s3://bucket/prefix"):
        pack(source, url)


def test_packing_loads_no_web_framework(source, store):
    code = "import sys, wpir_server; wpir_server.pack(*sys.argv[1:]); print(*sys.modules)"
    loaded = subprocess.check_output([sys.executable, "-c", code, source, store], text=True).split()
    assert "wpir_server" in loaded
    assert not {"fastapi", "uvicorn", "obstore"} & set(loaded)


def test_a_write_that_fails_on_the_second_thread_fails_the_pack(tmp_path):
    (source := tmp_path / "source").mkdir()
    (source / "a").write_bytes(bytes(4 << 20))
    ran = wpir_process(
        *("pack", source, tmp_path / "store"),
        preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_FSIZE, (1 << 20, 1 << 20)),
    )
    assert (ran.status, "cannot write to" in ran.said) == (1, True)
    assert not (tmp_path / "store").exists()
