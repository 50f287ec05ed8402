"""A static host that logs all it sees, and the publications that it serves."""

import gzip
import json
import threading
import time
import warnings
from contextlib import suppress
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import unquote, urlsplit

from wpir_protocol._publication import decode_root, object_path
from wpir_publisher import publish


def write(folder, files):
    for name, content in files.items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_bytes(content.encode() if isinstance(content, str) else content)
    return folder


class Published:
    def __init__(self, source, folder, **options):
        with warnings.catch_warnings(action="ignore"):
            publish(source, folder, **options)
        self.folder = Path(folder)
        self.root = decode_root((self.folder / "v1/info").read_bytes())[0]
        if self.root.site:
            stored = (self.folder / object_path(self.root.site.index.hash)).read_bytes()
            index = json.loads(gzip.decompress(stored))
            paths = {bundle["band"]: object_path(bundle["hash"]) for bundle in index["bundles"]}
            self.bundle_of = {
                name: paths[band] for name, band in zip(index["names"], index["bands"], strict=True)
            }
            self.bundles = list(paths.values())

    @property
    def always(self):
        """What every first visit to a site asks for."""
        site = self.root.site
        refs = filter(None, [site.index, site.titles, site.shared])
        return ["", "v1/info", *(object_path(ref.hash) for ref in refs)]

    def mates(self, name):
        """The pages of this name's band."""
        return [
            other
            for other, bundle in self.bundle_of.items()
            if bundle == self.bundle_of[name] and other.endswith(".html")
        ]


class Host(ThreadingHTTPServer):
    """Each has a port, and so an origin, of its own: a browser knows nothing of it yet."""

    request_queue_size = 64

    def __init__(self, folder=None, prefix="/"):
        super().__init__(("127.0.0.1", 0), _Handler)
        self.folder, self.prefix = folder, prefix
        self.origin = f"http://127.0.0.1:{self.server_port}"
        self.url = self.origin + prefix
        # Each request's path and headers.
        self.log = []
        self.connections = 0
        # Answers in place of the folder's, by path. None hangs up, and a tuple redirects.
        self.instead = {}
        self.headers = {}
        # Called with each answer's length before it is sent.
        self.pace = lambda length: None
        threading.Thread(target=self.serve_forever, args=[0.01], daemon=True).start()

    @property
    def paths(self):
        return [path.removeprefix(self.prefix) for path, _ in self.log]

    def take_paths(self):
        paths = self.paths
        self.log.clear()
        return paths

    def wait_for_quiet(self, seconds=0.3):
        """Long enough for a request that a browser has begun to arrive."""
        seen = None
        while seen != (seen := (len(self.log), self.connections)):
            time.sleep(seconds)

    def verify_request(self, request, client_address):
        self.connections += 1
        return True

    def close(self):
        self.shutdown()
        self.server_close()


class _Handler(SimpleHTTPRequestHandler):
    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(ConnectionError):
            super().handle()

    def do_GET(self):
        host = self.server
        host.log.append((self.path, [*self.headers.items()]))
        path = unquote(urlsplit(self.path).path)
        name = path.removeprefix(host.prefix)
        file_name = name + "index.html" * path.endswith("/")
        status, headers = 200, {"Content-Type": self.guess_type(file_name), **host.headers}
        body = host.instead.get(name, self._read(file_name))
        if body is None:
            self.close_connection = True
            return
        if isinstance(body, tuple):
            status, headers["Location"], body = 302, body[0], b""
        elif body is False:
            status, headers["Content-Type"] = 404, "text/html"
            body = self._read("404.html") or b"<title>Nothing here</title>"
        if headers.get("Content-Encoding") == "gzip":
            body = gzip.compress(body, 6)
        host.pace(len(body))
        self.send_response(status)
        for header, value in {**headers, "Content-Length": len(body)}.items():
            self.send_header(header, value)
        self.end_headers()
        self.wfile.write(body)

    do_POST = do_GET

    def _read(self, name):
        if self.server.folder is None or name.startswith("/") or ".." in name.split("/"):
            return False
        path = self.server.folder / name
        return path.is_file() and path.read_bytes()

    def log_message(self, *_):
        pass
