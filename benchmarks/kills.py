"""Kill `wpir pack` at 50 random moments, and verify the store after each.

python -m benchmarks.kills [--s3]
"""

import random
import subprocess
import sys
import time
from collections import Counter
from statistics import median

from tests.support.servers import write_files
from wpir_publisher._store._open import open_store
from wpir_publisher._store._snapshots import current_catalog
from wpir_publisher._store._store import load_manifest
from wpir_server import pack, verify

from ._rig import scratch
from ._stores import chosen_store

KILLS = 50
# It says when its imports are done, so that the kills fall on the packing itself.
PACK = """
import os, sys, wpir_server, wpir_publisher._store._open
wpir_publisher._store._open.open_store(sys.argv[2])
print(flush=True)
wpir_server.pack(*sys.argv[1:])
os._exit(0)
"""


def main() -> None:
    with scratch() as root, chosen_store(root) as store:
        sizes = [1000] * 2000 + [4 << 20] * 4
        source = write_files(
            root / "source", {str(n): random.randbytes(s) for n, s in enumerate(sizes)}
        )

        def pack_for(seconds: float) -> tuple[bool, float]:
            """Whether it was killed, and how long it ran."""
            write_files(source, {"edition": random.randbytes(16)})
            command = [sys.executable, "-c", PACK, source, store]
            with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
                process.stdout.readline()
                start = time.monotonic()
                while process.poll() is None and time.monotonic() < start + seconds:
                    time.sleep(0.0005)
                process.kill()
            if process.returncode > 0:
                sys.exit("a pack failed")
            return process.returncode < 0, time.monotonic() - start

        whole = 1.2 * median(pack_for(600)[1] for _ in range(5))
        moments: Counter[str] = Counter()
        while moments.total() < KILLS:
            before, litter = current_catalog(store).id, _leftovers(store)
            was_killed, _ = pack_for(random.uniform(0, whole))
            if faults := verify(store).faults:
                sys.exit(f"the store does not verify: {faults[0]}")
            if was_killed and current_catalog(store).id != before:
                moments["after the switch"] += 1
            elif was_killed:
                wrote = _leftovers(store) - litter
                moments["leaving objects behind" if wrote else "leaving none"] += 1
        pack(source, store)
        if _leftovers(store):
            sys.exit(f"the next pack did not clean up {_leftovers(store)}")
    print(f"{KILLS} kills, and the store verified after each: {dict(moments)}")


def _leftovers(location: str) -> set[str]:
    store = open_store(location)
    return set(store.objects()) - load_manifest(store).objects


if __name__ == "__main__":
    main()
