"""`wpir pack` beside `tar c | sha256sum`, each as a whole command, from a warm page cache."""

import os
import shutil
import subprocess
import time
from pathlib import Path
from statistics import median

from tests.support.servers import WPIR

from ._rig import LARGE, SMALL, paired_ratio, print_table, scratch, warm


def main(rounds: int) -> None:
    rows = []
    for workload in (SMALL, LARGE):
        with scratch() as root:
            workload.write(root / "files")
            os.sync()
            runs = [_round(root) for _ in range(rounds)]
        tar, ours = zip(*runs, strict=True)
        times = [f"{median(tar):.2f}", f"{median(ours):.2f}"]
        rows.append([workload.name, *times, paired_ratio(tar, ours)])
    print_table(["workload", "tar and sha256sum, s", "wpir pack, s", "our speed ÷ theirs"], rows)


def _round(root: Path) -> list[float]:
    warm(root / "files")
    seconds = []
    for command in (["sh", "-c", "tar c files | sha256sum"], [*WPIR, "pack", "files", "store"]):
        start = time.perf_counter()
        subprocess.run(command, cwd=root, check=True, capture_output=True)
        seconds.append(time.perf_counter() - start)
    shutil.rmtree(root / "store")
    os.sync()
    return seconds
