"""Today's server and `Client.get` beside a release's, in alternating runs.

python -m benchmarks.against_release [small] [medium] [large] [--release COMMIT-OR-FOLDER]
"""

import argparse
import os
import subprocess
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from functools import partial
from itertools import count
from pathlib import Path
from statistics import median

from tests.support.servers import free_port, is_listening, running_server, wait_for
from wpir_publisher._store import add_snapshot

from ._rig import WORKLOADS, Target, Workload, paired_ratio, print_table, run_wrk, scratch, warm

_PROJECT = Path(__file__).parents[1]
_LEAST_ROUNDS = 3
_RETRIEVALS = {"small": 150, "medium": 80, "large": 6}
# These two run on either side's code, so they use only its public names.
_EMBEDDED = """
import sys, uvicorn, wpir_server
app = wpir_server.create_app(sys.argv[1])
uvicorn.run(app, port=int(sys.argv[2]), access_log=False, log_level="error")
"""
_READER = """
import random, sys, tempfile, time
from wpir_client import Client, Privacy
url, folder, (files, size, weight, count) = *sys.argv[1:3], map(int, sys.argv[3:])
for _ in sys.stdin:
    first, *wanted = random.sample(range(files), count + 1)
    with Client(url, Privacy(cover=weight), home=tempfile.mkdtemp(dir=folder)) as client:
        assert client.get(first) == random.Random(first).randbytes(size)
        start = time.perf_counter()
        for index in wanted:
            client.get(f"{index:07d}")
        print((time.perf_counter() - start) / count, flush=True)
"""


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.against_release", description=__doc__)
    parser.add_argument("workloads", nargs="*", help=f"any of {', '.join(WORKLOADS)}")
    parser.add_argument("--release", default="374c7cd", help="a commit, or a checkout's folder")
    parser.add_argument("--seconds", type=float, default=160, help="for each workload")
    options = parser.parse_args()
    if set(options.workloads) - set(WORKLOADS):
        parser.error(f"workloads are {', '.join(WORKLOADS)}")
    with scratch() as folder:
        sides = [_environment(_checkout(options.release, folder)), _environment(_PROJECT)]
        workloads = [WORKLOADS[name] for name in options.workloads or WORKLOADS]
        rows = [row for workload in workloads for row in _compare(workload, sides, options.seconds)]
    print_table(["workload", "measure", "release µs", "today µs", "release ÷ today"], rows)


def _checkout(release: str, folder: Path) -> Path:
    if Path(release).is_dir():
        return Path(release).resolve()
    archive = subprocess.check_output(["git", "-C", _PROJECT, "archive", release])
    subprocess.run(["tar", "-xC", folder], input=archive, check=True)
    return folder


def _environment(checkout: Path) -> dict[str, str]:
    folders = [str(package.parent.parent) for package in checkout.glob("*/wpir_*/__init__.py")]
    if not folders:
        sys.exit(f"{checkout} is not a checkout of wpir")
    return {**os.environ, "PYTHONPATH": os.pathsep.join(folders)}


def _compare(workload: Workload, sides: list[dict[str, str]], seconds: float) -> list[list[str]]:
    deadline = time.monotonic() + seconds
    with scratch() as root, ExitStack() as stack:
        catalog = add_snapshot(root / "store", workload.named_contents()).catalog
        os.sync()
        old, new = (stack.enter_context(_measures(workload, root, catalog, s)) for s in sides)
        runs: dict[Callable[[], float], list[float]] = {}
        for number in count():
            if number >= _LEAST_ROUNDS and time.monotonic() > deadline:
                break
            warm(root / "store")
            for name in old:
                for measure in (old[name], new[name])[:: 1 if number % 2 else -1]:
                    runs.setdefault(measure, []).append(measure())
    print(f"{workload.name}: {number - 1} rounds", file=sys.stderr)
    # The first round only warms up.
    pairs = {name: (runs[old[name]][1:], runs[new[name]][1:]) for name in old}
    return [
        [workload.name, name, *(f"{median(s) * 1e6:,.0f}" for s in pair), paired_ratio(*pair)]
        for name, pair in pairs.items()
    ]


@contextmanager
def _measures(
    workload: Workload, root: Path, catalog: str, env: dict[str, str]
) -> Iterator[dict[str, Callable[[], float]]]:
    """Each gives the seconds of one retrieval: a server's CPU time, or the client's wait."""

    def cpu(url: str, pid: int) -> float:
        connections = 4 if workload.size > 1 << 20 else 32
        return run_wrk(Target(url, pid), "query", workload, 1, connections, catalog).cpu

    def get() -> float:
        print(file=reader.stdin, flush=True)
        return float(reader.stdout.readline())

    store, port = root / "store", free_port()
    with (
        running_server(store, env=env) as plain,
        running_server(store, "--observe", root / "log", env=env) as observing,
        _python(_EMBEDDED, env, store, port) as embedded,
        _python(_READER, env, plain.url, root, *workload[1:], _RETRIEVALS[workload.name]) as reader,
    ):
        wait_for(lambda: is_listening(port), "uvicorn to start")
        yield {
            "`wpir serve`, CPU": partial(cpu, plain.url, plain.process.pid),
            "with `--observe`, CPU": partial(cpu, observing.url, observing.process.pid),
            "`create_app` in uvicorn, CPU": partial(cpu, f"http://127.0.0.1:{port}", embedded.pid),
            "`Client.get`, time": get,
        }


@contextmanager
def _python(program: str, env: dict[str, str], *arguments: object) -> Iterator[subprocess.Popen]:
    command, pipe = [sys.executable, "-c", program, *map(str, arguments)], subprocess.PIPE
    with subprocess.Popen(command, env=env, stdin=pipe, stdout=pipe, text=True) as process:
        try:
            yield process
        finally:
            process.terminate()


if __name__ == "__main__":
    main()
