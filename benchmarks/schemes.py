"""The table in docs/schemes.md, and the time that planning takes.

python -m benchmarks.schemes [CATALOG.csv TRACE.csv]

The catalog has the columns path, requests and bytes. The trace has one path for each request.
"""

import csv
import re
import subprocess
import sys
from collections import Counter
from pathlib import Path

import numpy as np
from scipy.optimize import brentq

from benchmarks._rig import print_table
from wpir_client import Plan, Privacy
from wpir_protocol import encode_catalog

SCHEMES = ("subset", "partition", "popularity", "size")
PLAN_A_MILLION = """
import sys, time
from wpir_client import Plan, Privacy
from wpir_protocol import decode_catalog
catalog = decode_catalog(sys.stdin.buffer.read())
start = time.perf_counter()
plan = Plan.for_catalog(catalog, Privacy(scheme=sys.argv[1]))
plan.draw(0), plan.mi, plan.maxl, plan.guess, plan.bytes
print(time.perf_counter() - start, open("/proc/self/status").read())
"""


def rows_of(path: str) -> list[dict[str, str]]:
    return list(csv.DictReader(Path(path).read_text().splitlines()))


def least_bytes(sizes: np.ndarray, cover: int, least: int) -> float:
    """The lower bound in docs/theory.md."""

    def weights(log_price: float) -> np.ndarray:
        return np.clip(np.sqrt(2**log_price / np.maximum(sizes, 1e-9)), least, len(sizes))

    log_price = brentq(lambda x: (1 / weights(x)).sum() - len(sizes) / cover, -20, 100)
    return float((weights(log_price) * sizes).mean())


def guess_on_later_requests(names: list[str], trace: list[str]) -> float:
    """Bands from the first half of a trace, against a server that knows the second half."""
    early, late = Counter(trace[: len(trace) // 2]), Counter(trace[len(trace) // 2 :])
    learned = [early[name] for name in names]
    plan = Plan.optimal(len(names), Privacy(scheme="popularity"), names=names, popularity=learned)
    bands = {tuple(plan.draw(index)) for index in range(len(names))}
    return sum(max(late[names[index]] for index in band) for band in bands) / late.total()


def on_real_data(catalog: str, trace: str) -> None:
    table = rows_of(catalog)
    names = [row["path"] for row in table]
    sizes, counts = (np.array([int(row[c]) for row in table]) for c in ("bytes", "requests"))
    plans = [
        Plan.optimal(len(names), Privacy(scheme=s), names=names, sizes=sizes, popularity=counts)
        for s in SCHEMES
    ]
    print_table(
        ["scheme", "MaxL", "MI", "covers", "best guess", "bytes"],
        [
            [
                plan.scheme,
                f"{plan.maxl:.3f}",
                f"{plan.mi:.3f}",
                f"{plan.min_cover} to {plan.max_cover}",
                f"{plan.guess:.1%}",
                f"{plan.bytes:,.0f}",
            ]
            for plan in plans
        ],
    )
    print(f"guess with no query: {counts.max() / counts.sum():.1%}")
    print(f"size scheme over the lower bound: {plans[3].bytes / least_bytes(sizes, 32, 4):.4f}")
    requests = [row["path"] for row in rows_of(trace)]
    print(
        f"guess on the second half of the trace: {guess_on_later_requests(names, requests):.1%}\n"
    )


def at_a_million() -> None:
    rng, files = np.random.default_rng(1), 10**6
    catalog = encode_catalog(
        [b"pages/section/%07d.html" % index for index in range(files)],
        rng.lognormal(9, 2, files).astype(int),
        bytes(32 * files),
        rng.zipf(1.5, files),
    )
    rows = []
    for scheme in SCHEMES:
        command = [sys.executable, "-c", PLAN_A_MILLION, scheme]
        output = subprocess.check_output(command, input=catalog).decode()
        peak = int(re.findall(r"VmHWM:\s+(\d+)", output)[0]) >> 10
        rows.append([scheme, f"{float(output.split()[0]):.2f}", str(peak)])
    print_table(["1,000,000 files", "seconds", "MiB for the process"], rows)


if __name__ == "__main__":
    if len(sys.argv) == 3:
        on_real_data(*sys.argv[1:])
    at_a_million()
