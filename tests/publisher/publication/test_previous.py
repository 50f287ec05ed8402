import gzip
import itertools
import shutil
from hashlib import sha256

import pytest

from tests.support.hostile import Hangup
from tests.support.hosts import HostileHost, nginx_host, python_host
from tests.support.published import Opened, object_path, pages, publish, tree, warnings_of
from tests.support.servers import write_files
from wpir_protocol import UsageError
from wpir_publisher import DamagedStoreError, StoreError, keygen, verify
from wpir_publisher._site import _bundles


@pytest.fixture
def live(site, key, tmp_path):
    """A signed publication with a history."""
    publish(site, tmp_path / "live", cover=4, sign=key)
    (site / "p003.html").unlink()
    publish(write_files(site, pages(2, 50)), tmp_path / "live", sign=key)
    return tmp_path / "live"


@pytest.fixture
def host(live):
    with HostileHost({}) as running:
        running.start_over(tree(live))
        yield running


def always(host, fault):
    host.misbehave("", itertools.repeat(fault))


def test_a_build_in_an_empty_folder_equals_an_update_in_place(site, live, out, key, tmp_path):
    write_files(site, pages(5))
    shutil.copytree(live, tmp_path / "www" / "docs")
    with (
        python_host(tmp_path / "www") as (plain, _),
        nginx_host(tmp_path / "www", "gzip on; gzip_types *;") as (nginx, _),
    ):
        places = [live, f"{plain}/docs", f"{nginx}/docs/"]
        for number, previous in enumerate(places):
            publish(site, out / str(number), previous=previous, sign=key)
    old = tree(live)
    publish(site, live, sign=key)
    for number in range(3):
        assert Opened(out / str(number)).index == Opened(live).index
        assert tree(out / str(number)).keys() > old.keys()
        assert not verify(out / str(number)).faults


def test_with_no_change_it_is_a_copy(site, live, host, out, key):
    always(host, lambda t: t.send(gzip.compress(t.honest()[0]), content_encoding="gzip"))
    assert not publish(site, out, previous=host.url, sign=key).changed
    assert tree(out) == tree(live)


def test_purge_copies_no_replaced_object(site, live, out, key):
    publish(site, out, previous=live, sign=key, purge=True)
    assert sum(path.endswith(".bin") for path in tree(out)) == Opened(out).root["bands"] + 3


def test_a_previous_that_is_not_there_needs_a_word(site, host, out, key, tmp_path):
    with pytest.raises(UsageError, match="drop --first"):
        publish(site, out, previous=host.url, sign=key, first=True)
    for previous, files in [(tmp_path / "no", {}), (host.url, {}), (host.url, {"v1/info": b"<p>"})]:
        host.start_over(files)
        with pytest.raises(UsageError, match="say so with --first"):
            publish(site, out, previous=previous)
        assert not out.exists()
    assert publish(site, out, previous=host.url, first=True).changed


def test_a_stale_host_does_not_undo_what_out_holds(site, live, host, key):
    publish(write_files(site, pages(1, 70)), live, sign=key)
    assert not publish(site, live, previous=host.url, sign=key).changed


def test_another_publication_is_not_mixed_in(site, live, out, key, tmp_path):
    publish(write_files(tmp_path / "other", {"a": b""}), out, sign=key)
    with pytest.raises(UsageError, match="'other', but --previous holds 'site'"):
        publish(site, out, previous=live, sign=key)
    assert "is it this site's" in warnings_of(site, tmp_path / "new", previous=out, sign=key)


def test_bundles_that_the_host_spoils_are_made_anew(site, live, host, out, key):
    opened = Opened(live)
    needed = {"v1/info", *map(object_path, (opened.root["site"]["index"], opened.root["memory"]))}
    spoiled = itertools.cycle([lambda data: data[::-1], lambda data: data * 50, lambda data: b""])
    host.start_over({p: d if p in needed else next(spoiled)(d) for p, d in tree(live).items()})
    assert "replaced objects" in warnings_of(site, out, previous=host.url, sign=key)
    assert tree(out).items() < tree(live).items()
    assert not verify(out).faults


