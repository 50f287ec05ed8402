"""A stand-in S3 bucket on loopback, written from the S3 API, that fails on request."""

import hashlib
import itertools
import re
import threading
from contextlib import suppress
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, unquote, urlsplit
from xml.sax.saxutils import escape

_WHEN = "Thu, 01 Jan 2026 00:00:00 GMT"


def _tag(data):
    return f'"{hashlib.sha256(data).hexdigest()[:32]}"'


def _error(status, code):
    return status, f"<Error><Code>{code}</Code></Error>".encode(), {}


class Call(BaseHTTPRequestHandler):
    """One request. A fault is a function of it, and may use `act`, `reply` and `refuse`."""

    protocol_version = "HTTP/1.1"
    disable_nagle_algorithm = True

    def handle(self):
        with suppress(OSError):
            super().handle()

    def log_message(self, *_):
        pass

    def serve(self):
        url = urlsplit(self.path)
        self.key = unquote(url.path).removeprefix("/wpir").removeprefix("/")
        self.query = dict(parse_qsl(url.query, keep_blank_values=True))
        length = int(self.headers.get("content-length", 0))
        self.body = self.rfile.read(length)
        if len(self.body) < length:
            return self.hang_up()
        line = f"{self.command} {self.key}?{url.query}"
        self.server.calls.append(line)
        with self.server.lock:
            fitting = (faults for sign, faults in self.server.faults if re.search(sign, line))
            fault = next(itertools.chain.from_iterable(fitting), Call.honestly)
        return fault(self)

    do_GET = do_HEAD = do_PUT = do_POST = do_DELETE = serve

    def honestly(self):
        self.reply(*self.act())

    def refuse(self, status, code):
        self.reply(*_error(status, code))

    def hang_up(self):
        self.close_connection = True

    def stall(self):
        self.server.closing.wait(60)
        self.hang_up()

    def reply(self, status, body, headers, only=None):
        """With `only`, hangs up after that many bytes of the body."""
        self.send_response(status)
        for name, value in {"content-length": len(body), **headers}.items():
            self.send_header(name, value)
        self.end_headers()
        if self.command != "HEAD":
            self.wfile.write(body[:only])
        if only is not None:
            self.hang_up()

    def act(self):
        """Do what is asked, and return the status, body and headers."""
        with self.server.lock:
            if "uploads" in self.query or "uploadId" in self.query:
                return self._multipart(self.server.uploads)
            if "list-type" in self.query:
                return self._list()
            if self.command == "POST":
                return _error(501, "NotImplemented")  # like buckets without bulk delete
            if self.command == "DELETE":
                self.server.objects.pop(self.key, None)
                return 204, b"", {}
            return self._object(self.server.objects.get(self.key))

    def _object(self, data):
        if data is None and (self.command != "PUT" or "if-match" in self.headers):
            return _error(404, "NoSuchKey")
        if data is not None and (
            "if-none-match" in self.headers or self.headers["if-match"] not in (None, _tag(data))
        ):
            return _error(412, "PreconditionFailed")
        if self.command == "PUT":
            self.server.objects[self.key] = self.body
            return 200, b"", {"etag": _tag(self.body)}
        headers = {"etag": _tag(data), "last-modified": _WHEN}
        if not (asked := re.fullmatch(r"bytes=(\d+)-(\d*)", self.headers.get("range", ""))):
            return 200, data, headers
        first, last = int(asked[1]), min(int(asked[2] or len(data)), len(data) - 1)
        if first > last:
            return _error(416, "InvalidRange")
        headers["content-range"] = f"bytes {first}-{last}/{len(data)}"
        return 206, data[first : last + 1], headers

    def _list(self):
        entries = "".join(
            f"<Contents><Key>{escape(key)}</Key><Size>{len(data)}</Size>"
            "<LastModified>2026-01-01T00:00:00Z</LastModified></Contents>"
            for key, data in sorted(self.server.objects.items())
            if key.startswith(self.query.get("prefix", ""))
        )
        return 200, f"<ListBucketResult>{entries}</ListBucketResult>".encode(), {}

    def _multipart(self, uploads):
        if "uploads" in self.query:
            uploads[number := str(len(self.server.calls))] = {}
            return 200, f"<Result><UploadId>{number}</UploadId></Result>".encode(), {}
        if (number := self.query["uploadId"]) not in uploads:
            return _error(404, "NoSuchUpload")
        if self.command == "PUT":
            uploads[number][int(self.query["partNumber"])] = self.body
            return 200, b"", {"etag": _tag(self.body)}
        parts = uploads.pop(number)
        if self.command == "DELETE":
            return 204, b"", {}
        self.server.objects[self.key] = data = b"".join(parts[n] for n in sorted(parts))
        return 200, f"<Result><ETag>{_tag(data)}</ETag></Result>".encode(), {}


class StandInBucket(ThreadingHTTPServer):
    """The bucket `wpir`. `calls` lists each request as "METHOD key?query"."""

    request_queue_size = 128

    def __init__(self):
        super().__init__(("127.0.0.1", 0), Call)
        self.port, self.location = self.server_address[1], "s3://wpir/store"
        self.objects, self.uploads, self.calls, self.faults = {}, {}, [], []
        self.lock, self.closing = threading.Lock(), threading.Event()

    def __enter__(self):
        threading.Thread(target=self.serve_forever, args=[0.005], daemon=True).start()
        return self

    def __exit__(self, *_):
        self.closing.set()
        self.shutdown()
        self.server_close()

    def fail(self, sign, faults):
        """Each fault takes one request whose line in `calls` matches the pattern `sign`."""
        self.faults.append((sign, iter(faults)))

    def count(self, sign):
        return sum(bool(re.search(sign, line)) for line in self.calls)
