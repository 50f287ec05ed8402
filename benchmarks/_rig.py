"""Workloads, nginx and wrk, for the benchmarks to share."""

import json
import os
import random
import shutil
import subprocess
import sys
import tempfile
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from tests.support.servers import cpu_seconds, free_port, is_listening, wait_for

_SCRIPT = Path(__file__).with_name("requests.lua")


class Workload(NamedTuple):
    name: str
    files: int
    size: int
    weight: int

    def content(self, index: int) -> bytes:
        return random.Random(index).randbytes(self.size)

    def named_contents(self) -> Iterator[tuple[str, list[bytes]]]:
        return ((f"{index:07d}", [self.content(index)]) for index in range(self.files))

    def write(self, folder: Path) -> Path:
        folder.mkdir(parents=True)
        for name, (content,) in self.named_contents():
            (folder / name).write_bytes(content)
        return folder


SMALL = Workload("small", 100_000, 1 << 10, 32)
MEDIUM = Workload("medium", 4096, 64 << 10, 16)
LARGE = Workload("large", 64, 8 << 20, 4)
WORKLOADS = {workload.name: workload for workload in (SMALL, MEDIUM, LARGE)}


@dataclass(frozen=True)
class Target:
    url: str
    pid: int


class Load(NamedTuple):
    """One run of wrk. Times are seconds for one request."""

    per_second: float
    median: float
    p99: float
    cpu: float


def tool(name: str) -> str:
    path = shutil.which(name, path=f"{os.environ['PATH']}:/usr/sbin")
    return path or sys.exit(f"this benchmark needs {name}; on Debian: apt-get install {name}")


@contextmanager
def scratch() -> Iterator[Path]:
    with tempfile.TemporaryDirectory(prefix="wpir-bench-") as folder:
        yield Path(folder)


@contextmanager
def running_nginx(http_block: str) -> Iterator[Target]:
    """One nginx process. `http_block` says PORT where its port goes."""
    with scratch() as folder:
        port = free_port()
        kinds = ("client_body", "proxy", "fastcgi", "uwsgi", "scgi")
        temporary = "".join(f"{kind}_temp_path {folder}/{kind};" for kind in kinds)
        (folder / "nginx.conf").write_text(
            f"daemon off; master_process off; pid {folder}/pid; error_log stderr emerg; events {{}}"
            f"http {{ access_log off; {temporary} {http_block.replace('PORT', str(port))} }}"
        )
        with subprocess.Popen(
            [tool("nginx"), "-e", "stderr", "-c", folder / "nginx.conf"]
        ) as nginx:
            try:
                wait_for(lambda: is_listening(port), "nginx to start", 10)
                yield Target(f"http://127.0.0.1:{port}", nginx.pid)
            finally:
                nginx.terminate()


def warm(*folders: Path) -> None:
    """Read every file. A virtual machine may drop cached pages that have been idle a while."""
    for folder in folders:
        command = ["find", folder, "-type", "f", "-exec", "cat", "{}", "+"]
        subprocess.run(command, stdout=subprocess.DEVNULL, check=True)


def static_site(root: Path) -> str:
    return (
        "sendfile on; tcp_nopush on; keepalive_requests 100000000;"
        f"server {{ listen 127.0.0.1:PORT; root {root}; }}"
    )


def run_wrk(
    target: Target, kind: str, workload: Workload, seconds: int, connections: int, catalog: str = ""
) -> Load:
    """`kind` is one of those in requests.lua."""
    seed = random.randrange(1 << 30)
    arguments = [kind, workload.files, workload.size, workload.weight, seed, catalog]
    command = [
        tool("wrk"),
        "-t1",
        f"-c{connections}",
        f"-d{seconds}",
        "--timeout=10",
        "-s",
        _SCRIPT,
    ]
    before = cpu_seconds(target.pid)
    output = subprocess.check_output([*command, target.url, "--", *map(str, arguments)])
    cpu = cpu_seconds(target.pid) - before
    result = json.loads(output.splitlines()[-1])
    if result["errors"] or not result["requests"]:
        sys.exit(f"wrk met errors:\n{output.decode()}")
    requests = result["requests"]
    return Load(requests / result["seconds"], result["median"], result["p99"], cpu / requests)


def paired_ratio(tops: Sequence[float], bottoms: Sequence[float]) -> str:
    """The median and quartiles of each round's ratio, in which a machine's drift cancels."""
    ratios = [top / bottom for top, bottom in zip(tops, bottoms, strict=True)]
    low, middle, high = np.percentile(ratios, [25, 50, 75])
    return f"{middle:.2f} ({low:.2f} to {high:.2f})"


def print_table(header: list[str], rows: list[list[str]]) -> None:
    for row in (header, ["---"] * len(header), *rows):
        print("|", " | ".join(row), "|")
    print(flush=True)