def endless(turn, chunk=bytes(1 << 16), head=b"", **headers):
    turn.send(head, content_length=None, **headers)
    for _ in range(2000):
        turn.connection.sendall(chunk)
    turn.server.was_read_to_the_end = True
    raise Hangup


@pytest.mark.parametrize(
    "fault",
    [
        lambda turn: turn.send(b"<html>"),
        lambda turn: turn.send(b"", 404),
        lambda turn: turn.send(turn.honest()[0][:-1]),
        lambda turn: turn.send(gzip.compress(bytes(10**7), 1), content_encoding="gzip"),
        lambda turn: turn.send(b"no gzip", content_encoding="gzip"),
        endless,
        lambda turn: endless(
            turn, b"\0\0\0\xff\xff" * 13000, gzip.compress(b"")[:10], content_encoding="gzip"
        ),
    ],
    ids=["home page", "missing", "short", "bomb", "not gzip", "endless", "endless nothing"],
)
def test_without_the_true_index_and_memory_nothing_is_published(site, host, out, key, fault):
    for honest in (0, 1):
        host.misbehave("", [lambda turn: turn.send()] * honest + [fault])
        with pytest.raises(DamagedStoreError):
            publish(site, out, previous=host.url, sign=key)
        assert not out.exists()
        assert not hasattr(host, "was_read_to_the_end")


def test_a_busy_host_is_asked_again_and_a_redirect_is_not_followed(site, host, out, key):
    host.misbehave("info", [lambda turn: turn.send(b"", 301, location=f"{host.url}/moved")])
    with pytest.raises(StoreError, match="redirects to"):
        publish(site, out, previous=host.url, sign=key, first=True)
    assert host.paths == ["v1/info"]
    host.misbehave("info", [lambda turn: turn.send(b"", 503)])
    assert not publish(site, out, previous=host.url, sign=key).changed


@pytest.mark.parametrize(
    "forge",
    [
        lambda root: root.replace(b'"cover":4', b'"cover":1'),
        lambda root: root.partition(b"\n\n")[0] + b"\n",
    ],
)
def test_a_forged_root_is_refused(site, host, out, key, forge):
    host.files["v1/info"] = forge(host.files["v1/info"])
    with pytest.raises(DamagedStoreError, match="signature"):
        publish(site, out, previous=host.url, sign=key, recut=True)


def test_the_key_changes_only_when_the_old_one_is_named(site, live, out, key, tmp_path):
    old, new = Opened(live).root["key"], keygen(tmp_path / "new")
    for target, previous in ((live, None), (out, live)):
        with pytest.raises(UsageError, match="add --sign"):
            publish(site, target, previous=previous, recut=True)
        for named in (None, "none", new):
            with pytest.raises(StoreError, match="another key"):
                publish(site, target, previous=previous, sign=tmp_path / "new", previous_key=named)
    assert publish(site, out, previous=live, sign=tmp_path / "new", previous_key=old).key == new
    assert Opened(out).index == Opened(live).index
    assert publish(site, live, previous_key=old).key is None


def test_signing_starts_in_a_folder_of_ours_but_not_on_a_hosts_word(site, out, key, tmp_path):
    publish(site, out)
    with pytest.raises(StoreError, match="--previous-key none"):
        publish(site, tmp_path / "new", previous=out, sign=key)
    assert publish(site, tmp_path / "new", previous=out, sign=key, previous_key="none").key
    assert publish(site, out, sign=key).key


def test_a_first_signature_does_not_cover_a_page_that_the_host_planted(
    out, key, tmp_path, monkeypatch
):
    # So the host's notes give its bundle the fingerprint of our page.
    monkeypatch.setattr(_bundles, "sha256", lambda _: sha256())
    publish(write_files(tmp_path / "theirs", {"a.html": b"evil"}), out)
    ours = write_files(tmp_path / "ours", {"a.html": b"good"})
    publish(ours, tmp_path / "new", previous=out, sign=key, previous_key="none")
    assert Opened(tmp_path / "new").bundle_of("a.html") == {"a.html": b"good"}
