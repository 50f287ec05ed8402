"""What an exchange offers for reading from a static host."""

import gzip
import itertools
import random

import pytest

from tests.support.hostile import Hangup, response
from wpir_client import Client, NetworkError, VerificationError
from wpir_client._errors import MissingObjectError
from wpir_client._wire import CappedBody

DATA = random.Random(1).randbytes(200_000) + bytes(300_000)


@pytest.fixture
def fetch(server):
    def run(fault, sink=None, **options):
        server.misbehave("", itertools.repeat(fault))
        sink = sink or CappedBody(len(DATA), VerificationError("too large"))
        with Client(server.url, retries=1) as client:
            client._run(client._core.exchanger.exchange("/wpir/00/0.bin", None, sink, **options))
        return sink.data

    return run


def encoded(body, encoding="gzip"):
    return lambda turn: turn.send(body, content_encoding=encoding)


@pytest.mark.parametrize(
    "body",
    [
        gzip.compress(DATA),
        gzip.compress(DATA, 0),
        gzip.compress(DATA[:9]) + gzip.compress(DATA[9:]),
    ],
    ids=["deflated", "stored", "two members"],
)
def test_gzip_is_undone_only_on_request(body, fetch):
    assert fetch(encoded(body), gunzip=True) == DATA
    with pytest.raises(VerificationError, match="compressed"):
        fetch(encoded(body))
    with pytest.raises(VerificationError, match="compressed"):
        fetch(encoded(body, "br"), gunzip=True)


def test_a_bomb_stops_a_step_past_the_cap(fetch):
    sink = CappedBody(1000, VerificationError("too large"))
    with pytest.raises(VerificationError, match="too large"):
        fetch(encoded(gzip.compress(bytes(20 << 20))), sink, gunzip=True)
    assert len(sink.data) <= 1 << 16


@pytest.mark.parametrize(
    ("head", "filler"),
    [
        (gzip.compress(b"")[:10], b"\0\0\0\xff\xff"),
        (b"\x1f\x8b\x08\x08" + bytes(6), b"name"),
        (b"", gzip.compress(b"")),
    ],
    ids=["blocks", "name", "members"],
)
def test_endless_emptiness_ends(head, filler, fetch):
    def endless(turn):
        turn.connection.sendall(response(head, content_length=None, content_encoding="gzip"))
        for _ in range(10_000):
            turn.connection.sendall(filler * 1000)
        raise Hangup

    with pytest.raises(VerificationError, match="without holding anything"):
        fetch(endless, gunzip=True)


def test_cut_or_damaged_gzip_is_refused(fetch):
    body = gzip.compress(DATA)
    with pytest.raises(NetworkError, match=r"cut short.*attempt 2"):
        fetch(encoded(body[:-1]), gunzip=True)
    with pytest.raises(VerificationError, match="damaged"):
        fetch(encoded(body[:-8] + bytes(8)), gunzip=True)


@pytest.mark.parametrize("status", [403, 404, 410])
def test_a_missing_object_has_its_own_error(status, fetch, server):
    with pytest.raises(MissingObjectError):
        fetch(lambda turn: turn.send(b"", status), headers=[("cache-control", "no-cache")])
    (request,) = server.traffic
    assert b"\r\ncache-control: no-cache\r\n" in request.raw
