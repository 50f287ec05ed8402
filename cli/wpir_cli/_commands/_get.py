import codecs
import os
import re
import sys
from functools import partial
from pathlib import Path, PurePath
from typing import Annotated

from typer import Argument, Option

from wpir_client import Retrieval
from wpir_client._disk import checked_destination, is_special
from wpir_client._wanted import find, resolve
from wpir_protocol import UsageError
from wpir_protocol._common import printable

from .._advice import report
from .._groups import (
    LedgerOptions,
    OwnPopularity,
    PrivacyOptions,
    ServerOptions,
    TableOptions,
    grouped,
)
from .._options import Url
from .._spellings import chosen, spellings
from .._terminal import progress_bar

_ADDRESS = re.compile("^/|/$|^$|^https?://")


@grouped
def get(
    url: Url,
    names: Annotated[
        list[str],
        Argument(metavar="NAME", help="As `wpir ls` shows them; after -- if one starts with -."),
    ],
    *,
    output: Annotated[
        str | None,
        Option(
            "-o",
            "--output",
            metavar="PATH",
            help="A file to write, or a folder: one that exists, ends in /, or takes several "
            "names. The default is standard output.",
        ),
    ] = None,
    target: PrivacyOptions,
    ledger: LedgerOptions,
    server: ServerOptions,
    popularity: OwnPopularity = None,
    table: TableOptions,
) -> None:
    """Fetch files without telling the server which."""
    privacy = target.given()
    output = None if output == "-" else output
    # In a publication, an address such as /hiv/ stands for a name that only the catalog can tell.
    plain = [name for name in names if not _ADDRESS.search(name)]
    folder, _ = _destinations(plain, output, len(names))
    candidates = [spellings(name) for name in names]
    figures = table.popularity(popularity)
    with (
        progress_bar("fetching") as progress,
        server.client(
            url, privacy, popularity=figures, progress=progress, **ledger.arguments()
        ) as client,
    ):
        if (catalog := client.catalog).layout is None and plain != names:
            _destinations(names, output, len(names))
        meant = [chosen(each, partial(find, catalog)) for each in candidates]
        plan, retrieval = client.plan, client.fetch(meant, folder=folder)
    # Writing takes time by the wanted file's size, so the connection is closed first.
    with retrieval:
        report(retrieval.receipt, plan)
        if catalog.layout:
            meant = [catalog[resolve(catalog, name)].name for name in meant]
        _, paths = _destinations(meant, output, len(names))
        for position, path in enumerate(paths):
            if path is None:
                _print(retrieval, position)
            else:
                path.parent.mkdir(parents=True, exist_ok=True)
                retrieval.save(path, position)


def _destinations(
    names: list[str], output: str | None, count: int
) -> tuple[Path | None, list[Path | None]]:
    """Where a large answer waits, and where each file goes. Checked before any bits are spent."""
    if output is None:
        return None, [None] * len(names)
    if count == 1 and not output.endswith(("/", os.sep)) and not os.path.isdir(output):
        path = checked_destination(output)
        return None if is_special(path) else path.parent, [path]
    folder = Path(os.path.realpath(output))
    paths = [_inside(folder, name) for name in names]
    for path in paths:
        first_missing = next((p for p in reversed(path.parents) if not p.is_dir()), path)
        if first_missing != path and (first_missing.exists() or first_missing in paths):
            raise UsageError(f"cannot write {path}: {first_missing} is not a folder")
        checked_destination(first_missing)
    return next(p for p in (folder, *folder.parents) if p.is_dir()), [*paths]


def _inside(folder: Path, name: str) -> Path:
    parts = PurePath(name)
    # Resolved, since a link that is already in the folder could lead out of it too.
    path = Path(os.path.realpath(folder / name))
    if parts.anchor or ".." in parts.parts or folder not in path.parents:
        raise UsageError(
            f"the name {name!r} leads out of {folder}; fetch it alone, with -o and a file's path"
        )
    return path


def _print(retrieval: Retrieval, position: int) -> None:
    if not sys.stdout.isatty():
        retrieval.write(sys.stdout.buffer, position)
        return
    # A server's bytes could steer the terminal. A pipe or -o gets them exactly.
    blocks = map(bytes, retrieval._blocks(position))
    for text in codecs.iterdecode(blocks, "utf-8", "backslashreplace"):
        lines = text.replace("\r\n", "\n").split("\n")
        safe = "\n".join("\t".join(map(printable, line.split("\t"))) for line in lines)
        sys.stdout.buffer.write(safe.encode(sys.stdout.encoding, "backslashreplace"))
