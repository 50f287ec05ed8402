"""A whole password check: publish breached hashes on a static host, and ask it privately.

    python breached_passwords.py          checks a few samples
    python breached_passwords.py --ask    checks one that you type, at a hidden prompt

The table is made up here, so the result says nothing about real breaches.
"""

import argparse
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager
from functools import partial
from getpass import getpass
from hashlib import sha1
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from threading import Thread

from wpir_client import Client
from wpir_publisher import keygen, publish

COMMON = ["123456", "password", "qwerty", "iloveyou", "dragon", "letmein", "monkey", "hunter2"]
SAMPLES = ["hunter2", "dragon1987", "violet kettle marsh ninety"]


def hashed(password: str) -> str:
    """Breach lists are published as SHA-1. The privacy comes from the query, not from this."""
    return sha1(password.encode()).hexdigest()


def breaches() -> Iterator[dict[str, object]]:
    passwords = COMMON + [f"{word}{number}" for number in range(10_000) for word in COMMON]
    for rank, password in enumerate(passwords, 1):
        yield {"hash": hashed(password), "count": 1_000_000 // rank}


class QuietHandler(SimpleHTTPRequestHandler):
    def log_message(self, *_: object) -> None:
        pass


@contextmanager
def static_host(folder: Path) -> Iterator[str]:
    """It only hands out files, as GitHub Pages or a CDN would."""
    with ThreadingHTTPServer(("127.0.0.1", 0), partial(QuietHandler, directory=folder)) as host:
        Thread(target=host.serve_forever, daemon=True).start()
        yield f"http://127.0.0.1:{host.server_port}"
        host.shutdown()


def check(client: Client, password: str) -> str:
    rows = client.lookup(hashed(password))
    verdict = f"seen {int(rows[0]['count']):,} times" if rows else "not in the table"
    if receipt := client.last_receipt:
        verdict += f"; the server learned {receipt.bits:.1f} bits"
    return verdict


def main() -> None:
    parser = argparse.ArgumentParser(description="Check passwords against a made-up breach list.")
    parser.add_argument("--ask", action="store_true", help="type a password to check")
    # Asked before any connection exists, so that the server cannot time the typing.
    asked = {"yours": getpass()} if parser.parse_args().ask else {repr(p): p for p in SAMPLES}
    with tempfile.TemporaryDirectory() as scratch:
        public, key_file = Path(scratch, "public"), Path(scratch, "private.key")
        public_key = keygen(key_file)
        publish(breaches(), public, key="hash", leakage=5, sign=key_file)
        # A real program leaves out `home`, so that its ledger lasts.
        with static_host(public) as url, Client(url, trust=public_key, home=scratch) as client:
            for label, password in asked.items():
                print(f"{label}: {check(client, password)}")


if __name__ == "__main__":
    main()
