"""The token, TLS, metrics, workers and stopping."""

import os
import signal
import socket
from pathlib import Path

import httpx
import pytest

import wpir_server
from tests.support.servers import is_listening, running_server, wait_for, write_files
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
    wpir,
)
from wpir_protocol import decode_catalog

FILES = contents(10, 20, 24 << 20)
TOKEN = "correct-horse-battery"


@pytest.fixture(scope="module")
def store(tmp_path_factory):
    put(folder := tmp_path_factory.mktemp("store"), FILES)
    return folder


def test_the_public_names():
    assert all(hasattr(wpir_server, name) for name in wpir_server.__all__)


def test_all_but_the_health_check_needs_the_token(store):
    right = {"authorization": f"Bearer {TOKEN}"}
    with running_server(store, env={"WPIR_TOKEN": TOKEN}) as server:
        catalog = call(server, "GET", "/v1/info", headers=right).json()["catalog"]
        assert ask(server, catalog, [0], right).body == FILES[0]
        assert call(server, "GET", "/healthz").status == 200
        for wrong in ("", "Bearer", f"Bearer {TOKEN[:-1]}", f"Basic {TOKEN}", TOKEN, "Bearer é"):
            reply = ask(server, catalog, [0], {"authorization": wrong})
            assert reply.problem() == (401, "unauthorized")
            assert reply.headers["www-authenticate"] == "Bearer"
        for path in ("/v1/info", f"/v1/catalogs/{catalog}", "/metrics", "/openapi.json"):
            assert call(server, "GET", path).status == 401
            assert call(server, "GET", path, headers=right).status == 200
        reply = call(server, "GET", f"/v1/catalogs/{catalog}", headers=right)
        assert reply.headers["cache-control"].startswith("private")
        assert TOKEN not in server.log


def test_a_served_folder_keeps_back_the_log_and_the_token(tmp_path):
    folder = write_files(tmp_path / "site", {"a": b"1", "token": b"t\n", "log/old.jsonl": b"{}"})
    (folder / "shortcut").symlink_to("log/old.jsonl")
    (temporary := tmp_path / "tmp").mkdir()
    flags = ["--observe", folder / "log", "--token-file", folder / "token"]
    headers = {"authorization": "bearer t"}
    with running_server(folder, *flags, env={"TMPDIR": str(temporary)}) as server:
        assert call(server, "GET", "/v1/info").status == 401
        catalog = call(server, "GET", "/v1/info", headers=headers).json()["catalog"]
        data = call(server, "GET", f"/v1/catalogs/{catalog}", headers=headers).body
        assert decode_catalog(data).names == ["a"]
        assert list(temporary.iterdir())
    assert not list(temporary.iterdir())


def test_an_encrypted_connection_counts_once_against_the_limit(store, tls):
    flags, context = tls
    with (
        running_server(store, *flags, "--max-connections", 1) as server,
        httpx.Client(base_url=server.url, verify=context) as first,
    ):
        for _ in range(20):
            assert first.get("/healthz").status_code == 200
            refusal = httpx.get(f"{server.url}/healthz", verify=context)
            assert (refusal.status_code, refusal.json()["limit"]) == (503, "max_connections")


def test_tls(store, tls):
    flags, context = tls
    with (
        running_server(store, *flags, "--request-timeout", 2) as server,
        httpx.Client(base_url=server.url, verify=context) as http,
        Line(server) as never_shakes_hands,
    ):
        catalog = http.get("/v1/info").json()["catalog"]
        for index in (0, 2, 1):
            response = http.post("/v1/query", content=query_body(catalog, [index]))
            assert response.content == FILES[index]
        with pytest.raises(httpx.ConnectError, match="CERTIFICATE_VERIFY_FAILED"):
            httpx.get(server.url)
        with pytest.raises(httpx.TransportError):
            httpx.get(server.url.replace("https", "http"))
        with http.stream("POST", "/v1/query", content=query_body(catalog, [2])):
            pass
        never_shakes_hands.socket.settimeout(20)
        assert never_shakes_hands.file.read() == b""
        wait_for(lambda: "wpir_connections 1.0" in http.get("/metrics").text, "the count to fall")
        assert server.log.count("\n") == 1


