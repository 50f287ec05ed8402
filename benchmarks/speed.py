"""Every speed figure of docs/performance.md. It needs Linux, nginx and wrk."""

import argparse
import os
import platform
import re
import subprocess
import sys
from pathlib import Path

from . import against_nginx, growth, packing
from ._rig import WORKLOADS, tool

PARTS = [*WORKLOADS, "growth", "packing", "client"]


def main() -> None:
    parser = argparse.ArgumentParser("python -m benchmarks.speed", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--rounds", type=int, default=15, help="alternating runs of each case")
    parser.add_argument("--seconds", type=int, default=1, help="length of one run of wrk")
    options = parser.parse_args()
    parts = options.parts or PARTS
    if set(parts) - set(PARTS) or min(options.rounds, options.seconds) < 1:
        parser.error(f"parts are {', '.join(PARTS)}; rounds and seconds are 1 or more")
    tool("wrk")
    print(_machine(), end="\n\n", flush=True)
    if workloads := [WORKLOADS[part] for part in parts if part in WORKLOADS]:
        against_nginx.main(workloads, options.rounds, options.seconds)
    if "growth" in parts:
        growth.main(options.rounds, options.seconds)
    if "packing" in parts:
        packing.main(options.rounds)
    if "client" in parts:
        # In a process of its own, whose heap the parts above have not filled.
        sys.exit(subprocess.call([sys.executable, "-m", "benchmarks.client_speed"]))


def _machine() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    nginx = subprocess.check_output([tool("nginx"), "-v"], stderr=subprocess.STDOUT, text=True)
    return (
        f"{os.cpu_count()} cores of {model[1] if model else platform.machine()}, "
        f"Linux {platform.release()}, Python {platform.python_version()}, "
        f"{nginx.split()[2]}, load average {os.getloadavg()[0]:.1f}"
    )


if __name__ == "__main__":
    main()
