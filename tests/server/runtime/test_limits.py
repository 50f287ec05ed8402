"""Each limit, at its value and past it."""

import json
import sys
import time
from contextlib import ExitStack

import pytest

from tests.support.servers import own_memory_mib, running_server, wait_for
from tests.support.talk import (
    Line,
    ask,
    call,
    contents,
    current,
    metrics,
    put,
    query_body,
    request_bytes,
)
from wpir_protocol import UsageError, encode_query
from wpir_protocol._messages._query import QUERY_TYPE
from wpir_server import Limits

FILES = contents(10, 20, 30, 40, 60, 61, 1 << 20)
BINARY = f"content-type: {QUERY_TYPE}\r\n".encode()

linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs /proc and TCP_USER_TIMEOUT")


@pytest.fixture(scope="module")
def strict(tmp_path_factory):
    put(store := tmp_path_factory.mktemp("store"), FILES)
    flags = ["--max-body-bytes", 200, "--max-files", 3, "--request-timeout", 1]
    with running_server(store, *flags, env={"WPIR_MAX_ANSWER_BYTES": "100"}) as server:
        yield server


def test_info_shows_limits_from_flags_and_the_environment(strict):
    limits = call(strict, "GET", "/v1/info").json()["limits"]
    expected = {"max_body_bytes": 200, "max_files": 3, "max_answer_bytes": 100}
    assert limits.items() >= {**expected, "request_timeout": 1, "max_connections": 2048}.items()


@pytest.mark.parametrize("value", [0, -1, float("nan"), float("inf")])
def test_a_limit_must_be_above_zero(value):
    with pytest.raises(UsageError, match="request_timeout"):
        Limits(request_timeout=value)


def test_files_and_bytes_in_one_answer(strict):
    catalog = current(strict)
    assert ask(strict, catalog, [0, 1, 2]).status == ask(strict, catalog, [3, 4]).status == 200
    assert ask(strict, catalog, [0, 1, 2, 3]).problem() == (413, "max_files")
    assert ask(strict, catalog, [3, 5]).problem() == (413, "max_answer_bytes")
    assert ask(strict, catalog, [6]).problem() == (413, "max_answer_bytes")


def test_body_size(strict):
    body = query_body(current(strict), [0])
    assert call(strict, "POST", "/v1/query", body.ljust(200)).status == 200
    for too_large in (body.ljust(201), iter([body, b" " * 200]), bytes(20 << 20)):
        reply = call(strict, "POST", "/v1/query", too_large, {"connection": "keep-alive"})
        assert reply.problem() == (413, "max_body_bytes")


def test_a_large_body_is_refused_before_it_is_sent(strict):
    with Line(strict, b"POST /v1/query HTTP/1.1\r\ncontent-length: 99999999999\r\n\r\n") as line:
        assert line.reply().problem() == (413, "max_body_bytes")


@pytest.mark.parametrize(
    "head",
    [b"x: " + b"y" * 40_000 + b"\r\n\r\n", b"x: " + b"y" * (1 << 20), b"x: y\r\n" * 101 + b"\r\n"],
    ids=["long", "endless", "many"],
)
def test_header_size(strict, head):
    with Line(strict, b"GET /v1/info HTTP/1.1\r\n" + head) as line:
        assert line.reply().problem() == (431, "max_head_bytes")


def test_time_to_send_a_request(strict):
    halves = [
        b"POST /v1/query HT",
        request_bytes(bytes(100))[:-1],
        b"POST /v1/query HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n1\r\n{\r\n",
    ]
    with ExitStack() as stack:
        silent, dripping, *lines = (
            stack.enter_context(Line(strict, data))
            for data in (b"", b"GET /v1/info HTTP/1.1\r\nx: ", *halves)
        )
        for _ in range(15):
            time.sleep(0.1)
            dripping.socket.sendall(b"y")
        dripping.socket.sendall(b"\r\n\r\n")
        for line in (dripping, *lines):
            assert line.reply().problem() == (408, "request_timeout")
        assert silent.file.read() == b""


def test_a_flood_of_pipelined_requests_is_cut_off(strict):
    with Line(strict, b"GET /healthz HTTP/1.1\r\n\r\n" * 1000) as line:
        assert 0 < line.file.read().count(b"200 OK") <= 33


def test_open_connections_are_counted_over_all_workers(tmp_path):
    catalog = put(tmp_path, FILES)
    request = request_bytes(query_body(catalog, [0]))
    with running_server(tmp_path, "--max-connections", 4, "--workers", 2) as server:
        with ExitStack() as stack:
            for _ in range(4):
                line = stack.enter_context(Line(server, request + request[:10]))
                assert line.reply().status == 200
            assert ask(server, catalog, [0]).problem() == (503, "max_connections")
        wait_for(lambda: ask(server, catalog, [0]).status == 200, "room again")


@linux_only
def test_a_reader_that_takes_nothing_is_dropped(tmp_path):
    catalog = put(tmp_path, [bytes(24 << 20)])
    with (
        running_server(tmp_path, "--stall-timeout", 0.5) as server,
        Line(server, request_bytes(query_body(catalog, [0]))),
    ):
        wait_for(lambda: metrics(server)["wpir_answers_cut_total"] == 1, "the drop", 20)


def check_a_stalled_crowd_leaves_others_served(store, flags=(), context=None):
    files = contents(100, 16 << 20)
    catalog = put(store, files)
    small, large = (request_bytes(query_body(catalog, [index])) for index in (0, 1))
    with running_server(store, *flags) as server, ExitStack() as stack:

        def send(data: bytes) -> Line:
            return stack.enter_context(Line(server, data, context))

        readers = [send(large) for _ in range(200)]
        assert all(reader.head().status == 200 for reader in readers)
        senders = [send(request_bytes(bytes(2 << 20))[:-1]) for _ in range(200)]
        assert [send(request).reply().body for request in (small, large)] == files
        assert own_memory_mib(server.process.pid) < 300
        assert senders[100].reply().problem() == (503, "max_buffered_bytes")


@linux_only
def test_stalled_readers_and_half_sent_requests(place):
    check_a_stalled_crowd_leaves_others_served(place.location)


@linux_only
def test_stalled_readers_and_half_sent_requests_under_tls(place, tls):
    check_a_stalled_crowd_leaves_others_served(place.location, *tls)


def test_the_defaults_allow_all_of_a_million_files_in_every_form(tmp_path):
    count = 1_000_000
    whole = contents(count)[0]
    catalog = put(tmp_path, [whole[index : index + 1] for index in range(count)])
    with running_server(tmp_path) as server:
        assert ask(server, catalog, range(count)).body == whole
        indicator = json.dumps({"catalog": catalog, "indicator": [1] * count})
        assert call(server, "POST", "/v1/query", indicator).body == whole
        with Line(
            server, request_bytes(encode_query(catalog, count, range(count)), BINARY)
        ) as line:
            assert line.reply().body == whole
