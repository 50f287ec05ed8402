"""Kill `wpir publish` at 100 random moments, while readers go on reading from nginx.

python -m benchmarks.publish_kills
"""

import random
import subprocess
import sys
import threading
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from hashlib import shake_128
from statistics import median

from tests.support.hosts import nginx_host
from tests.support.published import Opened, publish, tree
from tests.support.servers import write_files
from wpir_client import Client
from wpir_publisher import keygen, verify

from ._rig import scratch

KILLS = 100
NAMES = [f"{n}.html" for n in range(400)]
# It says when its imports are done, so that the kills fall on the publishing itself.
PUBLISH = """
import os, sys, warnings, wpir_publisher, wpir_publisher._site
warnings.simplefilter("ignore")
print(flush=True)
wpir_publisher.publish(sys.argv[1], sys.argv[2], sign=sys.argv[3])
os._exit(0)
"""


def page(name: str, edition: int) -> bytes:
    """Tells its own edition, so a reader can check every byte."""
    return b"%d %b" % (edition, shake_128(f"{name} {edition}".encode()).hexdigest(2000).encode())


def read_on(url: str, key: str, keeps: bool, stop: threading.Event) -> int:
    reads = 0
    while not stop.wait(0.01):
        with Client(url, trust=key, ledger="memory", retries=0) as client:
            for name in random.sample(NAMES, 30 if keeps else 1):
                data = client.get(name)
                if data != page(name, int(data.split()[0])):
                    raise ValueError(f"{name} has a wrong byte")
                reads += 1
                stop.wait(0.05 * keeps)
    return reads


def main() -> None:
    with scratch() as root, ThreadPoolExecutor() as pool:
        source, out, key = root / "site", root / "out", keygen(root / "key")
        write_files(source, {name: page(name, 0) for name in NAMES})
        publish(source, out, cover=16, sign=root / "key")

        def publish_for(seconds: float) -> tuple[bool, float]:
            """Whether it was killed, and how long it ran."""
            edition = time.time_ns()
            write_files(source, {name: page(name, edition) for name in random.sample(NAMES, 30)})
            command = [sys.executable, "-c", PUBLISH, source, out, root / "key"]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
                process.stdout.readline()
                start = time.monotonic()
                while process.poll() is None and time.monotonic() < start + seconds:
                    time.sleep(0.001)
                process.kill()
            if process.returncode > 0:
                sys.exit("a publish failed")
            return process.returncode < 0, time.monotonic() - start

        moments: Counter[str] = Counter()
        with nginx_host(out) as (url, _):
            stop = threading.Event()
            readers = [pool.submit(read_on, url, key, keeps, stop) for keeps in (False, True)]
            try:
                whole = 1.2 * median(publish_for(600)[1] for _ in range(5))
                while moments.total() < KILLS:
                    before, files = Opened(out).root, set(out.rglob("*"))
                    was_killed, _ = publish_for(random.uniform(0, whole))
                    if was_killed and Opened(out).root != before:
                        moments["after the switch"] += 1
                    elif was_killed:
                        moments["while writing" if set(out.rglob("*")) - files else "before"] += 1
                    Opened(out).files()  # checks every hash
            finally:
                stop.set()
            reads = sum(reader.result() for reader in readers)
        if faults := verify(out).faults:
            sys.exit(f"the publication does not verify: {faults[0]}")
        publish(source, out, sign=root / "key", purge=True)
        opened = Opened(out)
        if len(tree(out)) != opened.root["bands"] + 4 + len(opened.memory()["plain"]):
            sys.exit("the next publish did not clean up")
    print(f"{KILLS} kills: {dict(moments)}; {reads:,} reads, none failed and none wrong")


if __name__ == "__main__":
    main()
