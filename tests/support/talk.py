"""Plain ways to talk to a server, which share no code with the client."""

import http.client
import json
import random
import socket
import subprocess
from contextlib import closing
from typing import NamedTuple

from prometheus_client.parser import text_string_to_metric_families

from tests.support.servers import WPIR, RunningServer
from wpir_publisher._store._snapshots import add_snapshot


class Reply(NamedTuple):
    status: int
    headers: http.client.HTTPMessage
    body: bytes

    def json(self):
        return json.loads(self.body)

    def problem(self) -> tuple[int, str]:
        """The status, with the limit that it names or else its code."""
        assert self.headers["content-type"] == "application/problem+json"
        fields = self.json()
        assert fields["status"] == self.status
        assert fields["detail"]
        return self.status, fields.get("limit", fields["code"])


def contents(*sizes: int, seed: int = 0) -> list[bytes]:
    generator = random.Random(seed)
    return [generator.randbytes(size) for size in sizes]


def put(store, files: list[bytes], **options) -> str:
    """Publish a snapshot in which file i is `files[i]`, and return its catalog's id."""
    return add_snapshot(
        store, ((f"f{i:07d}", [data]) for i, data in enumerate(files)), **options
    ).catalog


def wpir(*arguments, **options) -> subprocess.CompletedProcess[str]:
    command = [*WPIR, *map(str, arguments)]
    result = subprocess.run(command, capture_output=True, text=True, timeout=120, **options)
    assert "Traceback" not in result.stderr, result.stderr
    return result


def call(server: RunningServer, method: str, path: str, body=None, headers=None) -> Reply:
    with closing(http.client.HTTPConnection("127.0.0.1", server.port, timeout=60)) as connection:
        connection.request(method, path, body, headers or {})
        response = connection.getresponse()
        return Reply(response.status, response.headers, response.read())


def query_body(catalog: str, indices) -> bytes:
    return json.dumps({"catalog": catalog, "indices": list(indices)}).encode()


def ask(server: RunningServer, catalog: str, indices, headers=None) -> Reply:
    return call(server, "POST", "/v1/query", query_body(catalog, indices), headers)


def current(server: RunningServer) -> str:
    return call(server, "GET", "/v1/info").json()["catalog"]


def metrics(server: RunningServer, headers=None) -> dict[str, float]:
    text = call(server, "GET", "/metrics", headers=headers).body.decode()
    return {
        " ".join([sample.name, *sample.labels.values()]): sample.value
        for family in text_string_to_metric_families(text)
        for sample in family.samples
    }


def request_bytes(body: bytes, extra_headers: bytes = b"") -> bytes:
    head = b"POST /v1/query HTTP/1.1\r\nhost: x\r\n%bcontent-length: %d\r\n\r\n"
    return head % (extra_headers, len(body)) + body


class Line:
    """A raw connection. Its small receive buffer makes a large answer wait for the reader."""

    def __init__(self, server: RunningServer, first_bytes: bytes = b"", tls=None) -> None:
        self.socket = socket.socket()
        self.socket.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 1 << 17)
        # With loopback's huge packets, the kernel would buffer megabytes for a stalled reader.
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_MAXSEG, 1400)
        self.socket.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        self.socket.settimeout(60)
        self.socket.connect(("127.0.0.1", server.port))
        if tls:
            self.socket = tls.wrap_socket(self.socket, server_hostname="127.0.0.1")
        self.file = self.socket.makefile("rb")
        self.socket.sendall(first_bytes)

    def __enter__(self) -> "Line":
        return self

    def __exit__(self, *_) -> None:
        self.file.close()
        self.socket.close()

    def head(self) -> Reply:
        status = int(self.file.readline().split()[1])
        return Reply(status, http.client.parse_headers(self.file), b"")

    def reply(self) -> Reply:
        head = self.head()
        return head._replace(body=self.file.read(int(head.headers["content-length"])))
