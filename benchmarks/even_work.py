"""What a server can time, for a heavy member of a cover and for a light one.

python -m benchmarks.even_work [ROUNDS] [WORD]      only the cases whose name holds WORD

The server is in this process and the client in another. Exits 1 if medians differ by over 15%.
"""

import asyncio
import itertools
import os
import random
import socket
import subprocess
import sys
import time
from collections.abc import Iterator
from concurrent.futures import ProcessPoolExecutor
from multiprocessing import get_context
from pathlib import Path
from statistics import median

from benchmarks._rig import print_table, scratch
from tests.support.catalogs import numbered_files
from tests.support.command import WPIR
from tests.support.hostile import HostileServer, Turn
from wpir_client import AsyncClient, Client, Privacy
from wpir_protocol import KeyRule
from wpir_protocol._catalog import encode_row

WHOLE = Privacy(leakage=0)
RULE = KeyRule(4, ("key", "value"), "key")
FILE_CASES = (
    "get, close",
    "get, drop, close",
    "get, drop, next request",
    "get, async, close",
    "get_many, close",
    "download, close",
    "fetch and read, close",
    "wpir get -o, exit",
)


def act(case: str, url: str, wanted: str, folder: Path) -> None:
    out = folder / "out"
    out.unlink(missing_ok=True)

    async def asynchronously() -> object:
        async with AsyncClient(url, WHOLE, home=folder) as client:
            return await client.get(wanted)

    if "async" in case:
        asyncio.run(asynchronously())
    elif case.startswith("wpir"):
        command = [*WPIR, "get", url, wanted, "--leakage=0", "-o", out]
        environment = {**os.environ, "WPIR_HOME": str(folder)}
        subprocess.run(command, env=environment, check=True, capture_output=True)
    else:
        with Client(url, WHOLE, home=folder, refresh=0) as client:
            kept = [_call(client, case.partition(",")[0], wanted, out)]
            if "drop" in case:
                kept.clear()
            if "next" in case:
                client.get_many([])  # asks for /v1/info


def _call(client: Client, call: str, wanted: str, out: Path) -> object:
    if call == "get_many":
        return client.get_many([wanted, "other"])
    if call == "download":
        return client.download(wanted, out)
    if call == "fetch and read":
        with client.fetch([wanted]) as retrieval:
            return retrieval.read()
    return getattr(client, call)(wanted)


def after_the_answer(
    pool: ProcessPoolExecutor, server: HostileServer, case: str, rounds: int
) -> list[float]:
    stamps: list[float] = []

    def timed(turn: Turn) -> None:
        turn.send()
        stamps.append(time.perf_counter())
        turn.connection.recv(1, socket.MSG_PEEK)
        stamps.append(time.perf_counter())

    server.misbehave("query", itertools.repeat(timed))
    times: dict[str, list[float]] = {"heavy": [], "light": []}
    with scratch() as folder:
        for _ in range(rounds):
            for wanted in random.sample(sorted(times), 2):
                stamps.clear()
                pool.submit(act, case, server.url, wanted, folder).result()
                ended = time.perf_counter()
                time.sleep(0.05)
                times[wanted].append((ended if "exit" in case else stamps[1]) - stamps[0])
    return [median(each) for each in times.values()]


def read_in_turn(url: str, cover: int, folder: Path, rounds: int) -> None:
    """One member again and again, and between those reads the others, each for the first time."""
    with Client(url, Privacy(cover=cover, scheme="partition"), home=folder, refresh=0) as client:
        client.get(0)
        for other in client.plan.draw(0)[1 : rounds + 1]:
            client.get(0)
            client.get(other)


def before_the_query(pool: ProcessPoolExecutor, cover: int, rounds: int) -> list[float]:
    stamps: list[float] = []

    def timed(turn: Turn) -> None:
        stamps.append(time.perf_counter())
        turn.send()

    with HostileServer(numbered_files(20_000)) as server, scratch() as folder:
        for route in ("info", "query"):
            server.misbehave(route, itertools.repeat(timed))
        pool.submit(read_in_turn, server.url, cover, folder, rounds).result()
    gaps = [query - info for info, query in zip(stamps[2::2], stamps[3::2], strict=True)]
    return [median(gaps[::2]), median(gaps[1::2])]


def table(cells: list[str]) -> dict[str, bytes]:
    buckets = dict.fromkeys(map(bytes.decode, RULE.bucket_names()), b"")
    for key, values in (("heavy", cells), ("light", ["x"])):
        rows = (encode_row(key.encode(), [key, value], 0) for value in values)
        buckets[list(buckets)[RULE.bucket(key)]] += b"".join(rows)
    return buckets


def measurements(rounds: int, word: str) -> Iterator[tuple[str, list[float]]]:
    def files(size: int) -> dict[str, bytes]:
        return {"heavy": os.urandom(size), "light": b"x", "other": b"y"}

    lookups = ("lookup, close", "lookup, drop, next request")
    with ProcessPoolExecutor(1, get_context("spawn")) as pool:
        for label, contents, rule, cases in (
            ("40 MiB", files(40 << 20), None, FILE_CASES),
            ("8 MiB", files(8 << 20), None, FILE_CASES[:2]),
            ("64 MiB", files(64 << 20), None, FILE_CASES[:1]),
            ("a cell of 8 MiB", table(["é" * (4 << 20)]), RULE, lookups),
            ("20,000 rows", table(["x"] * 20_000), RULE, lookups),
        ):
            with HostileServer(contents, keys=rule) as server:
                for case in cases:
                    if word in (name := f"{label}: {case}"):
                        yield name, after_the_answer(pool, server, case, rounds)
        for cover in (32, 1000):
            if word in (name := f"a repeat at cover {cover:,}: before the query"):
                yield name, before_the_query(pool, cover, 5 * rounds)


def main(rounds: str = "21", word: str = "") -> None:
    results = list(measurements(int(rounds), word))
    rows = [[name, f"{a * 1e3:.1f}", f"{b * 1e3:.1f}", f"{a / b:.2f}"] for name, (a, b) in results]
    print_table(["heavy member, and what is timed", "heavy, ms", "light, ms", "ratio"], rows)
    if any(max(medians) > 1.15 * min(medians) for _, medians in results):
        sys.exit("some medians differ by more than 15%")


if __name__ == "__main__":
    main(*sys.argv[1:])
