"""Named objects in a bucket, and a store that crosses a fork."""

import multiprocessing
import random
import socket
import threading
from itertools import repeat

import httpx
import obstore
import pytest
import uvicorn

from tests.support import seaweed
from tests.support.servers import wait_for
from wpir_client import Client
from wpir_publisher._store import (
    DamagedStoreError,
    Labels,
    StoreError,
    Upload,
    add_snapshot,
    open_store,
)
from wpir_server import create_app

PAGE = Labels("text/html; charset=utf-8", "no-cache")


def test_many_objects_are_put_with_their_labels_listed_and_deleted(bucket, s3_port, tmp_path):
    store, small = open_store(bucket.location), {f"wpir/{n:02}/x": b"x" * n for n in range(40)}
    (large := tmp_path / "large").write_bytes(random.Random(1).randbytes(9 << 20))
    store.put_many(Upload(name, data, PAGE) for name, data in {**small, "wpirs": large}.items())
    assert store.sizes("wpir") == {name: len(data) for name, data in small.items()}
    assert bucket.read("wpirs") == large.read_bytes()
    behind = seaweed.open_bucket(s3_port, bucket.location.split("/", 3)[3])
    for name in ("wpir/07/x", "wpirs"):
        labels = obstore.get(behind, name).attributes
        assert (labels["Content-Type"], labels["Cache-Control"]) == PAGE
    store.delete_many([*small, "never there"])
    assert store.sizes("") == {"wpirs": 9 << 20}


def test_any_object_can_be_swapped(bucket):
    store = open_store(bucket.location)
    assert store.read_tagged("v1/info") is None
    assert store.swap("v1/info", b"one", None, PAGE)
    assert not store.swap("v1/info", b"rival", None)
    _, tag = store.read_tagged("v1/info")
    assert store.swap("v1/info", b"two", tag)
    assert not store.swap("v1/info", b"rival", tag)
    assert bucket.read("v1/info") == b"two"


def test_puts_go_several_at_once_and_stop_at_a_failure(stand_in):
    together, store = threading.Barrier(16, timeout=20), open_store(stand_in.location)
    stand_in.fail("PUT", [lambda call: (together.wait(), call.honestly())] * 16)
    stand_in.fail("PUT", repeat(lambda call: call.refuse(403, "AccessDenied")))
    with pytest.raises(StoreError, match="AccessDenied"):
        store.put_many(Upload(str(number), b"") for number in range(1000))
    assert not together.broken
    assert stand_in.count("PUT") <= 32


async def test_ranges_are_read_exactly_or_not_at_all(stand_in):
    store, data = open_store(stand_in.location), random.Random(1).randbytes(40_000)
    starts, ends = [5, 10, 900, 30_000, 30_500], [10, 20, 1000, 30_100, 31_000]
    stand_in.objects["store/pack"] = data
    whole = b"".join(data[start:end] for start, end in zip(starts, ends, strict=True))
    assert await store.read("pack", starts, ends) == whole
    assert stand_in.count("GET") == 2
    for length in (0, 7, 500, 20_000, 30_200, 30_999):
        stand_in.objects["store/pack"] = data[:length]
        with pytest.raises(DamagedStoreError, match="cut short"):
            await store.read("pack", starts, ends)


@pytest.mark.filterwarnings("ignore:.*multi-threaded.*fork:DeprecationWarning")
def test_an_app_made_before_a_fork_answers_and_follows_its_store(stand_in):
    add_snapshot(stand_in.location, [("a", [b"one"])])
    server = uvicorn.Server(uvicorn.Config(create_app(stand_in.location), log_level="warning"))
    with socket.create_server(("127.0.0.1", 0)) as listener:
        url = f"http://127.0.0.1:{listener.getsockname()[1]}"
        child = multiprocessing.get_context("fork").Process(target=server.run, args=[[listener]])
        child.start()
    try:
        with Client(url, refresh=0, timeout=20, retries=0) as client:
            assert client.get("a") == b"one"
            packed = add_snapshot(stand_in.location, [("a", [b"two"])])
            wait_for(lambda: packed.catalog in httpx.get(f"{url}/v1/info").text, "the update")
            assert client.get("a") == b"two"
    finally:
        child.kill()
        child.join()


def test_a_child_that_cannot_load_obstore_says_so(stand_in, monkeypatch, tmp_path):
    store = open_store(stand_in.location)
    monkeypatch.setattr("wpir_publisher._store._obstore._libraries", {})
    monkeypatch.setattr("tempfile.tempdir", str(tmp_path / "missing"))
    with pytest.raises(StoreError, match=r"after a fork.*TMPDIR"):
        store.objects()
