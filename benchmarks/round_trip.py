"""Fetch every file of a folder through a real server, with both clients, and compare the bytes.

python -m benchmarks.round_trip FOLDER
"""

import asyncio
import sys
from pathlib import Path

from benchmarks._rig import scratch
from tests.support.servers import running_server
from wpir_client import AsyncClient, Client


async def main(folder: Path) -> None:
    files = {p.relative_to(folder).as_posix(): p for p in folder.rglob("*") if p.is_file()}
    with scratch() as home, running_server(folder, "--hidden") as server:
        with Client(server.url, home=home / "sync") as client:
            wrong = [name for name, path in files.items() if client.get(name) != path.read_bytes()]
        async with AsyncClient(server.url, home=home / "async") as client:
            wrong += [n for n, path in files.items() if await client.get(n) != path.read_bytes()]
    if wrong or not files:
        sys.exit(f"{len(wrong)} of {2 * len(files)} retrievals differ: {wrong[:5]}")
    print(f"all {len(files):,} files came back byte for byte, with both clients")


if __name__ == "__main__":
    asyncio.run(main(Path(sys.argv[1])))
