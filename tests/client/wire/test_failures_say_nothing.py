"""The rule above all others: whichever member of a cover is wanted, the traffic is the same."""

import gzip
import sys
import time
from itertools import repeat

import pytest

from tests.client.drivers import every_driver
from tests.support.catalogs import catalog_of
from tests.support.hostile import Hangup, Turn, response
from wpir_client import Client, Plan, Privacy

# Public parts give every member the same first query, without reaching into the client.
TARGET = {"cover": 4, "scheme": "partition"}
MISMATCH = "does not match the catalog"
SUCCESS = None


@pytest.fixture
def cover(files):
    catalog = catalog_of(files)
    return [catalog[index].name for index in Plan.for_catalog(catalog, Privacy(**TARGET)).draw(50)]


def spoil(position):
    def fault(turn):
        members = turn.members()
        members[position] = b"!" + members[position][1:]
        turn.send(b"".join(members))

    return fault


def reordered(turn):
    turn.send(b"".join(reversed(turn.members())))


def short(turn):
    turn.send(turn.honest()[0][:-1])


def long(turn):
    turn.send(turn.honest()[0] + b"!")


def unframed(change):
    def fault(turn):
        turn.send(change(turn.honest()[0]), content_length=None)
        raise Hangup

    return fault


def endless(turn):
    turn.send(content_length=None)
    for _ in range(2000):
        turn.connection.sendall(bytes(1 << 16))
    raise Hangup


def compressed(turn):
    turn.send(gzip.compress(turn.honest()[0]), content_encoding="gzip")


def cut_after_two_files(turn):
    turn.send(b"".join(turn.members()[:2]), content_length=len(turn.honest()[0]))
    raise Hangup


def drip(turn):
    for byte in response(*turn.honest(), padding="." * 300):
        turn.connection.sendall(bytes([byte]))
        time.sleep(0.02)


def status(code, **headers):
    return lambda turn: turn.send(b"{}", code, **headers)


def update(change):
    def fault(turn):
        files = turn.server.published[turn.server.current]
        turn.server.publish(change(files, turn.names()))
        turn.send()

    return fault


def with_one_more(files, _):
    return {f"a{len(files)}": b"new", **files}


def without_the_second(files, query):
    return {name: data for name, data in files.items() if name != query[1]}


def limited(turn):
    turn.send(b'{"code": "limit", "limit": "max_answer_bytes"}', 413)


def low_limit(turn):
    turn.server.limits = {"max_files": 3}
    turn.send()


def cookie(code):
    return lambda turn: turn.send(turn.honest()[0], code, set_cookie="who=you", etag='"you"')


# name: (route, its faults in turn, queries that arrive, the error)
ATTACKS = {
    "none": ("query", [], 1, SUCCESS),
    **{f"spoil member {n}": ("query", [spoil(n)], 1, MISMATCH) for n in range(4)},
    "reordered": ("query", [reordered], 1, MISMATCH),
    "short": ("query", [short], 1, MISMATCH),
    "long": ("query", [long], 1, MISMATCH),
    "short with no length": ("query", [unframed(lambda body: body[:-1])], 1, MISMATCH),
    "long with no length": ("query", [unframed(lambda body: body + b"!")], 1, MISMATCH),
    "endless": ("query", [endless], 1, MISMATCH),
    "compressed": ("query", [compressed], 1, "compressed"),
    "cut once": ("query", [cut_after_two_files], 2, SUCCESS),
    "cut always": ("query", repeat(cut_after_two_files), 3, "gave up after attempt 3"),
    "reset once": ("query", [Turn.reset], 2, SUCCESS),
    "reset always": ("query", repeat(Turn.reset), 3, "gave up after attempt 3"),
    "silence": ("query", [Turn.wait_for_close], 2, SUCCESS),
    "drip": ("query", [drip], 2, SUCCESS),
    "429": ("query", [status(429, retry_after=0)], 2, SUCCESS),
    "429 for a day": ("query", [status(429, retry_after=86400)], 1, "wait of 86,400 s"),
    "500 then 503": ("query", [status(500), status(503)], 3, SUCCESS),
    "503 always": ("query", repeat(status(503)), 3, "status 503"),
    "400": ("query", [status(400)], 1, "status 400"),
    "redirect": ("query", [status(307, location="/v1/elsewhere")], 1, "never followed"),
    "cookie": ("query", [cookie(503), cookie(200)], 2, SUCCESS),
    "410 and all remain": ("query", [update(with_one_more)], 2, SUCCESS),
    "410 and one is gone": ("query", [update(without_the_second)], 1, "1 of the query's 4 files"),
    "410 always": ("query", repeat(update(with_one_more)), 4, "no longer has this catalog"),
    "413": ("query", [limited], 1, "limit max_answer_bytes"),
    "limit below the weight": ("info", [low_limit], 0, "max_files is 3"),
    "not wpir": ("info", [lambda turn: turn.send(b"<html>")], 0, "not a wpir server"),
    "another catalog": ("catalogs", [long], 0, "that the server sent is not"),
    "huge catalog": ("catalogs", [lambda t: t.send(content_length=1 << 40)], 0, "than the cap"),
}