def workers_of(server) -> list[int]:
    children = Path(f"/proc/{server.process.pid}/task/{server.process.pid}/children")
    if not children.exists():
        pytest.skip("needs Linux's list of a process's children")
    pids = map(int, children.read_text().split())
    return [pid for pid in pids if b"spawn_main" in Path(f"/proc/{pid}/cmdline").read_bytes()]


def test_metrics_and_the_log_add_up_over_workers_even_when_one_dies(store, tmp_path):
    with running_server(store, "--workers", 2, "--observe", tmp_path) as server:
        catalog, (first, second) = current(server), workers_of(server)
        for paused in (first, second):  # so that each worker answers half
            os.kill(paused, signal.SIGSTOP)
            assert all(ask(server, catalog, [0, 1]).status == 200 for _ in range(10))
            assert ask(server, catalog, []).status == 400
            os.kill(paused, signal.SIGCONT)
        os.kill(first, signal.SIGKILL)
        wait_for(lambda: "starting another" in server.log, "a new worker")
        os.kill(second, signal.SIGSTOP)
        counts = metrics(server)
        os.kill(second, signal.SIGCONT)
    assert counts["wpir_queries_total"] == counts["wpir_observer_records_total"] == 20
    assert (counts["wpir_query_files_total"], counts["wpir_answer_bytes_total"]) == (40, 600)
    assert (counts["wpir_refusals_total 400"], counts["wpir_answer_seconds_count"]) == (2, 20)
    assert [len(path.read_bytes().splitlines()) for path in tmp_path.iterdir()] == [10, 10]


def test_workers_do_not_outlive_their_supervisor(store):
    with running_server(store, "--workers", 2) as server:
        server.process.kill()
        wait_for(lambda: not is_listening(server.port), "the workers to stop")


@pytest.mark.parametrize("workers", [1, 2])
def test_sigterm_finishes_running_answers_and_flushes_the_observer(store, tmp_path, workers):
    flags = ["--observe", tmp_path, "--workers", workers, "--shutdown-timeout", 100]
    with (
        running_server(store, *flags) as server,
        Line(server, request_bytes(bytes(9000))[:-1]),
        Line(server, request_bytes(query_body(current(server), [2]))) as reader,
    ):
        assert reader.head().status == 200
        server.process.terminate()
        wait_for(lambda: not is_listening(server.port), "the port to close")
        assert reader.file.read() == FILES[2]
        assert server.process.wait(20) == 0
    assert b'"query":[2]' in next(tmp_path.iterdir()).read_bytes()


def test_a_stalled_reader_cannot_keep_the_server_from_stopping(store):
    with (
        running_server(store, "--shutdown-timeout", 0.2) as server,
        Line(server, request_bytes(query_body(current(server), [2]))) as reader,
    ):
        assert reader.head().status == 200
        server.process.send_signal(signal.SIGINT)
        assert server.process.wait(20) == 0
        assert "cut off 1 unfinished" in server.log


def test_a_served_folder_cannot_be_the_observers_own(tmp_path):
    result = wpir("serve", write_files(tmp_path, {"a": b""}), "--port", 0, "--observe", tmp_path)
    assert (result.returncode, "log would be served" in result.stderr) == (2, True)


def test_a_port_in_use_is_named(store):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        result = wpir("serve", store, "--port", taken.getsockname()[1])
    assert result.returncode == 1
    assert "already in use" in result.stderr
    assert "--port" in result.stderr


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--port", 70000], "the port is 70000"),
        (["--workers", 0], "--workers is 0"),
        (["--tls-key", "key.pem"], "needs --tls-cert"),
        (["--tls-cert", __file__, "--workers", 2], "give PEM files"),
        (["--observe", f"{__file__}/log"], "observer cannot write"),
    ],
    ids=["port", "workers", "key", "certificate", "observer"],
)
def test_wrong_flags_exit_with_2(store, flags, message):
    result = wpir("serve", store, "--port", 0, *flags)
    assert result.returncode == 2
    assert result.stderr.count(message) == 1
