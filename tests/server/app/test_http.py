"""The routes, over real sockets."""

import json
import os
import random
import time
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

import pytest
import schemathesis
from hypothesis import HealthCheck, given, settings
from schemathesis.checks import not_a_server_error
from schemathesis.specs.openapi import checks

import wpir_server
from tests.support.servers import running_server, wait_for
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
from wpir_protocol import decode_catalog, encode_query
from wpir_protocol._messages._query import QUERY_TYPE

# Sizes on both sides of every point at which the server changes its way of reading.
FILES = contents(0, 1, 0, 16383, 16384, 262144, 262145, 0, 9 << 20, *range(600), 5 << 20, 0)


def joined(indices) -> bytes:
    return b"".join(FILES[index] for index in indices)


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    put(folder := tmp_path_factory.mktemp("store"), FILES)
    return folder


@pytest.fixture(scope="module")
def server(store):
    with running_server(store) as running:
        yield running


@pytest.fixture(scope="module")
def catalog(server):
    return current(server)


def test_every_form_of_query_gets_the_files_bytes_and_nothing_else(place):
    catalog, count, generator = put(place.location, FILES), len(FILES), random.Random(1)
    queries = [[0], [0, 2, 7], [1], [3, 4], [5], [6], [8, 609], range(count), range(0, count, 2)]
    queries += [sorted(generator.sample(range(count), size)) for size in (32, 64, 65, 256, 257)]
    with running_server(place.location) as server:
        for indices in map(list, queries):
            indicator = {"catalog": catalog, "indicator": [int(i in indices) for i in range(count)]}
            for content_type, body in [
                (QUERY_TYPE, encode_query(catalog, count, indices)),
                ("application/json", query_body(catalog, indices)),
                ("application/x-www-form-urlencoded", json.dumps(indicator)),  # curl -d
            ]:
                reply = call(server, "POST", "/v1/query", body, {"content-type": content_type})
                assert (reply.status, reply.body) == (200, joined(indices))
        assert decode_catalog(call(server, "GET", f"/v1/catalogs/{catalog}").body).id == catalog


def test_a_snapshot_of_empty_files_is_served(place):
    catalog = put(place.location, [b""] * 300)
    with running_server(place.location) as server:
        for indices in ([1], range(300)):
            assert ask(server, catalog, indices)[::2] == (200, b"")


