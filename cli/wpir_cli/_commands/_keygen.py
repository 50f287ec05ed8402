"""`wpir keygen`."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from .._terminal import say, show


def keygen(
    keyfile: Annotated[Path, Argument(metavar="KEYFILE", help="A new file for the private key.")],
    name: Annotated[
        str, Option("--name", metavar="NAME", help="Starts the public key, such as your domain.")
    ] = "wpir",
) -> None:
    """Write a private key for `wpir publish --sign`, and print the public one."""
    import wpir_publisher

    public = wpir_publisher.keygen(keyfile, name)
    say(f"wrote {keyfile}; keep it secret, and keep a copy. Readers give this to --trust:")
    show(public)
