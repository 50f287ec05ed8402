import errno
import itertools
import os
import shutil
import threading
import time
from pathlib import Path
from unittest import mock

import pytest

import wpir_publisher
from tests.support.published import Opened, object_path, pages, publish, tree, warnings_of
from tests.support.servers import write_files
from wpir_protocol import UsageError
from wpir_publisher import DamagedStoreError, StoreError, pack, verify
from wpir_publisher._publication._hosts import host_warnings

DAY = 24 * 3600


def stamps(folder):
    return {p: (p.stat().st_ino, p.stat().st_mtime_ns) for p in folder.rglob("*") if p.is_file()}


def objects(folder):
    return {path for path in tree(folder) if path.startswith("wpir/")}


def days_later(days):
    return mock.patch("time.time", return_value=time.time() + days * DAY)


def test_the_same_input_gives_the_same_objects(site, out, tmp_path):
    publish(site, out, cover=4)
    with days_later(3):
        publish(shutil.copytree(site, tmp_path / "copy"), tmp_path / "again", cover=4)
    assert objects(out) == objects(tmp_path / "again")


def test_if_nothing_changed_nothing_is_compressed_or_written(site, out, key):
    first, before = publish(site, out, cover=4, sign=key), stamps(out)
    with days_later(1), mock.patch("zlib.compressobj", side_effect=AssertionError):
        again = publish(site, out, sign=key)
    assert (again.changed, again.catalog, again.written) == (False, first.catalog, 0)
    assert stamps(out) == before


def test_one_changed_page_writes_its_bundle_the_index_and_the_memory(site, out):
    first, before = publish(site, out, cover=4), stamps(out)
    second = publish(write_files(site, pages(1, 5, "new")), out)
    now = Opened(out)
    refs = now.bundles[now.band_of["p005.html"]], now.root["site"]["index"], now.root["memory"]
    written = {str(path.relative_to(out)) for path, _ in stamps(out).items() - before.items()}
    assert written == {"v1/info", *map(object_path, refs)}
    assert second.sequence > first.sequence >= time.time() - 60


def test_replaced_objects_stay_for_a_week(site, out):
    publish(site, out, cover=4)
    old, root = objects(out), (out / "v1/info").read_bytes()
    publish(write_files(site, pages(1, 5, "new")), out)
    with days_later(6.9):
        publish(write_files(site, pages(1, 5, "newer")), out)
    stale = Opened(lambda path: root if path == "v1/info" else (out / path).read_bytes())
    assert stale.files() == pages(24)
    with days_later(7.1):
        assert not publish(site, out).changed
    assert len(old - objects(out)) == 3
    assert not verify(out).faults


def test_an_object_that_is_live_again_outlasts_its_week(site, out):
    publish(site, out, cover=4)
    publish(write_files(site, pages(1, 5, "new")), out)
    publish(write_files(site, pages(24)), out)
    with days_later(8):
        publish(site, out)
    assert Opened(out).files() == pages(24)


def test_purge_takes_a_page_down_at_once(site, out):
    publish(site, out, cover=4)
    count = len(objects(out))
    (site / "p005.html").unlink()
    publish(site, out)
    assert publish(site, out, purge=True).changed
    assert len(objects(out)) == count
    assert b"p005" not in Opened(out).expand(Opened(out).root["memory"])


def test_files_for_hosts_follow_the_source(site, out):
    copied = {"CNAME": b"x.org", "robots.txt": b"", ".well-known/a/security.txt": b"Contact:"}
    write_files(site, copied | {".env": b"secret", "index.html": b"home", "_headers": b"mine"})
    write_files(out, {".git/HEAD": b"ref"})
    assert publish(site, out).left_out == (".env",)
    assert tree(out).items() >= (copied | {".nojekyll": b"", ".git/HEAD": b"ref"}).items()
    assert b"immutable" in tree(out)["_headers"]
    reader = Path(wpir_publisher.__file__).parent / "_publication" / "reader"
    assert all(tree(out)[name] == tree(reader)[name] for name in ("index.html", "404.html"))
    shutil.rmtree(site / ".well-known")
    publish(write_files(site, {"CNAME": b"y.org"}), out)
    assert ((out / "CNAME").read_bytes(), (out / ".well-known").exists()) == (b"y.org", False)


def test_what_others_wrote_is_never_replaced_or_deleted(site, out, tmp_path):
    publish(write_files(site, {"robots.txt": b"ours"}), out)
    theirs = {"README.md": b"1", "CNAME": b"2", "_headers": b"3", "robots.txt": b"4", "wpir/x": b""}
    write_files(out, theirs)
    (out / ".well-known").symlink_to(write_files(tmp_path / "elsewhere", {"a": b"5"}))
    (site / "robots.txt").unlink()
    said = warnings_of(write_files(site, {"CNAME": b"", ".well-known/a": b""}), out, purge=True)
    assert tree(out).items() >= theirs.items()
    assert tree(tmp_path / "elsewhere") == {"a": b"5"}
    assert "CNAME is not as wpir wrote it" in said
    assert "that wpir did not write" in said
    assert not verify(out).faults


