"""What one retrieval costs our server, beside nginx sending the same bytes."""

import email
import os
import random
import sys
from pathlib import Path
from statistics import median

import httpx

from tests.support.servers import running_server
from wpir_protocol import encode_query
from wpir_protocol._messages._query import QUERY_TYPE
from wpir_server import pack

from ._rig import (
    Load,
    Target,
    Workload,
    paired_ratio,
    print_table,
    run_wrk,
    running_nginx,
    scratch,
    static_site,
    warm,
)


def main(workloads: list[Workload], rounds: int, seconds: int) -> None:
    rows = [row for workload in workloads for row in compare(workload, rounds, seconds)]
    header = ["workload", "server", "retrievals/s", "median ms", "p99 ms", "CPU µs", "÷ ours"]
    print_table(header, rows)


def compare(workload: Workload, rounds: int, seconds: int) -> list[list[str]]:
    print(f"measuring {workload.name} against nginx", file=sys.stderr)
    with scratch() as root:
        catalog = _lay_out(workload, root)
        with (
            running_server(root / "store") as plain,
            running_server(root / "store", "--observe", root / "log") as observing,
            running_nginx(static_site(root)) as nginx,
        ):
            for server in (plain, observing):
                _check_our_bytes(workload, server.url, catalog)
            _check_nginx_bytes(workload, nginx.url)
            # Each has its server, its kind of request, and the requests in one retrieval.
            cases = {
                "wpir": (Target(plain.url, plain.process.pid), "query", 1),
                "wpir --observe": (Target(observing.url, observing.process.pid), "query", 1),
                f"nginx, {workload.weight} GETs": (nginx, "get", workload.weight),
                "nginx, one multi-range GET": (nginx, "ranges", 1),
                "nginx, one file of the whole size": (nginx, "whole", 1),
            }
            # Answers still under way at the end cost CPU uncounted, so keep their share low.
            connections, stretch = (4, 3) if workload.size > 1 << 20 else (32, 1)
            runs: dict[str, list[Load]] = {name: [] for name in cases}
            for length in [1] + [seconds * stretch] * rounds:
                warm(root / "files", root / "store", root / "whole")
                for name, (target, kind, _) in cases.items():
                    runs[name].append(run_wrk(target, kind, workload, length, connections, catalog))
    # The first round only warms up.
    medians = {name: Load(*map(median, zip(*runs[name][1:], strict=True))) for name in cases}
    ours = [run.cpu for run in runs["wpir"][1:]]
    return [
        [
            workload.name,
            name,
            f"{load.per_second / requests:,.0f}",
            f"{load.median * 1e3:.2f}",
            f"{load.p99 * 1e3:.2f}",
            f"{load.cpu * requests * 1e6:,.1f}",
            ""
            if name == "wpir"
            else paired_ratio([r.cpu * requests for r in runs[name][1:]], ours),
        ]
        for (name, load), (*_, requests) in zip(medians.items(), cases.values(), strict=True)
    ]


def _lay_out(workload: Workload, root: Path) -> str:
    catalog = pack(workload.write(root / "files"), root / "store").catalog
    (packed,) = root.glob("store/*/*.pack")
    os.link(packed, root / "pack")
    (root / "whole").mkdir()
    with packed.open("rb") as file:
        for number in range(workload.files // workload.weight):
            content = file.read(workload.weight * workload.size)
            (root / f"whole/{number:07d}").write_bytes(content)
    os.sync()
    return catalog


def _check_our_bytes(workload: Workload, url: str, catalog: str) -> None:
    for _ in range(5):
        indices = sorted(random.sample(range(workload.files), workload.weight))
        query = encode_query(catalog, workload.files, indices)
        answer = httpx.post(f"{url}/v1/query", content=query, headers={"content-type": QUERY_TYPE})
        _expect(answer.content, workload, indices)


def _check_nginx_bytes(workload: Workload, url: str) -> None:
    indices, size = sorted(random.sample(range(workload.files), workload.weight)), workload.size
    with httpx.Client(base_url=url) as http:
        _expect(b"".join(http.get(f"/files/{i:07d}").content for i in indices), workload, indices)
        _expect(http.get("/whole/0000000").content, workload, [*range(workload.weight)])
        ranges = ",".join(f"{index * size}-{(index + 1) * size - 1}" for index in indices)
        response = http.get("/pack", headers={"range": f"bytes={ranges}"})
    head = f"content-type: {response.headers['content-type']}\r\n\r\n".encode()
    parts = email.message_from_bytes(head + response.content).get_payload()
    _expect(b"".join(part.get_payload(decode=True) for part in parts), workload, indices)


def _expect(received: bytes, workload: Workload, indices: list[int]) -> None:
    if received != b"".join(map(workload.content, indices)):
        sys.exit(f"wrong bytes for files {indices} of {workload.name}")
