import gc
import sys
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, BinaryIO

from typer import Argument, Option

from wpir_protocol import UsageError
from wpir_protocol._common import counted

from .._groups import TableOptions, grouped
from .._options import Json
from .._terminal import human_bytes, progress_bar, say, show, show_json

if TYPE_CHECKING:
    from wpir_publisher import Packed

IgnoreCase = Annotated[
    bool | None,
    Option(
        "--ignore-case/--exact-case",
        help="How keys compare. The default is as before; for a new table, exactly, unless the "
        "keys are hex digests or a blocklist's domains.",
        show_default=False,
    ),
]
TableFormat = Annotated[
    str | None,
    Option(
        "--format",
        metavar="FORMAT",
        help="With --key, if not detected: csv, unquoted, json, parquet, list, hashes, sums, "
        "counted or hosts.",
    ),
]


@grouped
def pack(
    source: Annotated[
        Path,
        Argument(metavar="SOURCE", help="A folder, or with --key a table; - is standard input."),
    ],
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
    ignore_case: IgnoreCase = None,
    table_format: TableFormat = None,
    popularity: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Names and counts, or an access log. Readers get the counts."),
    ] = None,
    table: TableOptions,
    as_json: Json = False,
) -> None:
    """Make a snapshot of a folder or a table, and switch the store to it."""
    import wpir_publisher

    # Packing makes objects for every file and no cycles, so frequent collections find nothing.
    gc.set_threshold(100_000)
    if key is None and source.is_file():
        raise UsageError(f"{source} is a file; pack a folder, or a table with --key COLUMN")
    figures = table.popularity(popularity)
    with progress_bar("packing") as progress:
        packed = wpir_publisher.pack(
            or_standard_input(source),
            store,
            hidden=hidden,
            popularity=figures,
            keep=keep,
            progress=progress,
            key=key,
            buckets=buckets,
            ignore_case=ignore_case,
            format=table_format,
            encoding=None if key is None else table.encoding,
        )
    note_left_out(packed)
    what = counted(packed.files, "file")
    if packed.rows is not None:
        what = f"{counted(packed.rows, 'row')} in {counted(packed.files, 'bucket')}"
    _report(packed, what, store, as_json)


def or_standard_input(source: Path) -> Path | BinaryIO:
    return sys.stdin.buffer if str(source) == "-" and not source.is_dir() else source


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
