"""The client against httpx fetching the same number of files from nginx, and as catalogs grow.

python -m benchmarks.client_speed [small] [medium] [large] [growth]
"""

import os
import random
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Sequence
from functools import partial
from hashlib import sha256
from pathlib import Path
from statistics import median

import httpx

from benchmarks._rig import WORKLOADS, Workload, print_table, running_nginx, scratch, static_site
from tests.support.servers import running_server
from wpir_client import Client, Plan, Privacy
from wpir_publisher._store._snapshots import add_snapshot
from wpir_server import pack

ROUNDS = 7
RETRIEVALS = {"small": 150, "medium": 100, "large": 8}
OPEN_AND_FIND = """
import re, sys, time
from wpir_client import Client
start = time.perf_counter()
with Client(sys.argv[1], home=sys.argv[2]) as client:
    assert client.catalog.find("0765432") == 765432
    print(time.perf_counter() - start)
print(re.search(r"VmHWM:\\s+(\\d+)", open("/proc/self/status").read())[1])
"""


def seconds(action: Callable[[], object]) -> float:
    start = time.perf_counter()
    action()
    return time.perf_counter() - start


def alternating(*contenders: Callable[[], float], rounds: int = ROUNDS) -> list[float]:
    results = [[contender() for contender in contenders] for _ in range(rounds)]
    return [median(column) for column in zip(*results, strict=True)]


def time_ours(url: str, workload: Workload, folder: Path, count: int) -> float:
    """The mean of `count` first reads, with a new ledger on disk and the catalog loaded."""
    first, *wanted = random.sample(range(workload.files), count + 1)
    names = [f"{index:07d}" for index in wanted]
    with Client(url, Privacy(cover=workload.weight), home=tempfile.mkdtemp(dir=folder)) as client:
        if client.get(first) != workload.content(first):
            sys.exit("the client returned wrong bytes")
        return seconds(lambda: [len(client.get(name)) for name in names]) / count


def time_httpx(url: str, workload: Workload, digests: Sequence[bytes], count: int) -> float:
    def fetch(client: httpx.Client) -> None:
        for index in random.sample(range(workload.files), workload.weight):
            if sha256(client.get(f"{url}/{index:07d}").content).digest() != digests[index]:
                sys.exit("nginx returned wrong bytes")

    with httpx.Client(trust_env=False) as client:
        fetch(client)
        return seconds(lambda: [fetch(client) for _ in range(count)]) / count


def against_httpx(workload: Workload) -> list[str]:
    count = RETRIEVALS[workload.name]
    digests = [sha256(content).digest() for _, (content,) in workload.named_contents()]
    with scratch() as folder:
        pack(workload.write(folder / "files"), folder / "store")
        os.sync()  # or the ledger's first flushes would wait for the files just written
        with (
            running_server(folder / "store") as ours,
            running_nginx(static_site(folder / "files")) as nginx,
        ):
            theirs, own = alternating(
                partial(time_httpx, nginx.url, workload, digests, max(count // 4, 8)),
                partial(time_ours, ours.url, workload, folder, count),
            )
    return [workload.name, f"{theirs * 1e3:.2f}", f"{own * 1e3:.2f}", f"{theirs / own:.1f}"]


def growth() -> list[list[str]]:
    few, many = (Workload("growth", files, 1 << 10, 32) for files in (10_000, 1_000_000))
    with scratch() as folder:
        for workload in (few, many):
            add_snapshot(folder / str(workload.files), workload.named_contents())
        os.sync()
        with running_server(folder / "10000") as small, running_server(folder / "1000000") as big:
            at_few, at_many = alternating(
                partial(time_ours, small.url, few, folder, 500),
                partial(time_ours, big.url, many, folder, 500),
            )
            home = folder / "home"
            opening = [sys.executable, "-c", OPEN_AND_FIND, big.url, str(home)]
            opened = [subprocess.check_output(opening).split() for _ in range(ROUNDS + 1)][1:]
            run = partial(
                subprocess.run,
                check=True,
                capture_output=True,
                env={**os.environ, "WPIR_HOME": home},
            )
            wpir = Path(sys.executable).with_name("wpir")
            imports, command = alternating(
                lambda: seconds(
                    lambda: run([sys.executable, "-c", "import httpx, numpy, pydantic"])
                ),
                lambda: seconds(
                    lambda: run([wpir, "get", big.url, f"{random.randrange(10**6):07d}"])
                ),
                rounds=21,
            )
            whole = [_at_weight(big.url, home, weight) for weight in (10**4, 10**5, 10**6)]
    draw = partial(Plan.optimal(10**6, Privacy(cover=10**5)).draw, 0)
    return [
        [
            "`get` at 10,000 and at 1,000,000 files",
            f"{at_few * 1e3:.2f} and {at_many * 1e3:.2f} ms",
        ],
        [
            "open the cached catalog of 1,000,000 and find a name",
            f"{median(float(took) for took, _ in opened) * 1e3:.0f} ms, "
            f"{max(int(peak) for _, peak in opened) >> 10} MiB for the process",
        ],
        ["draw 100,000 of 1,000,000", f"{median(seconds(draw) for _ in range(51)) * 1e3:.1f} ms"],
        ["`get` at w = 10⁴, 10⁵ and M = 10⁶", ", ".join(f"{took:.2f} s" for took in whole)],
        [
            "`wpir get`, and importing httpx, NumPy and pydantic",
            f"{command * 1e3:.0f} and {imports * 1e3:.0f} ms",
        ],
    ]


def _at_weight(url: str, home: Path, weight: int) -> float:
    with Client(url, Privacy(cover=weight), home=home) as client:
        client.plan  # noqa: B018  # loads the catalog
        return median(seconds(partial(client.get, weight - n)) for n in (1, 2, 3))


def main(parts: Sequence[str] = (*WORKLOADS, "growth")) -> None:
    if rows := [against_httpx(WORKLOADS[name]) for name in parts if name != "growth"]:
        print_table(["workload", "httpx, w GETs (ms)", "`Client.get` (ms)", "ratio"], rows)
    if "growth" in parts:
        print_table(["client", "measured"], growth())


if __name__ == "__main__":
    main(sys.argv[1:] or (*WORKLOADS, "growth"))
