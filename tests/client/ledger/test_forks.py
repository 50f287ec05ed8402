"""Whenever a process forks, parent and child go on with one ledger."""

import multiprocessing
import sqlite3
import sys
import threading
import time
from contextlib import closing, contextmanager

import pytest

from tests.client.ledger.test_ledger import NAME, sent_for
from wpir_client import Client, LocalError, Privacy
from wpir_client._ledger import Database

pytestmark = pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning")
forking = multiprocessing.get_context("fork")
COVER = Privacy(cover=16)


@contextmanager
def child(run):
    """It ends with `os._exit`, so it closes nothing."""
    process = forking.Process(target=run)
    process.start()
    try:
        yield
        process.join(20)
        assert process.exitcode == 0
    finally:
        process.kill()


@pytest.mark.parametrize("own_client", [True, False])
def test_what_a_child_reads_after_its_parent_closed_is_kept(server, own_client):
    parent, closed = Client(server.url, COVER), forking.Event()
    parent.get("f000001")

    def read():
        client = Client(server.url, COVER) if own_client else parent
        client.get("f000002")
        closed.wait()
        client.get(NAME)

    with child(read):
        while len(server.queries) < 2:
            time.sleep(0.01)
        parent.close()
        closed.set()
    first = list(map(set, server.queries))
    assert [sent_for(server, name) for name in ("f000001", "f000002", NAME)] == first


@pytest.mark.parametrize("ledger", ["disk", "memory"])
def test_a_fork_in_another_threads_transaction(server, ledger):
    inside = threading.Event()

    def linger():
        with client._core.ledger.database.transaction() as db:
            db.execute("UPDATE histories SET spent = 100")
            inside.set()
            time.sleep(0.2)

    with Client(server.url, COVER, ledger=ledger) as client:
        client.get("f000001")
        (thread := threading.Thread(target=linger)).start()
        inside.wait()
        with child(lambda: client.get(NAME)):
            thread.join()
        client.get(NAME)
        assert client.spent == pytest.approx(100 + client.plan.maxl)
    assert server.queries[1] == server.queries[2]


@pytest.mark.parametrize("ledger", ["disk", "memory"])
@pytest.mark.parametrize("read_first", [True, False])
def test_parent_and_children_race_to_one_cover_for_each_file(server, files, ledger, read_first):
    names = sorted(files)[:12]
    with Client(server.url, COVER, ledger=ledger) as client:

        def read():
            for name in names:
                client.get(name)

        if read_first:
            client.get(names[0])
        with child(read), child(read):
            read()
        assert client.spent == pytest.approx(len(names) * client.plan.maxl)
    assert len(set(map(tuple, server.queries))) == len(names)


def test_a_backup_in_the_same_process_lets_no_other_writer_in(server, home, monkeypatch):
    """Closing any descriptor of a file drops all of the process's POSIX locks on it."""
    sent_for(server)
    monkeypatch.setattr("wpir_client._ledger._folder_lock.WAIT_SECONDS", 0.2)
    path, holding = home / "ledger.sqlite", forking.Event()

    def intrude():
        holding.wait()
        with closing(sqlite3.connect(path, timeout=0)) as db:
            db.execute("BEGIN IMMEDIATE")  # SQLite's own lock is indeed gone
        with pytest.raises(LocalError, match="keeps it locked"):
            sent_for(server, "f000001")
        sys.exit(0)

    process = forking.Process(target=intrude)
    process.start()
    with closing(Database(path)) as database, database.transaction():
        path.read_bytes()  # as a backup does, which closes a descriptor of the file
        holding.set()
        process.join(20)
    assert (process.exitcode, len(server.queries)) == (0, 1)


def test_a_process_killed_at_any_moment_loses_no_cover_that_it_sent(server, files):
    names = sorted(files)

    def read():
        client = Client(server.url, COVER)
        for name in names:
            client.get(name)

    first = []
    for round_ in range(12):
        server.start_over(files)
        process = forking.Process(target=read)
        process.start()
        while len(server.queries) <= len(first) and process.is_alive():
            time.sleep(0.001)
        time.sleep(round_ / 3000)
        process.kill()
        process.join()
        time.sleep(0.02)
        assert server.queries[: len(first)] == first
        first = server.queries
    assert len(first) >= 12
