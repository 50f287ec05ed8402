import json
import resource
import shutil

import pytest

from tests.support.servers import running_server, wait_for
from tests.support.talk import Line, ask, contents, metrics, put

FILES = contents(*range(50), 1 << 20)


def records(folder) -> list[dict]:
    paths = sorted(folder.glob("*.jsonl"))
    return [json.loads(line) for path in paths for line in path.read_bytes().splitlines()]


def test_each_answered_query_is_logged_once_in_order_with_nothing_else(tmp_path):
    catalog, log = put(tmp_path / "store", FILES), tmp_path / "log"
    queries = [[index, 50] if index % 9 == 0 else [index] for index in range(40)]
    with running_server(tmp_path / "store", "--observe", log, "--rotate-bytes", 500) as server:
        for indices in queries:
            assert ask(server, catalog, indices).status == 200
            assert ask(server, catalog, [51]).status == 400
        with Line(server, b"not HTTP\r\n\r\n") as line:
            line.reply()
        found = records(log)
        assert [record["query"] for record in found] == queries
        assert {(record["catalog"], record["files"]) for record in found} == {(catalog, 51)}
        assert {*map(tuple, found)} == {("version", "catalog", "files", "query", "time")}
        assert len(list(log.iterdir())) == 10
        assert server.log.count("\n") == 1, "the server says nothing of any client"

        ask(server, catalog, [1])
        metrics(server)
        shutil.rmtree(log)
        ask(server, catalog, [2])
        assert wait_for(lambda: records(log), "a new file")[0]["query"] == [2]


@pytest.mark.skipif(not hasattr(resource, "prlimit"), reason="needs Linux's prlimit")
def test_retrieval_goes_on_when_the_disk_is_full_and_the_loss_is_told(tmp_path):
    catalog, log = put(tmp_path / "store", FILES), tmp_path / "log"
    with running_server(tmp_path / "store", "--observe", log) as server:
        pid = server.process.pid
        usual = resource.prlimit(pid, resource.RLIMIT_FSIZE)
        resource.prlimit(pid, resource.RLIMIT_FSIZE, (2000, usual[1]))
        assert [ask(server, catalog, [index]).body for index in range(40)] == FILES[:40]
        counts, written = metrics(server), len(records(log))
        assert counts["wpir_observer_records_total"] == written
        assert counts["wpir_observer_lost_records_total"] == 40 - written > 0
        assert server.log.count("the observer cannot write") == 1
        resource.prlimit(pid, resource.RLIMIT_FSIZE, usual)
        ask(server, catalog, [45])
    assert [record["query"] for record in records(log)[written - 1 :]] == [[written - 1], [45]]
