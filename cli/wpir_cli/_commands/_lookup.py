import os
import re
import sys
from getpass import getpass
from typing import Annotated

from typer import Argument

from wpir_protocol import UsageError

from .._advice import report
from .._groups import LedgerOptions, PrivacyOptions, ServerOptions, grouped
from .._options import Url
from .._terminal import say, show_json, warn

_HIDDEN = "(hidden)"
_DIGEST = "([0-9A-Fa-f]{32,})"
# What sha1sum and openssl print for their standard input, and then for a file.
_SUM_OF_INPUT = re.compile(rf"{_DIGEST} [ *]-|[\w/-]*\(stdin\)= {_DIGEST}")
_SUM_OF_FILE = re.compile(rf"\\?{_DIGEST} [ *].+|[\w/-]+ ?\(.+\) ?= {_DIGEST}")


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
            asked = [_digest_in(key, _SUM_OF_INPUT, _SUM_OF_FILE) for key in keys]
        else:
            _hint_at_files(keys)
            asked = [_digest_in(key, _SUM_OF_INPUT) for key in keys]
        key_column = key_rule(client.catalog).key_column
        plan, buckets = client.plan, client._buckets_of(asked)
    # Decoding rows takes time by the key, so the connection is closed first.
    for key, rows in zip(keys, filter_rows(buckets, asked), strict=True):
        if prompted and sys.stdout.isatty():
            key, rows = _HIDDEN, [{**row, key_column: _HIDDEN} for row in rows]
        show_json({"key": key, "rows": rows})
    if asked != keys:
        say("note: of a line as sha1sum writes it, only the digest was looked up")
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
    padded = [n for n, line in enumerate(lines, 1) if line.strip() not in ("", line.rstrip("\r\n"))]
    if padded:
        more = f", as do {len(padded) - 1:,} more" if padded[1:] else ""
        warn(
            f"the key on line {padded[0]:,} begins or ends with a space{more}. Keys compare "
            "exactly, so it is looked up with the space"
        )
    return keys


def _digest_in(key: str, *forms: re.Pattern[str]) -> str:
    """Whatever the server says of its table, or it could get two buckets for one key."""
    found = next(filter(None, (form.fullmatch(key) for form in forms)), None)
    return found[1] or found[2] if found else key


def _hint_at_files(keys: list[str]) -> None:
    if any(os.path.exists(key) and not os.path.isdir(key) for key in keys):
        say(
            "note: an argument names a file, but is looked up as a key; for the keys in a file, "
            "run `wpir lookup URL < FILE`"
        )
