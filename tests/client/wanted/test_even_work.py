"""The work before a query and after its answer is the same for every member. It is counted."""

import os
import sys
import tracemalloc
from collections import Counter

import pytest

from tests.support.command import wpir
from tests.support.hostile import HostileServer
from wpir_client import AsyncClient, Client, Privacy, Retrieval, UsageError
from wpir_client._wire import Held
from wpir_protocol import KeyRule
from wpir_protocol._catalog import encode_row

WHOLE = Privacy(leakage=0)
LARGEST = 1_500_000


@pytest.fixture
def files():
    return {"a": b"", "b": os.urandom(LARGEST), "c": os.urandom(700_000), "d": b"d"}


@pytest.fixture(params=[0, 1 << 30], ids=["spooled", "in memory"])
def work(request, monkeypatch):
    """Bytes taken out of the answer, and bytes and calls of fsync."""
    monkeypatch.setattr("wpir_client._wire._held._IN_MEMORY_BYTES", request.param)
    counts, blocks, fsync = Counter(), Held.blocks, os.fsync

    def counted_blocks(*arguments):
        for block in blocks(*arguments):
            counts["taken"] += len(block)
            yield block

    def counted_fsync(descriptor):
        counts.update(syncs=1, synced=os.fstat(descriptor).st_size)
        fsync(descriptor)

    monkeypatch.setattr(Held, "blocks", counted_blocks)
    monkeypatch.setattr(os, "fsync", counted_fsync)
    return counts


async def test_every_call_takes_out_what_the_largest_member_would(server, files, work, tmp_path):
    out = tmp_path / "out"
    copied, saved = {"taken": LARGEST}, {"taken": LARGEST, "syncs": 2, "synced": LARGEST + 1}

    def did(expected):
        done = dict(work)
        work.clear()
        return done == expected

    async with AsyncClient(server.url, WHOLE) as awaited:
        work.clear()
        with Client(server.url, WHOLE) as client:
            for name, content in files.items():
                assert (client.get(name), did(copied)) == (content, True)
                assert (await awaited.get(name), did(copied)) == (content, True)
                client.download(name, out)
                assert (out.read_bytes(), did(saved)) == (content, True)
                await awaited.download(name, out)
                assert did(saved)
                with client.fetch([name]) as retrieval, open(out, "wb") as stream:
                    assert (retrieval.read(), did(copied)) == (content, True)
                    retrieval.write(stream)
                assert (out.read_bytes(), did(copied)) == (content, True)
                assert wpir("get", server.url, name, "--leakage=0").data == content
                assert did(copied)
                assert wpir("get", server.url, name, "--leakage=0", "-o", out).status == 0
                assert did(saved)
            for pair in ("ad", "bc", "db", "cac"):
                assert client.get_many(list(pair)) == [files[name] for name in pair]
                assert did({"taken": LARGEST + len(files["c"])})


def test_reading_takes_the_same_fresh_memory_and_keeps_only_the_file(server, files):
    with Client(server.url, WHOLE) as client:
        for name, content in files.items():
            with client.fetch([name]) as retrieval:
                tracemalloc.start()
                data = retrieval.read()
                kept, peak = tracemalloc.get_traced_memory()
                tracemalloc.stop()
            assert peak == pytest.approx(LARGEST, abs=20_000)
            assert kept == pytest.approx(len(content), abs=20_000)
            assert data == content


def test_members_may_lie_in_any_order(work, tmp_path):
    held = Held(100, tmp_path)
    for chunk in (b"spoiled", b"", b"sec", b"ond", b"first"):
        held.feed(chunk) if chunk else held.rewind()
    held.starts, held.sizes = [6, 0], [5, 6]
    with Retrieval(held, [0, 1], None) as retrieval:
        assert [retrieval.read(0), retrieval.read(1)] == [b"first", b"second"]
    with pytest.raises(UsageError, match="closed"):
        retrieval.read()


def test_a_lookup_decodes_as_many_cells_and_long_rows_for_any_key(monkeypatch):
    rule = KeyRule(4, ("key", *"abcdefghij"), "key")
    table = {
        "long": [["é" * 500_000]],
        "many": [["x"]] * 900,
        "wide": [["x"] * 10] * 300,
        "several long": [["y" * 300]] * 50,
        "plain": [["x"]],
        "absent": [],
    }
    buckets = dict.fromkeys(map(bytes.decode, rule.bucket_names()), b"")
    for key, rows in table.items():
        encoded = [encode_row(key.encode(), [key, *row], 0) for row in rows]
        buckets[list(buckets)[rule.bucket(key)]] += b"".join(encoded)
    decoded, decode_row, costs = [], KeyRule.decode_row, []
    monkeypatch.setattr(KeyRule, "decode_row", lambda *a: decoded.append(a[1]) or decode_row(*a))
    with HostileServer(buckets, keys=rule) as server, Client(server.url, WHOLE) as client:
        for key, rows in table.items():
            decoded.clear()
            assert [list(row.values())[1:] for row in client.lookup(key)] == rows
            assert sum(len(row) >= 300 for row in decoded) == 51
            costs.append(sum(4 + row.count(b"\xfe") for row in decoded))
    assert max(costs) - min(costs) < 15  # one row


@pytest.mark.parametrize("scheme", ["partition", "popularity", "size"])
def test_a_repeat_runs_the_lines_of_another_members_first_read(scheme):
    def lines_run(index):
        lines = Counter()

        def trace(frame, event, _):
            module = frame.f_globals.get("__name__", "")
            # The answer's check runs once for each chunk, and the network decides how many come.
            is_ours = module.startswith(("wpir_client._ledger", "wpir_protocol._catalog"))
            if is_ours and not module.endswith("._answer"):
                lines[module, frame.f_lineno] += 1
                return trace
            return None

        before = sys.gettrace()
        sys.settrace(trace)
        try:
            client.get(index)
        finally:
            sys.settrace(before)
        return lines

    files = {f"{n:03}": bytes(n * n) for n in range(400)}
    privacy = Privacy(cover=20, scheme=scheme)
    with (
        HostileServer(files, popularity=dict.fromkeys(files, 1)) as server,
        Client(server.url, privacy) as client,
    ):
        client.get(200)
        other = next(index for index in client.last_receipt.query if index != 200)
        assert lines_run(200) == lines_run(other)
    assert server.queries == [server.queries[0]] * 3
