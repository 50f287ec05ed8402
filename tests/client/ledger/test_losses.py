"""A cover that was sent is in the one file, and a client that can tell it is gone says so."""

import os
import random
import shutil
import sqlite3
from contextlib import closing, nullcontext

import pytest

from tests.client.ledger.test_ledger import NAME, sent_for
from tests.support.command import wpir
from wpir_client import Client, LocalError, Privacy, PrivacyWarning
from wpir_client._ledger import _folder_lock

COVER = Privacy(cover=16)


@pytest.fixture
def path(home, monkeypatch):
    monkeypatch.setattr("wpir_client._ledger._sqlite._BIRTH_SECONDS", 0)
    return home / "ledger.sqlite"


def test_a_copy_made_as_the_query_arrives_has_its_cover(server, path, tmp_path):
    def copy(turn):
        shutil.copy(path, tmp_path)
        turn.send()

    with Client(server.url, COVER) as client:
        client.get("f000001")
        server.misbehave("query", [copy])
        client.get(NAME)
    assert sent_for(server, options={"home": tmp_path}) == set(server.queries[1])


@pytest.mark.parametrize("restore", [shutil.copy, os.replace])
def test_the_newest_copy_can_be_put_back_under_an_open_client(server, path, tmp_path, restore):
    with Client(server.url, COVER) as client:
        client.get(NAME)
        shutil.copy(path, tmp_path / "copy")
        path.unlink()
        with pytest.raises(LocalError):
            client.get(NAME)
        restore(tmp_path / "copy", path)
        client.get(NAME)
        client.get("f000001")
    assert server.queries[0] == server.queries[1]
    assert sent_for(server, "f000001") == set(server.queries[2])


def test_a_home_that_is_moved_whole_goes_on(server, home, tmp_path):
    first = sent_for(server)
    shutil.copytree(home, tmp_path / "moved")
    assert sent_for(server, options={"home": tmp_path / "moved"}) == first


def rewritten(change):
    return lambda path, _: path.write_bytes(change(path.read_bytes()))


LOSSES = {
    "deleted": lambda path, _: path.unlink(),
    "moved": lambda path, _: path.rename(path.with_name("elsewhere")),
    "emptied": rewritten(lambda data: b""),
    "cut short": rewritten(lambda data: data[:8192]),
    "zeroed": rewritten(lambda data: data[:4096].ljust(len(data), b"\0")),
    "a name changed": rewritten(lambda data: data.replace(NAME.encode(), b"f00004x", 1)),
    "a target changed": rewritten(lambda data: data.replace(b"maxl", b"maxi")),
    "older, in place": lambda path, older: shutil.copy(older, path),
    "older, renamed": lambda path, older: os.replace(older, path),
}


@pytest.mark.parametrize("still_open", [True, False], ids=["open", "between runs"])
@pytest.mark.parametrize("loss", LOSSES)
def test_a_loss_stops_every_query_until_it_is_accepted(server, path, tmp_path, loss, still_open):
    kept = sent_for(server, "f000001")
    shutil.copy(path, tmp_path / "older")
    with Client(server.url, COVER) as first:
        first.get(NAME)
        if not still_open:
            first.close()
        LOSSES[loss](path, tmp_path / "older")
        with nullcontext(first) if still_open else Client(server.url, COVER) as client:
            for name in (NAME, "f000001", "f000002"):
                with pytest.raises(LocalError, match=r"Nothing was sent.*--accept-loss"):
                    client.get(name)
            assert "--accept-loss" in wpir("ledger").said
            assert len(server.queries) == 2
            if still_open:
                client.accept_loss()
            else:
                assert wpir("ledger", "--accept-loss").status == 0
            client.get("f000001")
    assert (set(server.queries[-1]) == kept) == loss.startswith("older")
    set_aside = list(path.parent.glob("ledger.sqlite.damaged-????????"))
    assert len(set_aside) == (loss not in ("deleted", "moved") and not loss.startswith("older"))


def test_an_open_client_notices_the_loss_of_its_whole_home(server, home):
    with Client(server.url) as client:
        client.get(NAME)
        shutil.rmtree(home)
        with pytest.raises(LocalError, match="is gone"):
            client.get(NAME)


