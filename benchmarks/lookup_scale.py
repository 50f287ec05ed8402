"""Pack a large table of HASH:COUNT lines, and time lookups in it.

python -m benchmarks.lookup_scale [ROWS]
"""

import os
import random
import subprocess
import sys
import time
from hashlib import sha1
from pathlib import Path
from statistics import median

import httpx

from benchmarks._rig import print_table, scratch
from benchmarks.client_speed import seconds
from tests.support.servers import WPIR, running_server
from wpir_client import Client


def key(number: int) -> str:
    return sha1(b"%d" % number).hexdigest().upper()


def pack(folder: Path, rows: int) -> list[str]:
    with open(folder / "table.txt", "w") as table:
        table.writelines(f"{key(number)}:{number}\n" for number in range(rows))
    start = time.perf_counter()
    command = [*WPIR, "pack", folder / "table.txt", folder / f"store-{rows}", "--key", "hash"]
    with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
        _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit("packing failed")
    return [f"{rows:,}", f"{time.perf_counter() - start:.0f}", str(usage.ru_maxrss >> 10)]


def main(rows: int) -> None:
    with scratch() as folder:
        packs = [pack(folder, count) for count in (rows // 10, rows)]
        os.sync()
        print_table(["rows", "seconds to pack", "MiB"], packs)
        with (
            running_server(folder / f"store-{rows}") as server,
            Client(server.url, home=folder) as client,
        ):
            numbers = random.sample(range(rows), 600)
            for number in numbers[:200]:
                if client.lookup(key(number)) != [{"hash": key(number), "count": str(number)}]:
                    sys.exit(f"row {number} did not come back")
            buckets = [client.catalog.keys.bucket(key(number)) for number in numbers[400:]]
            pairs = [
                (
                    seconds(lambda n=number: client.lookup(key(n))),
                    seconds(lambda b=bucket: client.get(b)),
                )
                for number, bucket in zip(numbers[200:400], buckets, strict=True)
            ]
            lookup, get = (median(column) * 1e3 for column in zip(*pairs, strict=True))
            url = f"{server.url}/v1/catalogs/{client.catalog.id}"
            size = len(httpx.get(url, trust_env=False).content)
            print(f"{len(client.catalog):,} buckets, and a catalog of {size:,} bytes")
            print(f"a lookup of {client.last_receipt.downloaded:,} bytes: {lookup:.2f} ms")
            print(f"a get of the same size: {get:.2f} ms")


if __name__ == "__main__":
    main(int(sys.argv[1]) if len(sys.argv) > 1 else 10_000_000)
