"""100,000 retrievals through nginx and two replicas, across ten updates and a killed replica.

python -m benchmarks.soak [--s3]

The proxy has the configuration in deploy/. Any error of a client, or wrong byte, fails the run.
"""

import multiprocessing
import random
import re
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from contextlib import ExitStack
from pathlib import Path

from tests.support.servers import running_server, wait_for
from tests.support.talk import current
from wpir_client import Client, Privacy
from wpir_publisher._store._snapshots import add_snapshot

from ._rig import running_nginx, scratch
from ._stores import chosen_store

RETRIEVALS, UPDATES, FILES, COVER = 100_000, 10, 1000, 4
PROCESSES, THREADS = 2, 4
KILL_AT_UPDATE = 5

# The newest edition that has been packed, and the retrievals that are done.
newest = done = None


def content(index: int, edition: int) -> bytes:
    """Sizes differ between editions, so bytes from the wrong snapshot cannot pass."""
    generator = random.Random(index * 100 + edition)
    size = 400_000 if index % 200 == 0 else generator.randrange(2000)
    return b"%02d" % edition + generator.randbytes(size)


def pack_edition(store: str, edition: int) -> str:
    files = ((f"{index:04d}", [content(index, edition)]) for index in range(FILES))
    return add_snapshot(store, files).catalog


def share(*counters) -> None:
    global newest, done
    newest, done = counters


def retrieve(url: str, home: Path) -> set[int]:
    """One client's part of the run. Returns the editions that it read."""
    editions = set()
    with Client(url, Privacy(cover=COVER), home=home, ledger="memory", fresh=True) as client:
        for _ in range(RETRIEVALS // PROCESSES // THREADS):
            index, oldest_kept = random.randrange(FILES), newest.value - 3
            data = client.get(f"{index:04d}")
            edition = int(data[:2])
            if data != content(index, edition) or edition < oldest_kept:
                raise AssertionError(f"wrong bytes for file {index}")
            editions.add(edition)
            with done.get_lock():
                done.value += 1
    return editions


def run_clients(url: str, home: Path) -> set[int]:
    with ThreadPoolExecutor(THREADS) as pool:
        return set().union(*pool.map(retrieve, [url] * THREADS, [home] * THREADS))


def proxy_configuration(ports: list[int]) -> str:
    text = (Path(__file__).parents[1] / "deploy" / "nginx.conf").read_text()
    block = re.search(r"^http \{(.*)\}", text, re.MULTILINE | re.DOTALL)[1]
    for number, port in enumerate(ports, 1):
        block = block.replace(f"replica-{number}:8000", f"127.0.0.1:{port}")
    return block.replace("listen 8080", "listen 127.0.0.1:PORT").replace("access_log off;", "")


def main() -> None:
    spawn = multiprocessing.get_context("spawn")
    share(spawn.Value("q"), spawn.Value("q"))
    with scratch() as root, chosen_store(root) as store, ExitStack() as stack:
        pack_edition(store, 0)
        flags = ("--observe", root / "log")
        replicas = [stack.enter_context(running_server(store, *flags)) for _ in range(2)]
        proxy = stack.enter_context(running_nginx(proxy_configuration([r.port for r in replicas])))
        pool = stack.enter_context(ProcessPoolExecutor(PROCESSES, spawn, share, (newest, done)))
        start, lags = time.monotonic(), []
        runs = [pool.submit(run_clients, proxy.url, root / "home") for _ in range(PROCESSES)]
        for edition in range(1, UPDATES + 1):
            while done.value < edition * RETRIEVALS // (UPDATES + 1):
                if all(run.done() for run in runs):
                    sys.exit(f"the clients stopped early: {[run.exception() for run in runs]}")
                time.sleep(0.01)
            catalog, packed = pack_edition(store, edition), time.monotonic()
            newest.value = edition
            wait_for(lambda id_=catalog: all(current(r) == id_ for r in replicas), "the update")
            lags.append(time.monotonic() - packed)
            if edition == KILL_AT_UPDATE:
                replicas.pop().process.kill()
        editions = set().union(*(run.result() for run in runs))
        seconds = time.monotonic() - start
        stack.close()
        logged = sum(path.read_bytes().count(b"\n") for path in (root / "log").iterdir())
    print(
        f"{done.value:,} retrievals by {PROCESSES * THREADS} clients in {seconds:.0f} s, with no "
        f"error and no wrong byte. Clients read editions {sorted(editions)}. Every replica served "
        f"each update within {max(lags):.2f} s. The observers logged {logged:,} queries."
    )


if __name__ == "__main__":
    main()
