"""One request and its retries. Nothing here knows which file is wanted."""

import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from email.utils import parsedate_to_datetime
from typing import Protocol

from wpir_protocol import Problem, WpirError
from wpir_protocol._common import printable

from .._errors import (
    LimitError,
    MissingObjectError,
    NetworkError,
    ServerError,
    SnapshotGoneError,
    VerificationError,
)
from .._plan import uniform
from ._gunzip import Gunzip
from ._steps import Headers, Interrupted, Pause, Send, Steps

# A transfer earns a second for each this many bytes, so a drip cannot hold the client for long.
_SLOWEST_BYTES_A_SECOND = 16_384
_FIRST_PAUSE, _LONGEST_PAUSE = 0.1, 10.0
_MAX_PROBLEM_BYTES = 1 << 16


class Sink(Protocol):
    """Takes the body of a 200. `begin` starts over, with the length if the server stated one."""

    def begin(self, length: int | None) -> None: ...
    def feed(self, chunk: bytes) -> None: ...


class CappedBody:
    def __init__(self, cap: int, too_large: WpirError) -> None:
        self._cap, self._too_large = cap, too_large
        self.data = bytearray()

    def begin(self, length: int | None) -> None:
        self.data = bytearray()
        if (length or 0) > self._cap:
            raise self._too_large

    def feed(self, chunk: bytes) -> None:
        self.data += chunk
        if len(self.data) > self._cap:
            raise self._too_large


class _Attempt:
    def __init__(self, sink: Sink, timeout: float, sent: int, gunzip: bool) -> None:
        self._sink = sink
        self._encodings = ("gzip", "x-gzip") if gunzip else ()
        self._decoder: Gunzip | None = None
        self._deadline = time.monotonic() + timeout
        self.earned = sent / _SLOWEST_BYTES_A_SECOND
        self.status = 0
        self.retry_after = 0.0
        self.problem = bytearray()

    def seconds_left(self) -> float:
        return self._deadline + self.earned - time.monotonic()

    def start(self, status: int, headers: Mapping[str, str]) -> None:
        self.status = status
        encoding = headers.get("content-encoding", "").lower() or "identity"
        if status != 200:
            self.retry_after = _seconds(headers.get("retry-after", ""))
        elif encoding in self._encodings:
            self._decoder = Gunzip(self._sink.feed)
            self._sink.begin(None)
        elif encoding != "identity":
            raise VerificationError("the server compressed its response, which was not asked for")
        else:
            length = headers.get("content-length", "")
            self._sink.begin(int(length) if length.isdecimal() and len(length) < 30 else None)

    def feed(self, chunk: bytes) -> None:
        self.earned += len(chunk) / _SLOWEST_BYTES_A_SECOND
        if self.status == 200:
            (self._decoder or self._sink).feed(chunk)
        else:
            self.problem += chunk
            if len(self.problem) > _MAX_PROBLEM_BYTES:
                raise Interrupted("the error was too long")

    def finish(self) -> None:
        if self._decoder:
            self._decoder.finish()


@dataclass(frozen=True)
class Exchanger:
    address: str
    retries: int
    timeout: float
    on_retry: Callable[[str], None] | None = None
    # An HTTP proxy that sees the requests, and so may be the one that refuses them.
    relay: str | None = None

    def exchange(
        self,
        path: str,
        body: bytes | None,
        sink: Sink,
        *,
        headers: Headers = (),
        gunzip: bool = False,
    ) -> Steps[None]:
        """Every attempt sends the same bytes.

        `headers` must be constants. With `gunzip`, a response that comes in gzip encoding reaches
        the sink decoded; without, it is refused.
        """
        deadline = time.monotonic() + 3 * self.timeout
        for attempts in range(1, self.retries + 2):
            attempt = _Attempt(sink, self.timeout, len(body or b""), gunzip)
            try:
                yield Send(path, body, attempt, headers)
                if attempt.status == 200:
                    attempt.finish()
                    return
            except Interrupted as interruption:
                failure: WpirError = NetworkError(str(interruption))
                advice = interruption.advice
            if attempt.status not in (0, 200):
                failure, advice = self._refusal(path, attempt), ""
                if attempt.status not in (408, 429) and attempt.status < 500:
                    raise failure
            deadline += attempt.earned
            backoff = min(_FIRST_PAUSE * 2 ** min(attempts - 1, 10), _LONGEST_PAUSE)
            pause = max(backoff * (1 + uniform() / 2), attempt.retry_after)
            if attempts > self.retries or time.monotonic() + pause > deadline:
                break
            if self.on_retry:
                self.on_retry(
                    f"{failure}; trying again in {pause:,.1f} s "
                    f"(attempt {attempts + 1} of {self.retries + 1})"
                )
            yield Pause(pause)
        raise type(failure)(
            f"{failure}{advice and '. '}{advice} (gave up after attempt {attempts})"
        )

    def _refusal(self, path: str, attempt: _Attempt) -> ServerError:
        status = attempt.status
        problem = Problem.decode(status, bytes(attempt.problem))
        said = f"status {status}" + (f", {printable(problem.detail)}" if problem.detail else "")
        if attempt.retry_after:
            said += f", asking for a wait of {attempt.retry_after:,.0f} s"
        if self.relay and not problem.code:
            said += f", perhaps from {self.relay}"
        if status in (403, 404, 410) and path.startswith("/wpir/"):
            return MissingObjectError(f"{self.address} lacks a file of its publication ({said})")
        if status == 410 or (status == 404 and path.startswith("/v1/catalogs/")):
            return SnapshotGoneError(f"{self.address} no longer has this catalog ({said})")
        if status == 413 or problem.code == "limit":
            limit = f" {printable(problem.limit)}" if problem.limit else ""
            return LimitError(f"the request passes the server's limit{limit} ({said})")
        if status == 401:
            return ServerError(
                f"{self.address} needs a valid bearer token ({said}); give one in WPIR_TOKEN, "
                "with --token-file, or as token="
            )
        if 300 <= status < 400:
            return ServerError(
                f"{self.address} sent a redirect ({said}), which is never followed; "
                "use the server's own address"
            )
        unexplained = not problem.code and status < 500 and status != 429
        if path == "/v1/info" and (status == 404 or (unexplained and not self.relay)):
            return ServerError(
                f"{self.address} is not a wpir server: {path} gave {said}. Check the address"
            )
        return ServerError(f"{self.address} refused the request ({said})")


def _seconds(retry_after: str) -> float:
    if retry_after.isdecimal():
        return float(retry_after)
    try:
        return max(parsedate_to_datetime(retry_after).timestamp() - time.time(), 0)
    except (ValueError, OverflowError):
        return 0.0
