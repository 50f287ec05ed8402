"""`wpir publish` beside `tar | gzip -6`, and its memory: a first publish, and one changed file.

python -m benchmarks.publish_speed [--rounds N] [WORKLOAD ...]

A workload is a folder, or KIND:COUNT for that many files of about 1 kB, where KIND is text,
random or pages. The default is Debian's Python manual, and 100,000 of each kind.
"""

import argparse
import os
import random
import shutil
import subprocess
import sys
import time
from pathlib import Path
from statistics import median

from tests.support.command import WPIR

from ._rig import print_table, scratch, warm

DEFAULT = ["/usr/share/doc/python3.11/html", "text:100000", "random:100000", "pages:100000"]
PAGE = (
    '<!doctype html><title>{title}</title><link rel="stylesheet" href="../site.css">'
    '<h1>{title}</h1><p>{text}</p><a href="../index.html">home</a> <a href="../{next}">next</a>'
)


def write_workload(workload: str, folder: Path) -> None:
    kind, _, count = workload.partition(":")
    if kind not in ("text", "random", "pages"):
        shutil.copytree(workload, folder, ignore_dangling_symlinks=True)
        return
    rng = random.Random(0)
    words = [rng.randbytes(rng.randint(1, 4)).hex() for _ in range(2000)]
    suffix = {"text": "txt", "random": "bin", "pages": "html"}[kind]
    names = [f"{n // 1000:04d}/{n:07d}.{suffix}" for n in range(int(count))]
    for name in names[::1000]:
        (folder / name).parent.mkdir(parents=True)
    for name in names:
        text = " ".join(rng.choices(words, k=rng.randint(80, 240)))
        if kind == "pages":
            text = PAGE.format(title=text[:30], text=text, next=rng.choice(names))
        (folder / name).write_bytes(rng.randbytes(1024) if kind == "random" else text.encode())
    if kind == "pages":
        (folder / "site.css").write_text("body { margin: 2em }")
        (folder / "index.html").write_text("<title>Home</title>")


def timed(command: list[str | Path]) -> tuple[float, float, int]:
    """Seconds, seconds of CPU, and the peak of memory in bytes."""
    start = time.monotonic()
    with subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"{command} failed")
    return time.monotonic() - start, usage.ru_utime + usage.ru_stime, usage.ru_maxrss << 10


def measure(source: Path, rounds: int) -> list[str]:
    changed = next(path for path in source.rglob("*.*") if path.stat().st_size > 500)
    runs = []
    for _ in range(rounds):
        with scratch() as root:
            publish = [*WPIR, "publish", source, root / "out"]
            os.sync()
            warm(source)
            theirs = timed(["sh", "-c", 'tar -c -C "$0" . | gzip -6 > "$1"/all.tgz', source, root])
            os.sync()
            first = timed(publish)
            changed.write_bytes(changed.read_bytes() + b" changed")
            runs.append((theirs, first, timed(publish)))
    theirs, first, update = (median(run[part][0] for run in runs) for part in range(3))
    memory = max(peak for run in runs for *_, peak in run[1:])
    return [
        f"{theirs:.2f}",
        f"{first:.2f} ({first / theirs:.2f} ×)",
        f"{update:.2f} ({update / theirs:.2f} ×)",
        ", ".join(f"{median(run[part][1] for run in runs):.1f}" for part in range(3)),
        f"{memory >> 20:,}",
    ]


def main() -> None:
    parser = argparse.ArgumentParser(usage=__doc__)
    parser.add_argument("workloads", nargs="*", default=DEFAULT)
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    header = ["workload", "tar and gzip, s", "first publish, s", "update, s", "CPU of each, s"]
    rows = []
    for workload in options.workloads:
        with scratch() as root:
            write_workload(workload, root / "source")
            rows.append([workload, *measure(root / "source", options.rounds)])
    print_table([*header, "peak memory, MiB"], rows)


if __name__ == "__main__":
    main()
