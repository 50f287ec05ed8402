"""A worker that cannot read its pack says so: to queries, to /healthz and in its metrics."""

import itertools
import os

from tests.server.hosts import HOSTS
from tests.support.bucket import Call
from tests.support.servers import running_server, wait_for
from tests.support.talk import ask, call, contents, metrics, put

FILES = contents(100, 100, 3 << 20, 3 << 20, 100, 100)


def test_a_truncated_pack_is_a_503_before_the_first_byte(place):
    catalog = put(place.location, FILES)
    (name,) = (name for name in place.names() if name.endswith(".pack"))
    whole, queries = place.read(name), [[5], [4, 5], [0, 5], range(6)]
    with running_server(place.location) as server:
        for kept in (0, 150, 5 << 20, -1):
            before = metrics(server)["wpir_store_errors_total"]
            place.write(name, whole[:kept])
            for indices in queries:
                assert ask(server, catalog, indices).problem() == (503, "unavailable")
            assert metrics(server)["wpir_store_errors_total"] == before + len(queries)
            wait_for(lambda: call(server, "GET", "/healthz").status == 503, "the alarm", 10)
            place.write(name, whole)
            assert ask(server, catalog, range(6)).body == whole
            assert call(server, "GET", "/healthz").status == 200


def test_a_pack_that_is_restored_by_a_rename_is_opened_again(tmp_path):
    catalog = put(tmp_path / "store", FILES)
    (pack,) = tmp_path.glob("store/*/*.pack")
    (tmp_path / "copy").write_bytes(pack.read_bytes())
    with HOSTS["test-client"](tmp_path / "store", None, None) as http:
        os.truncate(pack, 10)
        assert http.post("/v1/query", json={"catalog": catalog, "indices": [0]}).status_code == 503
        (tmp_path / "copy").replace(pack)
        wait_for(lambda: http.get("/healthz").status_code == 200, "the new file", 10)


def test_a_bucket_that_hangs_is_unhealthy(stand_in):
    put(stand_in.location, [b"a"])
    with HOSTS["uvicorn"](stand_in.location, None, None) as http:
        stand_in.fail(r"GET .*\.pack", itertools.repeat(Call.stall))
        assert http.get("/healthz").json()["code"] == "unavailable"
        assert http.get("/v1/info").status_code == 200


def test_an_app_on_a_bucket_answers_after_a_fork(stand_in):
    catalog = put(stand_in.location, FILES)
    with HOSTS["forked"](stand_in.location, None, None) as http:
        answer = http.post("/v1/query", json={"catalog": catalog, "indices": [1, 2]})
        assert answer.content == FILES[1] + FILES[2]
        assert http.get("/healthz").status_code == 200
