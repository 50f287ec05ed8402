"""A running server follows its store, and outlasts the store's failures."""

import os
import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from tests.support.servers import running_server, wait_for
from wpir_server import StoreError, verify

from . import seaweed
from .talk import Line, ask, call, contents, current, metrics, put, query_body, request_bytes


def test_every_worker_answers_a_new_snapshot_at_once_and_the_last_three_stay(place):
    ids = [put(place.location, [b"edition 0"])]
    with running_server(place.location, "--workers", 2) as server:
        for edition in range(1, 5):
            ids.append(put(place.location, [b"edition %d" % edition]))
            for _ in range(6):
                assert ask(server, ids[-1], [0]).body == b"edition %d" % edition
        wait_for(lambda: all(current(server) == ids[-1] for _ in range(20)), "every worker")
        assert [ask(server, catalog, [0]).status for catalog in ids] == [410, 410, 200, 200, 200]
        assert "retired" in ask(server, ids[0], [0]).json()["detail"]
        assert call(server, "GET", f"/v1/catalogs/{ids[0]}").problem() == (410, "gone")


def test_an_answer_under_way_outlives_updates(place):
    (large,) = contents(24 << 20)
    old = put(place.location, [large])
    # A local answer holds its pack open, so it outlives even its snapshot.
    updates = 2 if place.location.startswith("s3://") else 3
    with (
        running_server(place.location) as server,
        Line(server, request_bytes(query_body(old, [0]))) as line,
    ):
        assert line.head().status == 200
        for edition in range(updates):
            new = put(place.location, [b"%d" % edition])
        wait_for(lambda: current(server) == new, "the server to notice by itself")
        assert line.file.read(len(large)) == large


def test_a_snapshot_retired_a_moment_ago_is_gone_not_broken(bucket):
    old = put(bucket.location, [b"old"])
    with running_server(bucket.location) as server:
        put(bucket.location, [b"new"], keep=1)
        assert ask(server, old, [0]).problem() == (410, "gone")


def test_a_store_damaged_while_it_is_served_does_not_crash_the_server(tmp_path):
    files = contents(5000, 5000, 1 << 20)
    catalog = put(tmp_path, files)
    with running_server(tmp_path) as server:
        manifest = tmp_path / "wpir-store.json"
        manifest.write_bytes(b"{")
        wait_for(lambda: "wpir-store.json is damaged" in server.log, "the complaint")
        assert ask(server, catalog, [1]).body == files[1]
        assert ask(server, "0" * 64, [1]).problem() == (503, "unavailable")
        manifest.unlink()
        os.truncate(next(tmp_path.glob("*/*.pack")), 100)
        assert ask(server, catalog, [1]).problem() == (503, "unavailable")
        assert ask(server, catalog, [2]).problem() == (503, "unavailable")
        put(tmp_path, files)
        wait_for(lambda: ask(server, catalog, [1]).body == files[1], "the mended store")


class Relay:
    """Forwards TCP to a port. While it is down, it drops every connection."""

    def __init__(self, target: int) -> None:
        self._target, self._listener = target, socket.create_server(("127.0.0.1", 0))
        self.port = self._listener.getsockname()[1]
        self.is_down, self.dropped = False, 0
        self._sockets = [self._listener]
        self._threads = ThreadPoolExecutor(200)
        self._lock = threading.Lock()

    def __enter__(self) -> "Relay":
        self._threads.submit(self._accept)
        return self

    def __exit__(self, *_) -> None:
        self.is_down = True
        socket.create_connection(("127.0.0.1", self.port)).close()
        with self._lock:
            _hang_up(*self._sockets)
        self._threads.shutdown()
        for each in self._sockets:
            each.close()

    def _accept(self) -> None:
        while True:
            near = self._listener.accept()[0]
            with self._lock:
                far = socket.create_connection(("127.0.0.1", self._target))
                self._sockets += [near, far]
                self._threads.submit(self._copy, near, far)
                self._threads.submit(self._copy, far, near)

    def _copy(self, source: socket.socket, sink: socket.socket) -> None:
        with suppress(OSError):
            while data := source.recv(1 << 18):
                if self.is_down:
                    self.dropped += 1
                    break
                sink.sendall(data)
        _hang_up(source, sink)


def _hang_up(*sockets: socket.socket) -> None:
    for each in sockets:
        with suppress(OSError):
            each.shutdown(socket.SHUT_RDWR)


def test_a_replica_outlasts_a_failure_of_the_bucket(bucket, s3_port):
    files = contents(100, 24 << 20)
    catalog = put(bucket.location, files)
    with (
        Relay(s3_port) as relay,
        running_server(bucket.location, env=seaweed.environment(relay.port)) as server,
        Line(server, request_bytes(query_body(catalog, [1]))) as line,
        ThreadPoolExecutor() as pool,
    ):
        assert line.head().status == 200
        relay.is_down = True
        rest = pool.submit(line.file.read, len(files[1]))
        wait_for(lambda: relay.dropped > 5, "reads to fail")
        relay.is_down = False
        assert rest.result() == files[1], "a short failure is not even noticed"

        relay.is_down = True
        refusal = ask(server, catalog, [0])
        assert (refusal.problem(), refusal.headers["retry-after"]) == ((503, "unavailable"), "1")
        assert current(server) == catalog
        relay.is_down = False
        assert ask(server, catalog, [0]).body == files[0]
        assert metrics(server)["wpir_store_errors_total"] >= 1


def test_wrong_keys_are_named_but_not_shown(bucket, monkeypatch):
    monkeypatch.setenv("AWS_SECRET_ACCESS_KEY", "a-wrong-secret")
    with pytest.raises(StoreError, match=r"SignatureDoesNotMatch.*AWS_SECRET_ACCESS_KEY") as caught:
        verify(bucket.location)
    assert "a-wrong-secret" not in str(caught.value)
