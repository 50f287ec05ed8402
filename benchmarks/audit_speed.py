"""Time and peak memory of `wpir audit pairs`, reading included: python -m benchmarks.audit_speed"""

import json
import math
import os
import random
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from .audit_clients import subset

# (files, weight, samples)
SIZES = [(1000, 10, 20_000), *((10**6, 32, count) for count in (20_000, 250_000, 500_000, 10**6))]


def near(rng, wanted, pool, weight):
    """The fault that keeps the guesser learning longest."""
    return subset(rng, wanted, pool[max(wanted - 50, 0) : wanted + 51], weight)


def measure(path, files, weight):
    claim = math.log2(files / weight)
    words = ["audit", "pairs", path, "--files", files, "--claim", claim, "--json"]
    start = time.perf_counter()
    command = [sys.executable, "-m", "wpir_cli", *map(str, words)]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as process:
        verdict = json.load(process.stdout)["verdict"]
        usage = os.wait4(process.pid, 0)[2]
    return verdict, time.perf_counter() - start, usage.ru_maxrss / 1024


def main():
    print("| files | weight | samples | verdict | seconds | MiB |\n" + "| --- " * 6 + "|")
    rng = random.Random(0)
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "pairs.jsonl")
        for client, sizes in ((subset, SIZES), (near, [SIZES[0], SIZES[-1]])):
            for files, weight, samples in sizes:
                with path.open("w") as file:
                    for wanted in rng.choices(range(files), k=samples):
                        query = client(rng, wanted, range(files), weight)
                        print(json.dumps({"wanted": wanted, "query": query}), file=file)
                verdict, seconds, mib = measure(path, files, weight)
                cells = f"{files:,} | {weight} | {samples:,} | {verdict} | {seconds:.1f}"
                print(f"| {cells} | {mib:,.0f} |", flush=True)


if __name__ == "__main__":
    main()