@every_driver
@pytest.mark.parametrize("attack", ATTACKS)
def test_every_member_causes_the_same_traffic(
    get, attack, server, files, cover, tmp_path, monkeypatch
):
    route, faults, queries, error = ATTACKS[attack]
    timeout = 0.4 if attack in ("silence", "drip") else 20
    traffic, outcomes = [], []
    for wanted in cover:
        monkeypatch.setenv("WPIR_HOME", str(tmp_path / wanted))
        server.start_over(files)
        server.misbehave(route, faults)
        outcomes.append(get(server.url, wanted, TARGET, retries=2, timeout=timeout))
        traffic.append(server.traffic)
        assert server.queries == [cover] * queries
    assert traffic == [traffic[0]] * 4
    if error is SUCCESS:
        assert outcomes == [files[wanted] for wanted in cover]
    else:
        assert outcomes == [outcomes[0]] * 4
        assert error in outcomes[0]


@every_driver
def test_a_retry_repeats_a_random_cover_byte_for_byte_with_constant_headers(get, server):
    server.misbehave("info", [cookie(200)])
    server.misbehave("query", [Turn.reset, cookie(503), status(429), cut_after_two_files])
    assert isinstance(get(server.url, "f000007", {"cover": 10}, fresh=True), bytes)
    sent = [request.raw for request in server.traffic[2:]]
    assert sent == [sent[0]] * 5
    assert sent[0].partition(b"\r\n\r\n")[0].decode().lower().splitlines() == [
        "post /v1/query http/1.1",
        f"host: {server.url.removeprefix('http://')}",
        "user-agent: wpir/1",
        "accept-encoding: identity",
        "content-type: application/vnd.wpir.query",
        f"content-length: {len(server.traffic[2].body)}",
    ]


@every_driver
def test_retry_after_is_waited_for(get, server):
    arrivals = []

    def noting(fault):
        return lambda turn: (arrivals.append(time.monotonic()), fault(turn))

    server.misbehave("query", [noting(status(429, retry_after=1)), noting(Turn.send)])
    assert isinstance(get(server.url, "f000007", {}), bytes)
    assert arrivals[1] - arrivals[0] >= 1


@every_driver
@pytest.mark.parametrize("spoiled", [False, True])
def test_the_whole_answer_is_read_even_after_the_wanted_or_a_spoiled_file(get, spoiled, server):
    # Far more than socket buffers hold, so the server would notice an early close.
    files = {"a": b"first", "b": bytes(30 << 20)}
    server.publish(files)
    finished = []

    def send_all(turn):
        (spoil(0) if spoiled else Turn.send)(turn)
        finished.append(True)

    server.misbehave("query", [send_all, Turn.send])
    outcome = get(server.url, "a", {"cover": 2})
    assert MISMATCH in outcome if spoiled else outcome == b"first"
    deadline = time.monotonic() + 10
    while not finished and time.monotonic() < deadline:
        time.sleep(0.01)
    assert finished


@pytest.mark.parametrize("call", ["get", "download"])
def test_the_same_lines_run_from_the_query_to_the_verdict(call, server, cover, tmp_path):
    """Equal work is what keeps the pace equal, and unlike a clock it can be compared exactly."""

    def lines_run(wanted):
        lines = []

        def trace(frame, event, _):
            if not frame.f_globals.get("__name__", "").startswith("wpir_"):
                return None
            lines.append((frame.f_code.co_name, frame.f_lineno))
            return trace

        with Client(server.url, Privacy(**TARGET), home=tmp_path / wanted) as client:
            before = sys.gettrace()
            sys.settrace(trace)
            try:
                client.get(wanted) if call == "get" else client.download(wanted, tmp_path / "out")
            finally:
                sys.settrace(before)
        on_the_wire = [place for place, (function, _) in enumerate(lines) if function == "_ask"]
        return lines[on_the_wire[0] : on_the_wire[-1]]

    runs = list(map(lines_run, cover))
    assert {"send", "feed", "verify"} <= {function for function, _ in runs[0]}
    assert runs == [runs[0]] * 4