def test_answers_are_right_from_a_cold_page_cache_and_side_by_side(server, store, catalog):
    def check(indices):
        with next(store.glob("*/*.pack")).open("rb") as pack:
            if hasattr(os, "posix_fadvise"):
                os.posix_fadvise(pack.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
        return ask(server, catalog, indices).body == joined(indices)

    with ThreadPoolExecutor(4) as pool:
        assert all(pool.map(check, [[8, 609], range(0, 611, 2), [20, 300], [4, 6]] * 4))


def test_the_short_way_and_the_ordinary_way_send_the_same_response(server, catalog):
    body = query_body(catalog, [1, 30])
    short = call(server, "POST", "/v1/query", body)
    chunked = call(server, "POST", "/v1/query", iter([body[:9], body[9:]]))
    del short.headers["date"], chunked.headers["date"]
    assert (short.headers.items(), short.body) == (chunked.headers.items(), chunked.body)
    assert set(short.headers) == {"content-type", "cache-control", "content-length"}


def test_a_request_may_arrive_byte_by_byte(server, catalog):
    with Line(server) as line:
        for byte in request_bytes(query_body(catalog, [1, 30])):
            line.socket.sendall(bytes([byte]))
            time.sleep(0.001)
        assert line.reply().body == joined([1, 30])


def test_pipelined_requests_are_answered_in_order(server, catalog):
    queries = [[1], [8], [20], [], [6], [21]]
    with Line(server, b"".join(request_bytes(query_body(catalog, q)) for q in queries)) as line:
        for indices in queries:
            reply = line.reply()
            assert reply.body == joined(indices) if indices else reply.status == 400


def test_a_client_that_expects_100_continue_gets_it(server, catalog):
    body = query_body(catalog, [30])
    with Line(server, request_bytes(body, b"expect: 100-continue\r\n")[: -len(body)]) as line:
        assert line.head().status == 100
        line.socket.sendall(body)
        assert line.reply().body == FILES[30]


def test_an_offer_of_http_2_is_passed_over(server, catalog):
    offer = b"connection: Upgrade, HTTP2-Settings\r\nupgrade: h2c\r\nhttp2-settings: AAMA\r\n"
    with Line(server, request_bytes(query_body(catalog, [30]), offer) * 2) as line:
        assert line.reply().body == line.reply().body == FILES[30]


def test_a_reader_that_leaves_is_counted_and_let_go(server, catalog):
    before = metrics(server)["wpir_answers_cut_total"]
    with Line(server, request_bytes(query_body(catalog, [8, 609])) * 2) as line:
        assert line.head().status == 200
    wait_for(lambda: metrics(server)["wpir_answers_cut_total"] == before + 1, "the count")


@pytest.mark.parametrize(
    "fields",
    [
        '"indices": []',
        '"indices": [2, 1]',
        '"indices": [1, 1]',
        '"indices": [-1]',
        '"indices": [611]',
        '"indices": [1.0]',
        '"indices": [true]',
        '"indices": ["1"]',
        '"indices": [' + "9" * 5000 + "]",
        '"indices": ' + "[" * 100_000,
        '"indicator": [1]',
        '"indices": [1], "wanted": 1',
    ],
    ids=lambda fields: fields[:24],
)
def test_a_bad_query_is_a_400(server, catalog, fields):
    reply = call(server, "POST", "/v1/query", f'{{"catalog": "{catalog}", {fields}}}')
    assert reply.problem() == (400, "bad-query")


@pytest.mark.parametrize(
    ("method", "path", "expected"),
    [
        ("POST", "/v1/query", (400, "bad-query")),
        ("GET", "/v1/query", (405, "wrong-method")),
        ("POST", "/v1/info", (405, "wrong-method")),
        ("GET", "/v1/catalogs/" + "0" * 64, (410, "gone")),
        ("GET", "/v1/catalogs/..%2Fwpir-store.json", (404, "not-found")),
        ("GET", "/v1/catalogs/short", (404, "not-found")),
        ("GET", "/v1/info/", (404, "not-found")),
        ("GET", "/docs", (404, "not-found")),
    ],
)
def test_every_refusal_is_a_problem(server, method, path, expected):
    assert call(server, method, path).problem() == expected


@pytest.mark.parametrize(
    "data",
    [
        b"\x16\x03\x01 not HTTP\r\n\r\n",
        b"CONNECT wpir:80 HTTP/1.1\r\n\r\n",
        b"GET /\xff HTTP/1.1\r\n\r\n",
        b"POST /v1/query HTTP/1.1\r\ncontent-length: -1\r\n\r\n",
        b"POST /v1/query HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\nzz\r\n",
        b"POST /v1/query HTTP/1.1\r\ntransfer-encoding: chunked\r\n\r\n0\r\ncontent-length: x\r\n",
    ],
)
def test_what_is_not_http_is_a_400(server, data):
    with Line(server, data) as line:
        assert line.reply().problem() == (400, "bad-request")
        assert line.file.read() == b""


def test_the_description_covers_every_route(server, store):
    described = call(server, "GET", "/openapi.json").json()["paths"]
    assert set(described) == {route.path for route in wpir_server.create_app(store).routes}


def test_generated_requests_get_only_described_responses(server):
    schema = schemathesis.openapi.from_url(f"{server.url}/openapi.json")
    conformance = [
        not_a_server_error,
        checks.status_code_conformance,
        checks.content_type_conformance,
        checks.response_schema_conformance,
    ]

    @settings(max_examples=40, suppress_health_check=list(HealthCheck))
    @given(schema.as_strategy())
    def run(case):
        case.call_and_validate(checks=conformance)

    run()


def test_the_first_store_format_is_still_served():
    fixture = Path(__file__).parents[2] / "fixtures" / "store-v1"
    assert wpir_server.verify(fixture) == wpir_server.Verified(2, 5, 30, ())
    with running_server(fixture) as server:
        catalog = decode_catalog(call(server, "GET", f"/v1/catalogs/{current(server)}").body)
        assert catalog.names == ["empty", "notes/één.txt", "z.bin"]
        assert catalog.popularity.tolist() == [0, 5, 1]
        assert ask(server, catalog.id, [0, 1, 2]).body == b"second edition\n\x00\xff"
