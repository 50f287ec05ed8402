"""What can go wrong between a replica and its bucket."""

import socket
import threading
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress

import pytest

from tests.support import seaweed
from tests.support.servers import running_server, wait_for
from tests.support.talk import Line, ask, contents, current, metrics, put, query_body, request_bytes
from wpir_protocol import UsageError
from wpir_publisher._store._snapshots import add_snapshot
from wpir_server import StoreError, verify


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


@pytest.mark.parametrize(
    ("name", "value"),
    [
        ("AWS_ENDPOINT_URL", "127.0.0.1:1"),
        ("AWS_ENDPOINT_URL", "http://127.0.0.1:99999"),
        ("AWS_ACCESS_KEY_ID", "pasted\n"),
    ],
)
def test_a_malformed_setting_is_named(bucket, monkeypatch, name, value):
    monkeypatch.setenv(name, value)
    with pytest.raises(UsageError, match=name):
        verify(bucket.location)


def test_a_missing_bucket_is_named_before_any_work(bucket):
    with pytest.raises(StoreError, match="s3://absent/store"):
        add_snapshot("s3://absent/store", (pytest.fail("the source was read") for _ in "x"))
