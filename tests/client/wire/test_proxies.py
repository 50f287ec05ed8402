import select
import socket
import socketserver
import threading
from contextlib import contextmanager, suppress

import pytest

from tests.client.drivers import every_driver
from tests.support.hostile import HostileServer


@contextmanager
def socks_proxy(server):
    """Relays to `server` whatever is asked for, and notes the names asked for."""
    asked = []

    class Relay(socketserver.BaseRequestHandler):
        def handle(self):
            near = self.request
            near.recv(64)
            near.sendall(b"\5\0")
            asked.append(near.recv(512)[5:-2])
            near.sendall(b"\5\0\0\1" + bytes(6))
            with socket.create_connection(server.server_address) as far, suppress(OSError):
                while ready := select.select([near, far], [], [], 10)[0]:
                    if not (data := ready[0].recv(1 << 16)):
                        break
                    (far if ready[0] is near else near).sendall(data)

    with socketserver.ThreadingTCPServer(("127.0.0.1", 0), Relay) as proxy:
        threading.Thread(target=proxy.serve_forever, args=[0.005]).start()
        try:
            yield f"socks5h://127.0.0.1:{proxy.server_address[1]}", asked
        finally:
            proxy.shutdown()


@every_driver
def test_an_http_proxy_carries_every_request(get, server, files, monkeypatch):
    with HostileServer(files) as proxy:
        monkeypatch.setenv("HTTP_PROXY", proxy.url)
        assert get(server.url, "f000009", {}) == files["f000009"]
    assert [request.path.startswith(server.url) for request in proxy.traffic] == [True] * 3
    assert not server.traffic


@every_driver
def test_a_socks_proxy_gets_the_name_unresolved(get, server, files, monkeypatch):
    with socks_proxy(server) as (proxy, asked):
        monkeypatch.setenv("ALL_PROXY", proxy)
        assert get(server.url.replace("127.0.0.1", "localhost"), "f000009", {}) == files["f000009"]
    assert asked == [b"localhost"]


@every_driver
@pytest.mark.parametrize("scheme", ["http", "socks5", "socks4"])
def test_a_dead_or_unusable_proxy_never_leads_to_a_direct_connection(
    get, scheme, server, monkeypatch
):
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        monkeypatch.setenv("all_proxy", f"{scheme}://me:secret@127.0.0.1:{deaf.getsockname()[1]}")
        message = get(server.url, "f000009", {})
    assert "proxy" in message
    assert "secret" not in message
    assert next(server.connections) == 0


@every_driver
def test_no_proxy_is_honored(get, server, files, monkeypatch):
    with HostileServer(files) as proxy:
        monkeypatch.setenv("http_proxy", proxy.url)
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        assert get(server.url, "f000009", {}) == files["f000009"]
    assert not proxy.traffic
