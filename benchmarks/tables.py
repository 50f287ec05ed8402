"""Packing and publishing large tables, each as a whole command.

python -m benchmarks.tables pack ROWS [CHECKOUT [FILE...]]  beside DuckDB alone, and a release
python -m benchmarks.tables publish ROWS...                 time, memory, disk, a row's bytes
python -m benchmarks.tables first                           what a first lookup downloads

FILE is hashes.txt, table.csv or table.jsonl.
"""

import json
import os
import shutil
import subprocess
import sys
import time
from hashlib import sha1
from pathlib import Path
from typing import NamedTuple

from benchmarks._rig import print_table, scratch, warm
from tests.support.hosts import python_host
from tests.support.servers import WPIR
from wpir_client import Client
from wpir_publisher import keygen

# For each format: a row as SQL of its number n, the file's first line, and DuckDB's way to read it.
FORMATS = {
    "hashes.txt": (
        "upper(sha1(n::TEXT)) || ':' || n",
        "",
        "read_csv(?, delim = ':', header = false, columns = {hash: 'TEXT', count: 'TEXT'})",
    ),
    "table.csv": (
        "sha1(n::TEXT)[:12] || ',user' || n || ',' || n % 977",
        "hash,name,count",
        "read_csv(?, all_varchar = true)",
    ),
    "table.jsonl": (
        """format('{{"hash": "{}", "name": "user{}", "count": {}}}', """
        "sha1(n::TEXT)[:12], n, n % 977)",
        "",
        "read_ndjson(?, columns = {hash: 'TEXT', name: 'TEXT', count: 'TEXT'})",
    ),
}
# The least that any packer must do: read, hash, sort and write. It checks nothing.
ALONE = """
import duckdb, sys
duckdb.execute("SET enable_progress_bar = false")
order = "substr(sha256('wpir-key-1' || chr(0) || hash), 1, 8)"
reading, table, out = sys.argv[1:]
duckdb.execute(f"COPY (FROM {reading} ORDER BY {order}) TO '{out}' (FORMAT csv)", [table])
"""


class Cost(NamedTuple):
    wall: float
    cpu: float
    mebibytes: int
    temporary_bytes: int
    load: float

    def cells(self) -> list[str]:
        return [f"{self.wall:.1f}", f"{self.cpu:.1f}", str(self.mebibytes), f"{self.load:.1f}"]


COST = ["seconds", "of CPU", "MiB", "load"]


def write_table(folder: Path, name: str, rows: int) -> Path:
    row, header, _ = FORMATS[name]
    # In a process of its own: a child's peak memory starts from its parent's.
    copy = (
        f"""SET enable_progress_bar = false; COPY (SELECT {row} AS "{header or "line"}" """
        f"FROM range({rows}) AS numbers(n)) TO '{folder / name}' "
        f"(FORMAT csv, HEADER {bool(header)}, QUOTE '', DELIMITER '|')"
    )
    run = "import duckdb, sys; duckdb.execute(sys.argv[1])"
    subprocess.run([sys.executable, "-c", run, copy], check=True)
    os.sync()
    return folder / name


def disk_bytes(folder: Path) -> int:
    du = subprocess.run(["du", "-sk", folder], capture_output=True, text=True)
    return 1024 * int(du.stdout.split()[0])


def cost(command: list[object], **environment: str) -> Cost:
    with scratch() as temporary:
        start, most, loads = time.perf_counter(), 0, []
        environment = {**os.environ, **environment, "TMPDIR": str(temporary)}
        quiet = {"stdout": subprocess.DEVNULL, "stderr": subprocess.DEVNULL}
        with subprocess.Popen(list(map(str, command)), env=environment, **quiet) as process:
            while not (ended := os.wait4(process.pid, os.WNOHANG))[0]:
                if time.perf_counter() - start >= len(loads):
                    loads.append(os.getloadavg()[0])
                    most = max(most, disk_bytes(temporary))
                time.sleep(0.02)
        wall, (_, status, usage) = time.perf_counter() - start, ended
    if status:
        sys.exit(f"this failed: {' '.join(map(str, command))}")
    cpu = usage.ru_utime + usage.ru_stime
    return Cost(wall, cpu, usage.ru_maxrss >> 10, most, sum(loads) / len(loads))


def pack(rows: int, release: Path | None, names: list[str]) -> None:
    lines = []
    for name in names:
        reading = FORMATS[name][2]
        with scratch() as folder:
            table, out = write_table(folder, name, rows), folder / "out"
            packing = [*WPIR, "pack", table, out / "store", "--key", "hash"]
            runs = {"wpir": (packing, {})}
            runs["DuckDB alone"] = ([sys.executable, "-c", ALONE, reading, table, out / "rows"], {})
            if release:
                packages = (str(package.parent) for package in release.glob("*/wpir_*"))
                runs["the release"] = (packing, {"PYTHONPATH": os.pathsep.join(packages)})
            costs = {}
            for who, (command, environment) in runs.items():
                out.mkdir()
                warm(table)
                costs[who] = spent = cost(command, **environment)
                shutil.rmtree(out)
                os.sync()
                lines.append([name, who, *spent.cells(), f"{spent.wall / costs['wpir'].wall:.2f}"])
    print_table([f"{rows:,} rows", "by", *COST, "time ÷ wpir's"], lines)


def publish(counts: list[int]) -> None:
    lines = []
    for rows in counts:
        with scratch() as folder:
            table, out = write_table(folder, "hashes.txt", rows), folder / "out"
            warm(table)
            spent = cost([*WPIR, "publish", table, out, "--key", "hash"])
            root = json.loads((out / "v1/info").read_text().splitlines()[1])
            first_lookup(out, rows - 1)
            sizes = (table.stat().st_size, spent.temporary_bytes, root["bytes"])
            per_row = [f"{size / rows:.1f}" for size in sizes]
            lines.append([f"{rows:,}", *spent.cells(), f"{root['bands']:,}", *per_row])
    per_row = ["bytes a row: table", "temporary", "published"]
    print_table(["rows", *COST, "bundles", *per_row], lines)


def first_lookup(out: Path, number: int) -> list[int]:
    """The size of each file that a new reader asks a static host for."""
    key = sha1(b"%d" % number).hexdigest()
    with python_host(out) as (url, paths), scratch() as home, Client(url, home=home) as client:
        if client.lookup(key) != [{"hash": key.upper(), "count": str(number)}]:
            sys.exit(f"row {number} did not come back")
        return [(out / path).stat().st_size for path in paths()]


def first() -> None:
    lines = []
    for bits in (16, 20):
        with scratch() as folder:
            table, out, key = (
                write_table(folder, "hashes.txt", 1000),
                folder / "out",
                folder / "key",
            )
            keygen(key)
            options = ["--key", "hash", "--leakage", bits, "--sign", key]
            spent = cost([*WPIR, "publish", table, out, *options])
            root, shard, _ = first_lookup(out, 7)
            sizes = (f"{size:,}" for size in (1 << bits, root, shard, root + shard))
            lines.append([*sizes, *spent.cells()])
    print_table(["bundles", "signed root, bytes", "shard", "together", *COST], lines)


if __name__ == "__main__":
    match sys.argv[1:]:
        case ["pack", rows, *more]:
            pack(int(rows), Path(more[0]) if more else None, more[1:] or list(FORMATS))
        case ["publish", *counts] if counts:
            publish(list(map(int, counts)))
        case ["first"]:
            first()
        case _:
            sys.exit(__doc__)
