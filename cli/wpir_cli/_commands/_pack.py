import gc
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from wpir_protocol import UsageError
from wpir_protocol._common import counted

from .._groups import TableOptions, grouped
from .._options import Json
from .._terminal import human_bytes, progress_bar, say, show, show_json

if TYPE_CHECKING:
    from wpir_server import Packed


@grouped
def pack(
    source: Annotated[Path, Argument(metavar="SOURCE", help="A folder, or with --key a table.")],
    store: Annotated[str, Argument(metavar="STORE", help="A folder, or s3://bucket/prefix.")],
    *,
    hidden: Annotated[
        bool, Option("--hidden", help="Also publish hidden files, such as .git and .env.")
    ] = False,
    keep: Annotated[
        int, Option(metavar="N", help="Snapshots that stay answerable, this one included.")
    ] = 3,
    key: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Pack a table for `wpir lookup`, keyed by this column."),
    ] = None,
    buckets: Annotated[
        int | None,
        Option(metavar="M", help="With --key. The default is the store's, or chosen by size."),
    ] = None,
    ignore_case: Annotated[
        bool | None,
        Option(
            "--ignore-case/--exact-case",
            help="How keys compare. The default is the store's, or exact.",
            show_default=False,
        ),
    ] = None,
    table_format: Annotated[
        str | None,
        Option("--format", metavar="csv|jsonl|list|hashes", help="With --key, if not detected."),
    ] = None,
    popularity: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Names and counts, or an access log. Readers get the counts."),
    ] = None,
    table: TableOptions,
    as_json: Json = False,
) -> None:
    """Make a snapshot of a folder or a table, and switch the store to it."""
    import wpir_server

    # Packing makes objects for every file and no cycles, so frequent collections find nothing.
    gc.set_threshold(100_000)
    if key is None:
        if source.is_file():
            raise UsageError(f"{source} is a file; pack a folder, or a table with --key COLUMN")
        if (buckets, ignore_case, table_format) != (None, None, None):
            raise UsageError("--buckets, --ignore-case and --format go with --key COLUMN")
        figures = table.popularity(popularity)
        with progress_bar("packing") as progress:
            packed = wpir_server.pack(
                source, store, hidden=hidden, popularity=figures, keep=keep, progress=progress
            )
        note_left_out(packed)
        _report(packed, counted(packed.files, "file"), store, as_json)
        return
    if popularity is not None or hidden:
        raise UsageError("--popularity and --hidden are for folders, and do not go with --key")

    from wpir_publisher._packing import TablePacker
    from wpir_publisher._tables import open_text, read_rows

    with TablePacker(store, str(source), buckets, ignore_case, keep) as packer:
        with (
            progress_bar("reading") as progress,
            open_text(source, table.encoding, progress) as text,
        ):
            packer.add(*read_rows(text, key, table_format))
        with progress_bar("packing") as progress:
            packed = packer.publish(progress)
    what = f"{counted(packer.rows, 'row')} in {counted(packed.files, 'bucket')}"
    _report(packed, what, store, as_json)


def note_left_out(packed: "Packed") -> None:
    """A real page can have a name like `..md`, so nothing is dropped in silence."""
    if names := packed.left_out:
        shown = ", ".join(names[:3]) + (", ..." if len(names) > 3 else "")
        say(f"note: left out {counted(len(names), 'hidden name')} ({shown}); --hidden adds them")


def _report(packed: "Packed", what: str, store: str, as_json: bool) -> None:
    outcome = "into" if packed.changed else "and found no change from"
    say(f"packed {what} ({human_bytes(packed.bytes)}) {outcome} {store}")
    if as_json:
        fields = ("catalog", "files", "bytes", "changed")
        show_json({field: getattr(packed, field) for field in fields})
    else:
        show(packed.catalog)
