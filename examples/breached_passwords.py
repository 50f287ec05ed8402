"""A whole password check: make a table of breached hashes, serve it, and ask it privately.

    python breached_passwords.py          checks a few samples
    python breached_passwords.py --ask    checks one that you type, at a hidden prompt

The table is made up here, so the result says nothing about real breaches.
"""

import argparse
import re
import subprocess
import sys
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from getpass import getpass
from hashlib import sha1
from pathlib import Path

from wpir_client import Client, Privacy

WPIR = [sys.executable, "-m", "wpir_cli"]
COMMON = ["123456", "password", "qwerty", "iloveyou", "dragon", "letmein", "monkey", "hunter2"]
SAMPLES = ["hunter2", "dragon1987", "violet kettle marsh ninety"]


def hashed(password: str) -> str:
    """Breach lists are published as SHA-1. The privacy comes from the query, not from this."""
    return sha1(password.encode()).hexdigest().upper()


def write_table(path: Path) -> None:
    passwords = COMMON + [f"{word}{number}" for number in range(10_000) for word in COMMON]
    with path.open("w") as table:
        for rank, password in enumerate(passwords, 1):
            table.write(f"{hashed(password)}:{1_000_000 // rank}\n")


@contextmanager
def serving(store: Path) -> Iterator[str]:
    command = [*WPIR, "serve", str(store), "--port", "0"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as server:
        try:
            announcement = server.stderr.readline() if server.stderr else ""
            if not (url := re.search(r"http://\S+", announcement)):
                sys.exit(f"the server did not start: {announcement}")
            yield url[0]
        finally:
            server.terminate()
            server.communicate()


def check(client: Client, password: str) -> str:
    rows = client.lookup(hashed(password))
    verdict = f"seen {int(rows[0]['count']):,} times" if rows else "not in the table"
    if receipt := client.last_receipt:
        verdict += (
            f"; the server learned {receipt.bits:.1f} bits, that it is in one of "
            f"{len(receipt.query)} of {receipt.files:,} buckets"
        )
    return verdict


def main() -> None:
    parser = argparse.ArgumentParser(description="Check passwords against a made-up breach list.")
    parser.add_argument("--ask", action="store_true", help="type a password to check")
    # Asked before any connection exists, so that the server cannot time the typing.
    asked = {"yours": getpass()} if parser.parse_args().ask else {repr(p): p for p in SAMPLES}
    with tempfile.TemporaryDirectory() as scratch:
        table, store = Path(scratch, "breached.txt"), Path(scratch, "store")
        write_table(table)
        pack = [*WPIR, "pack", str(table), str(store), "--key", "hash", "--ignore-case"]
        subprocess.run(pack, check=True, stdout=subprocess.DEVNULL)
        # A real program leaves out `home`, so that its ledger lasts.
        with serving(store) as url, Client(url, Privacy(leakage=5), home=scratch) as client:
            for label, password in asked.items():
                print(f"{label}: {check(client, password)}")


if __name__ == "__main__":
    main()
