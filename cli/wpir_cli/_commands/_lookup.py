import sys
from getpass import getpass
from typing import Annotated

from typer import Argument

from wpir_protocol import UsageError

from .._advice import report
from .._groups import LedgerOptions, PrivacyOptions, ServerOptions, grouped
from .._options import Url
from .._terminal import show_json

_HIDDEN = "(hidden)"


@grouped
def lookup(
    url: Url,
    keys: Annotated[
        list[str] | None,
        Argument(
            metavar="KEY",
            help="With none, or -, keys come from standard input, one on each line, or from a "
            "hidden prompt. That keeps them out of the shell's history.",
        ),
    ] = None,
    *,
    target: PrivacyOptions,
    ledger: LedgerOptions,
    server: ServerOptions,
) -> None:
    """Look keys up in a table without naming them. Prints a line of JSON for each."""
    from wpir_client._wanted import filter_rows, key_rule

    privacy = target.given()
    with server.client(url, privacy, **ledger.arguments()) as client:
        # Before any connection, so that the server cannot time the typing.
        prompted = keys in (None, [], ["-"]) and sys.stdin.isatty()
        if not keys or keys == ["-"]:
            keys = _read_keys()
        key_column = key_rule(client.catalog).key_column
        plan, buckets = client.plan, client._buckets_of(keys)
    # Decoding rows takes time by the key, so the connection is closed first.
    for key, rows in zip(keys, filter_rows(buckets, keys), strict=True):
        if prompted and sys.stdout.isatty():
            key, rows = _HIDDEN, [{**row, key_column: _HIDDEN} for row in rows]
        show_json({"key": key, "rows": rows})
    report(buckets.receipt, plan, "buckets")


def _read_keys() -> list[str]:
    from wpir_publisher._tables import read_secrets

    try:
        lines = (
            [getpass("Key (hidden): ")] if sys.stdin.isatty() else read_secrets(sys.stdin.buffer)
        )
    except EOFError:
        lines = []
    except UnicodeError:
        raise UsageError("the key is not text in this terminal's encoding") from None
    if not (keys := [line.rstrip("\r\n") for line in lines if line.strip()]):
        raise UsageError("no key was given; pass keys as arguments or on standard input")
    return keys
