"""HTTP, HTTPS and SOCKS5 proxies on loopback. Each relays to one server, whatever is asked."""

import base64
import select
import socket
import socketserver
import threading
from contextlib import suppress


class _Handler(socketserver.BaseRequestHandler):
    def handle(self):
        proxy, near = self.server, self.request
        near.settimeout(20)
        near.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
        with suppress(OSError, IndexError):
            if proxy.tls:
                near = proxy.tls.wrap_socket(near, server_side=True)
            with near:
                first = self.socks(near) if proxy.scheme.startswith("socks") else self.http(near)
                if first is not None:
                    self.relay(near, first)

    def socks(self, near):
        proxy, method = self.server, 2 if self.server.login else 0
        if method not in near.recv(64)[2:]:
            return near.sendall(b"\5\xff")
        near.sendall(bytes([5, method]))
        if proxy.login:
            said = near.recv(600)
            right = b"%b:%b" % (said[2 : 2 + said[1]], said[3 + said[1] :]) == proxy.login.encode()
            near.sendall(bytes([1, not right]))
            if not right:
                return None
        proxy.asked.append(near.recv(512)[5:-2].decode("latin-1"))
        near.sendall(bytes([5, proxy.refusal or 0, 0, 1]) + bytes(6))
        return None if proxy.refusal else b""

    def http(self, near):
        proxy, head = self.server, near.recv(1 << 16)
        proxy.asked.append(head.split()[1].decode())
        status = proxy.refusal
        if proxy.login and base64.b64encode(proxy.login.encode()) not in head:
            status = 407
        if status:
            return near.sendall(b"HTTP/1.1 %d No\r\ncontent-length: 0\r\n\r\n" % status)
        if not head.startswith(b"CONNECT"):
            return head
        near.sendall(b"HTTP/1.1 200 OK\r\n\r\n")
        return b""

    def relay(self, near, first):
        with socket.create_connection(self.server.target) as far:
            far.setsockopt(socket.IPPROTO_TCP, socket.TCP_NODELAY, 1)
            far.sendall(first)
            while ready := select.select([near, far], [], [], 10)[0]:
                if not (data := ready[0].recv(1 << 16)):
                    break
                (far if ready[0] is near else near).sendall(data)


class Proxy(socketserver.ThreadingTCPServer):
    """`refusal` is an HTTP status or a SOCKS reply code, and `login` is "user:password"."""

    daemon_threads = True
    request_queue_size = 128

    def __init__(self, scheme, server, *, tls=None, login=None, refusal=None):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.scheme, self.target = scheme, server.server_address
        self.tls, self.login, self.refusal = tls, login, refusal
        self.url = f"{scheme}://127.0.0.1:{self.server_address[1]}"
        self.asked = []

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.005], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.shutdown()
        self.server_close()
