"""A running server follows its store, and outlasts the store's failures."""

import os

from tests.support.servers import running_server, wait_for
from tests.support.talk import Line, ask, call, contents, current, put, query_body, request_bytes


def test_every_worker_answers_a_new_snapshot_at_once_and_the_last_three_stay(place):
    ids = [put(place.location, [b"edition 0"])]
    with running_server(place.location, "--workers", 2) as server:
        for edition in range(1, 5):
            ids.append(put(place.location, [b"edition %d" % edition]))
            for _ in range(6):
                assert ask(server, ids[-1], [0]).body == b"edition %d" % edition
        wait_for(lambda: all(current(server) == ids[-1] for _ in range(20)), "every worker")
        assert [ask(server, catalog, [0]).status for catalog in ids] == [410, 410, 200, 200, 200]
        assert "retired" in ask(server, ids[0], [0]).json()["detail"]
        assert call(server, "GET", f"/v1/catalogs/{ids[0]}").problem() == (410, "gone")


def test_an_answer_under_way_outlives_updates(place):
    (large,) = contents(24 << 20)
    old = put(place.location, [large])
    # A local answer holds its pack open, so it outlives even its snapshot.
    updates = 2 if place.location.startswith("s3://") else 3
    with (
        running_server(place.location) as server,
        Line(server, request_bytes(query_body(old, [0]))) as line,
    ):
        assert line.head().status == 200
        for edition in range(updates):
            new = put(place.location, [b"%d" % edition])
        wait_for(lambda: current(server) == new, "the server to notice by itself")
        assert line.file.read(len(large)) == large


def test_a_snapshot_retired_a_moment_ago_is_gone_not_broken(bucket):
    old = put(bucket.location, [b"old"])
    with running_server(bucket.location) as server:
        put(bucket.location, [b"new"], keep=1)
        assert ask(server, old, [0]).problem() == (410, "gone")


def test_a_store_damaged_while_it_is_served_does_not_crash_the_server(tmp_path):
    files = contents(5000, 5000, 1 << 20)
    catalog = put(tmp_path, files)
    with running_server(tmp_path) as server:
        manifest = tmp_path / "wpir-store.json"
        manifest.write_bytes(b"{")
        wait_for(lambda: "wpir-store.json is damaged" in server.log, "the complaint")
        assert ask(server, catalog, [1]).body == files[1]
        assert ask(server, "0" * 64, [1]).problem() == (503, "unavailable")
        manifest.unlink()
        os.truncate(next(tmp_path.glob("*/*.pack")), 100)
        assert ask(server, catalog, [1]).problem() == (503, "unavailable")
        assert ask(server, catalog, [2]).problem() == (503, "unavailable")
        put(tmp_path, files)
        wait_for(lambda: ask(server, catalog, [1]).body == files[1], "the mended store")