def test_a_copy_that_went_its_own_way_is_not_taken_for_a_newer_one(server, home, path, tmp_path):
    sent_for(server, "f000001")
    shutil.copytree(home, tmp_path / "laptop")
    sent_for(server)
    for name in ("f000002", "f000003", "f000004"):
        sent_for(server, name, options={"home": tmp_path / "laptop"})
    shutil.copy(tmp_path / "laptop/ledger.sqlite", path)
    with pytest.raises(LocalError, match="lacks the latest reads"):
        sent_for(server)


def test_a_copy_torn_by_commits_is_refused_or_has_the_earlier_covers(server, files, path, tmp_path):
    names, rng = sorted(files), random.Random(1)
    rng.shuffle(names)
    with Client(server.url, COVER) as client:
        client.get_many(names[:100])
        before = path.read_bytes()
        client.get_many(names[100:])
        after = path.read_bytes()
    refused = 0
    for cut in range(4096, len(before), 4096):
        (home := tmp_path / str(cut)).mkdir()
        (home / path.name).write_bytes(before[:cut] + after[cut:])
        try:
            with Client(server.url, COVER, home=home) as client:
                client.get_many(names[:100])
        except LocalError:
            refused += 1
        else:
            assert client.last_receipt.charged == 0
    assert refused


def test_a_spoiled_or_missing_witness_raises_no_alarm(server, home):
    first = sent_for(server)
    for spoil in (lambda p: p.write_bytes(b"\xff" * 44), lambda p: p.write_bytes(b""), os.unlink):
        spoil(home / "wpir-witness")
        assert sent_for(server) == first


def test_a_sync_programs_conflict_stops_the_query(server, path):
    sent_for(server)
    shutil.copy(path, path.with_name("ledger.sync-conflict-20260101-120000-ABCDEFG.sqlite"))
    with pytest.raises(LocalError, match="two devices"):
        sent_for(server)


@pytest.fixture
def logged(server, path):
    """A connection like an older client's, with a commit that is only in its -wal file."""
    sent_for(server)
    with closing(sqlite3.connect(path, isolation_level=None)) as db:
        db.execute("PRAGMA journal_mode = WAL")
        db.execute("UPDATE covers SET reads = 7")
        yield db


def test_commits_left_in_a_log_are_taken_into_the_file(server, path, logged, tmp_path, monkeypatch):
    for suffix in ("", "-wal"):
        shutil.copy(f"{path}{suffix}", tmp_path)
    monkeypatch.setenv("WPIR_HOME", str(tmp_path))
    assert wpir("ledger", "--json").json[0]["files"][0]["reads"] == 7
    assert not list(tmp_path.glob("ledger.sqlite-*"))


def test_an_old_copy_that_lacks_its_log_is_refused(server, path, tmp_path):
    with closing(sqlite3.connect(tmp_path / "old", isolation_level=None)) as db:
        db.executescript("PRAGMA journal_mode = WAL; CREATE TABLE t (a); PRAGMA user_version = 1")
        shutil.copy(tmp_path / "old", path)
    with pytest.raises(LocalError, match="lacks its -wal file"):
        sent_for(server)


def test_a_network_file_system_is_named_and_machines_take_turns(server, home, monkeypatch):
    assert _folder_lock._remote_kind(home) is None
    with monkeypatch.context() as remote:
        remote.setattr(_folder_lock, "_remote_kind", lambda _: "nfs4")
        with pytest.warns(PrivacyWarning, match=r"\(nfs4\)"):
            first = sent_for(server)
    monkeypatch.setattr(_folder_lock, "WAIT_SECONDS", 0.05)
    with _folder_lock._turn(home / "wpir-turns"):
        with pytest.raises(LocalError, match="another machine is using it"):
            sent_for(server)
        assert [path.name for path in (home / "wpir-turns").iterdir()] == ["taken"]
    assert sent_for(server) == first


def test_a_ledger_that_is_no_regular_file_is_refused_and_left_alone(server, path, tmp_path):
    os.mkfifo(pipe := tmp_path / "pipe")
    pipe.chmod(0o666)
    path.symlink_to(pipe)
    for words in (["get", server.url, NAME], ["ledger", "--accept-loss"]):
        assert "not a regular file" in wpir(*words).said
    assert (pipe.stat().st_mode & 0o777, server.queries) == (0o666, [])
