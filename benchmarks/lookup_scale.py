"""Time lookups in a large store of HASH:COUNT lines.

python -m benchmarks.lookup_scale [ROWS]
"""

import os
import random
import sys
from hashlib import sha1
from statistics import median

import httpx

from benchmarks._rig import scratch
from benchmarks.client_speed import seconds
from benchmarks.tables import write_table
from tests.support.servers import running_server
from wpir_client import Client
from wpir_publisher import pack


def key(number: int) -> str:
    return sha1(b"%d" % number).hexdigest().upper()


def main(rows: int) -> None:
    with scratch() as folder:
        pack(write_table(folder, "hashes.txt", rows), folder / "store", key="hash")
        os.sync()
        with (
            running_server(folder / "store") as server,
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
