"""Options that several subcommands share."""

import os
from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from wpir_protocol import UsageError

Url = Annotated[
    str, Argument(metavar="URL", help="A store or a publication, such as http://127.0.0.1:8000.")
]
Json = Annotated[bool, Option("--json", help="Print JSON.")]

Leakage = Annotated[float | None, Option(metavar="BITS", help="Leak at most this many bits.")]
NormalizedLeakage = Annotated[
    float | None, Option(metavar="X", help="Leak at most X × log2(files) bits; X is 0 to 1.")
]
Cover = Annotated[
    float | None,
    Option(
        metavar="W",
        help="Leak what hiding among W files leaks. The default is 32, or a publication's own.",
    ),
]
Metric = Annotated[
    str, Option(metavar="maxl|mi", help="Maximal leakage, or the weaker mutual information.")
]
Scheme = Annotated[
    str | None,
    Option(metavar="NAME", help="How decoys are chosen: subset, partition, popularity or size."),
]
Partitions = Annotated[
    int | None, Option(metavar="N", help="Cut N public parts, and draw a subset inside one.")
]
MinCover = Annotated[
    int | None, Option(metavar="F", help="No query holds fewer files (4 for the size scheme).")
]

Pin = Annotated[
    str | None,
    Option("--catalog", metavar="ID", help="Accept only this catalog, whatever the server offers."),
]
Trust = Annotated[
    str | None,
    Option(metavar="PUBLIC-KEY", help="Accept only a publication that this key has signed."),
]
CaFile = Annotated[
    Path | None,
    Option("--ca", metavar="FILE", envvar="WPIR_CA", help="Trust only this CA's certificates."),
]
TokenFile = Annotated[
    Path | None,
    Option(
        metavar="FILE",
        envvar="WPIR_TOKEN_FILE",
        help="A file with the bearer token. WPIR_TOKEN may hold the token instead.",
    ),
]


def read_token(token_file: Path | None) -> str | None:
    """The bearer token. No flag takes it, since other users can read a command line."""
    if token_file is None:
        return os.environ.get("WPIR_TOKEN", "").strip() or None
    from wpir_publisher._tables import open_text

    with open_text(token_file) as text:
        token = "".join(text).strip()
    if not token:
        raise UsageError(f"the token file {token_file} is empty")
    return token
