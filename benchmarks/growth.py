"""How the server's costs grow with the catalog, the weight and the files' sizes."""

import http.client
import os
import random
import sys
import time
import timeit
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing
from itertools import repeat
from pathlib import Path
from statistics import median, quantiles

from tests.support.servers import RunningServer, cpu_seconds, own_memory_mib, running_server
from wpir_protocol import encode_query
from wpir_protocol._messages._query import QUERY_TYPE
from wpir_publisher._store._snapshots import Packed, add_snapshot
from wpir_server._app._metrics import Metrics

from ._rig import SMALL, Target, print_table, run_wrk, scratch, warm

MILLION = 1_000_000
Rows = list[list[str]]


def main(rounds: int, seconds: int) -> None:
    print("measuring the server's growth", file=sys.stderr)
    with scratch() as root:
        stores = {}
        for files in (10, 10_000, MILLION):
            contents = SMALL._replace(files=files).named_contents()
            stores[files] = root / str(files), add_snapshot(root / str(files), contents)
        rows = [
            *_start_times(stores, rounds),
            *_catalog_sizes(stores, rounds, seconds),
            *_weights(*stores[MILLION]),
            *_large_file(root / "large"),
            _metrics(),
        ]
    print_table(["server", "measured"], rows)


def _start_times(stores: dict[int, tuple[Path, Packed]], rounds: int) -> Rows:
    times: dict[int, list[float]] = {10: [], MILLION: []}
    for files in [*times] * rounds:
        start = time.perf_counter()
        with running_server(stores[files][0]):
            times[files].append(time.perf_counter() - start)
    return [[f"ready, {files:,} files", f"{median(times[files]):.2f} s"] for files in times]


def _catalog_sizes(stores: dict[int, tuple[Path, Packed]], rounds: int, seconds: int) -> Rows:
    cpu: dict[int, list[float]] = {10_000: [], MILLION: []}
    with running_server(stores[10_000][0]) as few, running_server(stores[MILLION][0]) as many:
        for files, server in [(10_000, few), (MILLION, many)] * rounds:
            target, workload = Target(server.url, server.process.pid), SMALL._replace(files=files)
            warm(stores[files][0])
            load = run_wrk(target, "query", workload, seconds, 32, stores[files][1].catalog)
            cpu[files].append(load.cpu)
        memory = own_memory_mib(many.process.pid)
    return [
        *([f"CPU for w = 32 of {n:,} files", f"{median(cpu[n]) * 1e6:.1f} µs"] for n in cpu),
        [f"own memory, {MILLION:,} files", f"{memory:.0f} MiB"],
    ]


def _weights(store: Path, packed: Packed) -> Rows:
    rows = []
    with running_server(store) as server, closing(_connect(server)) as connection:
        for weight in (100, 1000, 10_000, 100_000, MILLION):
            draws = (random.sample(range(MILLION), weight) for _ in range(MILLION // weight))
            queries = [encode_query(packed.catalog, MILLION, sorted(draw)) for draw in draws]
            warm(store)
            before = cpu_seconds(server.process.pid)
            for query in queries:
                _fetch(connection, query, weight * SMALL.size)
            # Each weight fetches a million files in all, so seconds are microseconds a file.
            spent = cpu_seconds(server.process.pid) - before
            rows.append([f"CPU for each file, w = {weight:,} of {MILLION:,}", f"{spent:.2f} µs"])
    return rows


def _large_file(store: Path) -> Rows:
    """Small queries are timed while another client reads a file of 2 GiB, twice."""
    size = 2 << 30
    files = [("a", [bytes(1024)]), ("b", repeat(os.urandom(1 << 20), size >> 20))]
    catalog = add_snapshot(store, files).catalog
    small, large = (encode_query(catalog, 2, [index]) for index in (0, 1))
    rows, memory = [], 0.0
    with (
        running_server(store) as server,
        closing(_connect(server)) as quick,
        closing(_connect(server)) as slow,
        ThreadPoolExecutor(1) as pool,
    ):
        for cache in ("warm", "cold"):
            if cache == "cold":
                with next(store.glob("*/*.pack")).open("rb") as pack:
                    os.posix_fadvise(pack.fileno(), 0, 0, os.POSIX_FADV_DONTNEED)
            else:
                warm(store)
            download, waits = pool.submit(_fetch, slow, large, size), []
            while not download.done():
                waits.append(_fetch(quick, small, 1024) * 1e3)
                memory = max(memory, own_memory_mib(server.process.pid))
                time.sleep(0.002)
            p99 = quantiles(waits, n=100, method="inclusive")[-1]
            figures = f"median {median(waits):.1f}, p99 {p99:.1f}, worst {max(waits):.1f} ms"
            rows.append(
                [f"2 GiB answer, {cache} cache", f"{size / download.result() / 1e6:,.0f} MB/s"]
            )
            rows.append(["a small query meanwhile", figures])
    return [*rows, ["own memory meanwhile, at most", f"{memory:.0f} MiB"]]


def _metrics() -> list[str]:
    """They cannot be switched off, so their two calls are timed by themselves."""
    metrics, calls = Metrics(), "metrics.accepted(32, 32768); metrics.answered(3e-5)"
    seconds = min(timeit.repeat(calls, number=100_000, globals={"metrics": metrics})) / 100_000
    return ["metrics, for each query", f"{seconds * 1e6:.2f} µs"]


def _connect(server: RunningServer) -> http.client.HTTPConnection:
    return http.client.HTTPConnection("127.0.0.1", server.port, timeout=120)


def _fetch(connection: http.client.HTTPConnection, query: bytes, length: int) -> float:
    start, buffer = time.perf_counter(), bytearray(min(length, 1 << 20))
    connection.request("POST", "/v1/query", query, {"content-type": QUERY_TYPE})
    response = connection.getresponse()
    received = sum(iter(lambda: response.readinto(buffer), 0))
    if (response.status, received) != (200, length):
        sys.exit(f"status {response.status} with {received} bytes, not 200 with {length}")
    return time.perf_counter() - start
