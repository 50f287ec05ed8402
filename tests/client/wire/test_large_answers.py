"""Answers that are large enough to be hashed on a second thread."""

import random
import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest

from tests.client.drivers import every_driver
from tests.client.wire.test_failures_say_nothing import MISMATCH, cut_after_two_files, spoil

WHOLE = {"cover": 3}


@pytest.fixture
def files():
    # The last file ends in the part that the receiving thread hashes itself.
    sizes = {"a": 3_000_001, "b": 9_000_002, "c": 3}
    return {name: random.Random(size).randbytes(size) for name, size in sizes.items()}


@pytest.fixture
def pools(monkeypatch):
    """Each one made. Holding them keeps garbage collection from ending a forgotten thread."""
    made = []

    def make(*arguments):
        made.append(ThreadPoolExecutor(*arguments))
        return made[-1]

    monkeypatch.setattr("wpir_client._wire._threaded_check.ThreadPoolExecutor", make)
    return made


def hashing_threads():
    return [thread for thread in threading.enumerate() if thread.name.startswith("wpir-hash")]


@every_driver
@pytest.mark.parametrize("position", range(3))
def test_a_spoiled_member_fails_alike_for_every_wanted_one(
    get, position, server, files, pools, tmp_path, monkeypatch
):
    traffic = []
    for wanted in files:
        monkeypatch.setenv("WPIR_HOME", str(tmp_path / wanted))
        server.start_over(files)
        server.misbehave("query", [spoil(position)])
        assert MISMATCH in get(server.url, wanted, WHOLE)
        traffic.append(server.traffic)
    assert traffic == [traffic[0]] * 3
    assert len(pools) == 3
    assert not hashing_threads()


@every_driver
def test_giving_up_midway_leaves_no_thread(get, server, pools):
    server.misbehave("query", [cut_after_two_files])
    assert "gave up" in get(server.url, "a", WHOLE, retries=0)
    assert pools
    assert not hashing_threads()


@every_driver
def test_a_retry_hashes_from_the_start(get, server, files, pools):
    server.misbehave("query", [cut_after_two_files])
    assert get(server.url, "b", WHOLE) == files["b"]
    assert len(server.queries) == len(pools) == 2
    assert not hashing_threads()


def test_a_thread_that_outlives_the_main_one_can_still_read(server, files):
    script = """
import sys, threading
from wpir_client import Client, Privacy

def read():
    threading.main_thread().join()
    with client:
        sys.stdout.buffer.write(client.get("b"))

client = Client(sys.argv[1], Privacy(cover=3))
threading.Thread(target=read).start()
"""
    assert subprocess.check_output([sys.executable, "-c", script, server.url]) == files["b"]