@pytest.mark.parametrize("name", ["notes.txt", "index.html", "v1/info", "wpir/README", ".env"])
@pytest.mark.parametrize("recut", [False, True])
def test_a_folder_that_holds_something_else_is_refused(site, out, name, recut):
    write_files(out, {name: b"mine"})
    with pytest.raises(UsageError, match=f"not a publication, and holds {name}"):
        publish(site, out, recut=recut)
    assert tree(out) == {name: b"mine"}


def test_places_that_are_mixed_up(site, out, tmp_path):
    publish(site, out)
    pack(site, tmp_path / "store")
    (tmp_path / "link").symlink_to(site)
    before = tree(tmp_path)
    for source, target, words in [
        (out, site, "is a publication"),
        (site, site, "holds the source"),
        (site, tmp_path / "link", "holds the source"),
        (site, tmp_path, "holds the source"),
        (site, tmp_path / "store", "not a publication"),
        (tmp_path / "store", out, "is a store"),
        (site, site / "p000.html", "is a file"),
        (site, "https://x.org/", "cannot write"),
        (site, "", "empty"),
        (tmp_path / "nothing", out, "does not exist"),
    ]:
        with pytest.raises(UsageError, match=words):
            publish(source, target)
    assert tree(tmp_path) == before


def test_out_may_lie_in_the_source(site):
    publish(site, site / "public")
    assert not publish(site, site / "public").changed


@pytest.mark.parametrize("lost", ["root", "index", "memory"])
def test_bands_are_not_cut_anew_because_something_was_lost(site, out, lost, tmp_path):
    publish(site, out, cover=4)
    whole = Opened(shutil.copytree(out, tmp_path / "copy"))
    refs = {"index": whole.root["site"]["index"], "memory": whole.root["memory"]}
    (out / (object_path(refs[lost]) if lost in refs else "v1/info")).unlink()
    with pytest.raises(DamagedStoreError, match="--recut"):
        publish(site, out)
    publish(site, shutil.copytree(out, tmp_path / "recut"), recut=True)
    publish(site, out, previous=tmp_path / "copy")
    assert tree(out) == tree(tmp_path / "copy")
    assert not verify(tmp_path / "recut").faults


def test_a_newer_format_is_never_replaced(site, out):
    publish(site, out)
    write_files(out, {"v1/info": b"wpir-publication-2\n{}\n"})
    with pytest.raises(StoreError, match="upgrade wpir"):
        publish(site, out, recut=True)


def run_until(step, action, *arguments, **options):
    """Publishes in a child, where `action` replaces the `step`th change to the folder."""
    if (child := os.fork()) == 0:
        steps = itertools.count()

        def counting(call):
            return lambda *a, **k: action() if next(steps) == step else call(*a, **k)

        try:
            for name in ("replace", "unlink", "mkdir", "rmdir"):
                setattr(os, name, counting(getattr(os, name)))
            publish(*arguments, **options)
        except StoreError:
            os._exit(9)
        except BaseException:
            os._exit(1)
        os._exit(0 if next(steps) <= step else 9)
    return os.waitstatus_to_exitcode(os.waitpid(child, 0)[1])


def die():
    os._exit(9)


def full_disk():
    raise OSError(errno.ENOSPC, "No space left on device")


@pytest.mark.parametrize("action", [die, full_disk])
@pytest.mark.parametrize("update", [False, True], ids=["first", "update"])
def test_a_run_may_end_at_any_step_and_the_next_cleans_up(tmp_path, monkeypatch, update, action):
    monkeypatch.setattr(os, "fsync", lambda descriptor: None)  # the machine stays up
    old, new, newest = (
        write_files(tmp_path / n, pages(4, body=n) | {"CNAME": n.encode(), f".well-known/{n}": b""})
        for n in "abc"
    )
    publish(old, tmp_path / "start", cover=2)
    whole = [Opened(tmp_path / "start").files(), pages(4, body="b") | {"CNAME": b"b"}]
    for step in itertools.count():
        out = tmp_path / f"out{step}"
        if update:
            shutil.copytree(tmp_path / "start", out)
        if (status := run_until(step, action, new, out, cover=2)) == 0:
            break
        assert status == 9
        if update or (out / "v1/info").exists():
            assert Opened(out).files() in whole
        publish(newest, out, cover=2, purge=True)
        plain = {path: data for path, data in tree(out).items() if not path.endswith(".bin")}
        assert plain["CNAME"] == b"c"
        assert plain.keys() - {"v1/info"} == Opened(out).memory()["plain"].keys()
        assert len(objects(out)) == Opened(out).root["bands"] + 3
    assert step > 15


