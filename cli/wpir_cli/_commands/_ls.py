import unicodedata
from fnmatch import fnmatchcase
from typing import Annotated

from typer import Argument

from wpir_protocol._common import counted

from .._groups import ServerOptions, grouped
from .._options import Json, Url
from .._terminal import human_bytes, say, show, show_json


@grouped
def ls(
    url: Url,
    glob: Annotated[
        str | None,
        Argument(metavar="GLOB", help="Such as '*/tar*'. Matched here, and never sent."),
    ] = None,
    *,
    as_json: Json = False,
    server: ServerOptions,
) -> None:
    """List a host's files: index, bytes and name, and for a publication the band."""
    with server.client(url) as client:
        catalog = client.catalog
    files = list(zip(range(len(catalog)), catalog.sizes.tolist(), catalog.names, strict=True))
    if glob is not None:
        pattern = unicodedata.normalize("NFC", glob)
        files = [
            (index, size, name)
            for index, size, name in files
            if name == glob or fnmatchcase(unicodedata.normalize("NFC", name), pattern)
        ]
    bands = catalog.layout.bands.tolist() if catalog.layout else None
    if as_json:
        entries = [{"index": index, "name": name, "size": size} for index, size, name in files]
        show_json(
            [e | {"band": bands[i]} for e, (i, _, _) in zip(entries, files, strict=True)]
            if bands
            else entries
        )
        return
    index_width, size_width = len(str(len(catalog) - 1)), len(str(catalog.sizes.max()))
    band_width = len(str(max(bands or [0])))
    for index, size, name in files:
        band = f"band {bands[index]:<{band_width}}  " if bands else ""
        show(f"{index:>{index_width}}  {size:>{size_width}}  {band}{name}")
    if catalog.layout and catalog.keys:
        say("note: a published table lists no sizes, so each bucket shows their mean")
    total = human_bytes(sum(size for _, size, _ in files))
    matched = "" if glob is None else f"{len(files):,} of "
    say(f"{matched}{counted(len(catalog), 'file')}, {total}, in catalog {catalog.id}")
