"""A publication on a host, which is trusted for nothing. Callers cap and check what it sends."""

import time
import zlib
from collections.abc import Iterator

import httpx

from wpir_protocol import UsageError

from .._store import DamagedStoreError, MissingObjectError, StoreError

_PATIENCE_SECONDS = 30
# A transfer earns time as its bytes arrive, so a host cannot hold us with a trickle.
_SLOWEST_BYTES_PER_SECOND = 10_000
_ATTEMPTS = 3
_STEP_BYTES = 1 << 18


class Web:
    def __init__(self, url: str) -> None:
        try:
            self._url = httpx.URL(url.partition("#")[0].removesuffix("index.html").rstrip("/"))
        except httpx.InvalidURL as error:
            raise UsageError(f"the publication's URL is not valid: {error}") from None
        if not self._url.host or self._url.query:
            raise UsageError("write the publication's URL like https://example.org/docs/")
        self.location = str(self._url.copy_with(userinfo=b""))
        headers = {"Accept-Encoding": "identity", "Cache-Control": "no-cache"}
        self._client = httpx.Client(headers=headers, timeout=_PATIENCE_SECONDS)

    def chunks(self, path: str) -> Iterator[bytes]:
        where = f"{self.location}/{path}"
        try:
            response = self._answer(path)
            try:
                _check_status(response, where)
                if response.headers.get("content-encoding", "").lower() in ("gzip", "x-gzip"):
                    yield from _expanded(_in_time(response, where))
                else:
                    yield from _in_time(response, where)
            finally:
                response.close()
        except httpx.HTTPError as error:
            raise StoreError(f"cannot fetch {where}: {error or type(error).__name__}") from None
        except zlib.error:
            raise DamagedStoreError(f"{where} is not the gzip that its host says") from None

    def close(self) -> None:
        self._client.close()

    def _answer(self, path: str) -> httpx.Response:
        request = self._client.build_request("GET", f"{self._url}/{path}")
        for attempt in range(1, _ATTEMPTS):
            try:
                response = self._client.send(request, stream=True)
                if response.status_code != 429 and not response.is_server_error:
                    return response
                response.close()
            except (httpx.NetworkError, httpx.RemoteProtocolError):
                pass
            time.sleep(0.2 * attempt**2)
        return self._client.send(request, stream=True)


def _check_status(response: httpx.Response, where: str) -> None:
    if response.status_code in (404, 410):
        raise MissingObjectError(f"{where} is missing")
    if response.has_redirect_location:
        # Following would let the host aim this machine at others.
        raise StoreError(
            f"{where} redirects to {response.headers['location'][:200]}; "
            "if that is the publication's address now, name it instead"
        )
    if response.status_code != 200:
        raise StoreError(f"cannot fetch {where}: the host answers {response.status_code}")


def _in_time(response: httpx.Response, where: str) -> Iterator[bytes]:
    deadline = time.monotonic() + _PATIENCE_SECONDS
    for chunk in response.iter_raw():
        deadline += len(chunk) / _SLOWEST_BYTES_PER_SECOND
        if time.monotonic() > deadline:
            raise StoreError(f"cannot fetch {where}: the host sends it too slowly")
        yield chunk


def _expanded(chunks: Iterator[bytes]) -> Iterator[bytes]:
    stream, surplus = zlib.decompressobj(wbits=31), 0
    for chunk in chunks:
        surplus += len(chunk)
        while block := stream.decompress(chunk, _STEP_BYTES):
            surplus -= 2 * len(block)
            yield block
            chunk = stream.unconsumed_tail
        # The caller's cap is on what comes out, and empty blocks could go in without end.
        if stream.unused_data or surplus > _STEP_BYTES:
            raise zlib.error