@pytest.mark.parametrize("bands", [2, 100])
def test_objects_are_on_the_disk_before_the_root_is_swapped(tmp_path, out, bands):
    unsynced, replace, fsync, syncs = set(), os.replace, os.fsync, []

    def on_replace(source, target):
        if target.endswith("v1/info"):
            assert not unsynced
            assert syncs[-1] == source
        replace(source, target)
        unsynced.update([target, os.path.dirname(target)])

    def on_fsync(descriptor):
        syncs.append(os.readlink(f"/proc/self/fd/{descriptor}"))
        unsynced.discard(syncs[-1])
        fsync(descriptor)

    everything = "wpir_publisher._publication._folder._sync_file_system"
    with (
        mock.patch.multiple(os, replace=on_replace, fsync=on_fsync),
        mock.patch(everything, side_effect=lambda folder: unsynced.clear() or True),
    ):
        publish(write_files(tmp_path / "site", pages(2 * bands)), out, cover=2)
    assert not unsynced
    assert len(syncs) < 30


def test_a_second_publish_waits_for_the_first(site, out, tmp_path):
    other = write_files(tmp_path / "other", pages(24, body="other"))
    second = threading.Thread(target=publish, args=(other, out))

    def progress(done, total):
        if second.ident is None:
            second.start()
            second.join(0.3)
            assert second.is_alive()

    publish(site, out, cover=4, progress=progress)
    second.join()
    assert (Opened(out).files(), Opened(out).root["cover"]) == (tree(other), 4)


def test_the_limits_of_hosts():
    assert not list(host_warnings(20_000, 10**9, 25 << 20))
    said = " ".join(host_warnings(20_001, 10**9 + 1, 101 << 20))
    assert all(limit in said for limit in ("20,000", "25 MiB", "100 MiB", "1 GB"))


def test_a_bucket_holds_what_a_folder_would(site, out, bucket, key):
    write_files(site, {".well-known/a": b"", "big": os.urandom(9 << 20)})
    for change in (pages(1, 5, "new"), pages(9, 30)):
        write_files(site, change)
        publish(site, bucket.location, cover=4, sign=key, purge=True)
        publish(site, out, cover=4, sign=key, purge=True)
    assert bucket.names() == sorted(tree(out))
    assert not verify(bucket.location).faults
    assert not publish(site, bucket.location, sign=key).changed
    bucket.delete(object_path(Opened(bucket.read).bundles[0]))
    assert len(verify(bucket.location).faults) == 1
    publish(site, bucket.location, sign=key)
    assert Opened(bucket.read).files() == Opened(out).files()


def test_of_two_publishes_to_a_bucket_the_slower_fails_and_harms_nothing(site, stand_in, tmp_path):
    publish(site, stand_in.location, cover=4)
    others = iter([write_files(tmp_path / "other", pages(24, body="other"))])

    def progress(done, total):
        for other in others:
            publish(other, stand_in.location, purge=True)

    with pytest.raises(StoreError):
        publish(write_files(site, pages(1, 5, "new")), stand_in.location, progress=progress)
    assert not verify(stand_in.location).faults
    assert Opened(lambda p: stand_in.objects[f"store/{p}"]).files() == pages(24, body="other")


def test_a_bucket_gets_the_root_last_and_the_right_headers(site, stand_in):
    seen = []

    def note(call):
        seen.append((call.key, call.headers["cache-control"], call.headers["content-type"]))
        call.honestly()

    stand_in.fail("^PUT", itertools.repeat(note))
    publish(site, stand_in.location, cover=4)
    assert seen[-1][:2] == ("store/v1/info", "no-cache")
    assert all(("immutable" in cache) == key.endswith(".bin") for key, cache, _ in seen)
    assert all(("html" in kind) == key.endswith(".html") for key, _, kind in seen)


def test_a_purge_that_a_bucket_refused_is_finished_by_the_next(site, stand_in):
    publish(site, stand_in.location, cover=4)
    count = len(stand_in.objects)
    stand_in.fail(r"^DELETE .*\.bin", [lambda call: call.refuse(403, "AccessDenied")] * 3)
    with pytest.raises(StoreError):
        publish(write_files(site, pages(1, 5, "new")), stand_in.location, purge=True)
    assert len(stand_in.objects) > count
    stand_in.faults.clear()  # the purge stops at a refusal, and may not have met all three
    publish(site, stand_in.location, purge=True)
    assert len(stand_in.objects) == count
