import sys
from getpass import getpass
from typing import Annotated

from typer import Argument, Option

from wpir_protocol import UsageError

from ._advice import advise, report
from ._groups import LedgerOptions, PrivacyOptions, ServerOptions, grouped
from ._options import Url
from ._terminal import show_json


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
    accept_new_rule: Annotated[
        bool,
        Option(
            "--accept-new-rule",
            help="Go on if the server changed its rule from key to bucket. Keys that you have "
            "looked up before then leak fresh bits.",
        ),
    ] = False,
    server: ServerOptions,
) -> None:
    """Look keys up in a table without naming them. Prints a line of JSON for each."""
    from wpir_client._lookup import key_rule

    privacy = target.privacy()
    with server.client(
        url, privacy, accept_new_rule=accept_new_rule, **ledger.arguments()
    ) as client:
        # Before any connection, so that the server cannot time the typing.
        if not keys or keys == ["-"]:
            keys = _read_keys()
        key_rule(client.catalog)
        advise(client.plan)
        found = client.lookup_many(keys)
    for key, rows in zip(keys, found, strict=True):
        show_json({"key": key, "rows": rows})
    if client.last_receipt:
        report(client.last_receipt, "buckets")


def _read_keys() -> list[str]:
    from ._text_files import read_text

    if sys.stdin.isatty():
        try:
            lines = [getpass("Key (hidden): ")]
        except EOFError:
            lines = []
    else:
        lines = list(read_text("standard input", sys.stdin.buffer))
    if not (keys := [line.rstrip("\r\n") for line in lines if line.strip()]):
        raise UsageError("no key was given; pass keys as arguments or on standard input")
    return keys
