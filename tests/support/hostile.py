"""A server on a real socket that records every byte it gets, and misbehaves on request.

It shares no code with wpir's server.
"""

import itertools
import json
import socket
import socketserver
import struct
import threading
from hashlib import sha256
from typing import NamedTuple

from tests.support.catalogs import catalog_bytes
from wpir_protocol import decode_binary_query


class Request(NamedTuple):
    connection: int
    raw: bytes
    path: str
    body: bytes


class Hangup(Exception):
    """A fault raises this to close the connection."""


def response(body=b"", status=200, **headers):
    fields = {"content_length": len(body), **headers}
    lines = [f"{name.replace('_', '-')}: {v}\r\n" for name, v in fields.items() if v is not None]
    return f"HTTP/1.1 {status} Status\r\n{''.join(lines)}\r\n".encode() + body


class Turn:
    """One request, with the honest reply at hand for a fault to spoil."""

    def __init__(self, server, connection, request):
        self.server, self.connection, self.request = server, connection, request

    def honest(self):
        """(body, status)"""
        server, path = self.server, self.request.path
        if hasattr(server, "files"):
            return (server.files[path[1:]], 200) if path[1:] in server.files else (b"", 404)
        if path.endswith("/v1/info"):
            files = len(server.snapshots[server.current][1])
            info = {"catalog": server.current, "files": files, "limits": server.limits}
            return json.dumps(info).encode(), 200
        if path.endswith("/v1/query"):
            if self.request.body[2:34].hex() not in server.snapshots:
                return b"{}", 410
            return b"".join(self.members()), 200
        snapshot = server.snapshots.get(path.rpartition("/")[2])
        return (snapshot[0], 200) if snapshot else (b"{}", 410)

    def names(self):
        files = self.server.published[self.request.body[2:34].hex()]
        query = decode_binary_query(self.request.body, lambda _: len(files), 10**9)
        names = sorted(files, key=str.encode)
        return [names[index] for index in query.indices]

    def members(self):
        files = self.server.published[self.request.body[2:34].hex()]
        return [files[name] for name in self.names()]

    def send(self, *args, **headers):
        self.connection.sendall(response(*(args or self.honest()), **headers))

    def reset(self):
        self.connection.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, struct.pack("ii", 1, 0))
        raise Hangup

    def wait_for_close(self):
        self.connection.recv(1)
        raise Hangup


class _Handler(socketserver.StreamRequestHandler):
    timeout = 20
    disable_nagle_algorithm = True

    def handle(self):
        server, number = self.server, next(self.server.connections)
        try:
            while head := self._head():
                fields = dict(line.lower().split(b": ", 1) for line in head.splitlines()[1:-1])
                body = self.rfile.read(int(fields.get(b"content-length", 0)))
                request = Request(number, head + body, head.split()[1].decode(), body)
                turn = Turn(server, self.connection, request)
                server.traffic.append(request)
                route = request.path.partition("/v1/")[2].partition("/")[0]
                if route == "query":
                    server.queries.append(turn.names())
                next(server.faults.get(route, iter(())), Turn.send)(turn)
        except (Hangup, OSError):
            pass

    def _head(self):
        head = b""
        while (line := self.rfile.readline()) not in (b"", b"\r\n"):
            head += line
        return head and head + line


class HostileServer(socketserver.ThreadingTCPServer):
    daemon_threads = True
    request_queue_size = 64

    def __init__(self, files, **catalog_options):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.url = f"http://127.0.0.1:{self.server_address[1]}"
        self.published = {}
        self.start_over(files, **catalog_options)

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.005], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()

    def shutdown_request(self, request):
        request.close()  # without a FIN first, so that a reset is a reset

    def start_over(self, files, **catalog_options):
        self.traffic, self.queries, self.faults, self.limits = [], [], {}, {}
        self.connections = itertools.count()
        self.publish(files, **catalog_options)

    def publish(self, files, **catalog_options):
        """Switch to these files, and drop every earlier snapshot."""
        data = catalog_bytes(files, **catalog_options)
        self.current = sha256(data).hexdigest()
        self.snapshots = {self.current: (data, files)}
        self.published[self.current] = files

    def misbehave(self, route, faults):
        """Each fault, a function of a `Turn`, takes one request to info, catalogs or query."""
        self.faults[route] = iter(faults)
