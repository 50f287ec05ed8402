"""`wpir publish`."""

import gc
import re
from dataclasses import asdict
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument, Option

from wpir_protocol import UsageError
from wpir_protocol._common import counted

from .._advice import percent
from .._groups import TableOptions, grouped
from .._options import Json
from .._terminal import human_bytes, progress_bar, say, show, show_json
from ._pack import IgnoreCase, TableFormat, or_standard_input

if TYPE_CHECKING:
    from wpir_publisher import Published

_SIZE = re.compile(r"(\d{1,18}(?:\.\d+)?) ?(?:([kmgt])(i?))?b?", re.IGNORECASE)
_NAMES_SHOWN = 10
_BASES = {
    "figures": "by your figures",
    "links": "if pages are read as often as they are linked to",
    "even": "if all are equally popular",
}
_WILL_NOT_WORK = {
    "scripts": ("scripts do not run", "page"),
    "forms": ("forms are not sent", "page"),
    "outside": ("outside resources are not loaded (--site-url names your own address)", "file"),
    "missing": ("loads that name no published file (--site-url names a sub-path)", "file"),
}
# A new cut has a price in privacy, so a smaller gain is not worth a word of advice.
_WORTH_A_CUT = 1.05


@grouped
def publish(
    source: Annotated[
        Path,
        Argument(metavar="SOURCE", help="A folder or a web site's files, or with --key a table."),
    ],
    out: Annotated[str, Argument(metavar="OUT", help="A folder, or s3://bucket/prefix.")],
    *,
    cover: Annotated[
        int | None,
        Option(metavar="W", help="Reads in each band. The default is the previous target, or 128."),
    ] = None,
    leakage: Annotated[
        float | None, Option(metavar="BITS", help="Instead of --cover: at most 2^BITS bands.")
    ] = None,
    min_cover: Annotated[
        int | None, Option(metavar="F", help="The fewest reads in a band, if over half the cover.")
    ] = None,
    popularity: Annotated[
        Path | None,
        Option(metavar="TABLE", help="Names and counts, or an access log. It is not published."),
    ] = None,
    large: Annotated[
        str | None,
        Option(metavar="SIZE", help="Larger files share bands only with each other (8MiB)."),
    ] = None,
    site_url: Annotated[
        list[str] | None,
        Option(metavar="URL", help="The site's own address, as its pages spell it. May repeat."),
    ] = None,
    hidden: Annotated[
        bool, Option("--hidden", help="Also publish hidden files, such as .git and .env.")
    ] = False,
    sign: Annotated[
        Path | None, Option(metavar="KEYFILE", help="Sign with a key from `wpir keygen`.")
    ] = None,
    previous: Annotated[
        str | None,
        Option(metavar="FOLDER-OR-URL", help="Keep this publication's bands, if OUT is empty."),
    ] = None,
    first: Annotated[
        bool, Option("--first", help="There is no publication at --previous yet.")
    ] = False,
    previous_key: Annotated[
        str | None,
        Option(metavar="PUBLIC-KEY|none", help="When changing keys: who signed the previous one."),
    ] = None,
    recut: Annotated[
        bool,
        Option("--recut", help="Cut new bands. The host can then narrow down returning readers."),
    ] = False,
    purge: Annotated[
        bool, Option("--purge", help="Delete replaced objects now, and not after a week.")
    ] = False,
    key: Annotated[
        str | None,
        Option(metavar="COLUMN", help="Publish a table for `wpir lookup`, keyed by this column."),
    ] = None,
    ignore_case: IgnoreCase = None,
    table_format: TableFormat = None,
    table: TableOptions,
    as_json: Json = False,
) -> None:
    """Make or update a publication, which any static host can serve."""
    import wpir_publisher

    # Publishing makes objects for every file and no cycles, so frequent collections find nothing.
    gc.set_threshold(100_000)
    figures = table.popularity(popularity)
    with progress_bar("publishing") as progress:
        published = wpir_publisher.publish(
            or_standard_input(source),
            out,
            cover=cover,
            leakage=leakage,
            min_cover=min_cover,
            popularity=figures,
            large=None if large is None else _size(large),
            site_url=site_url or None,
            hidden=hidden,
            sign=sign,
            previous=previous,
            previous_key=previous_key,
            first=first,
            recut=recut,
            purge=purge,
            progress=progress,
            private=[popularity] if popularity else [],
            key=key,
            ignore_case=ignore_case,
            format=table_format,
            encoding=None if key is None else table.encoding,
        )
    _note_files(published)
    _report(published, out)
    if as_json:
        show_json(asdict(published))
    else:
        show(published.catalog)


def _size(text: str) -> int:
    if not (match := _SIZE.fullmatch(text.strip())):
        raise UsageError(f"--large takes a size like 8MiB or 500kB, not {text!r}")
    power = " kmgt".index((match[2] or " ").lower())
    return int(float(match[1]) * (1024 if match[3] else 1000) ** power)


def _some(names: tuple[str, ...], shown: int) -> str:
    return ", ".join(names[:shown]) + ", ..." * (len(names) > shown)


def _note_files(published: "Published") -> None:
    if names := published.left_out:
        left_out = f"{counted(len(names), 'hidden name')} ({_some(names, 3)})"
        say(f"note: left out {left_out}; --hidden adds them")
    if names := published.large:
        say(
            f"note: {counted(len(names), 'large file')}, hidden only among each other and loaded "
            f"on a click: {_some(names, _NAMES_SHOWN)}"
        )
    if published.pages:
        say("what will not work in the browser reader:")
        for trait, affected in published.will_not_work.items():
            text, unit = _WILL_NOT_WORK[trait]
            say(f"  {text}: {counted(affected.files, unit)}, such as {affected.example}")
        say("  search engines, and visitors without JavaScript, see no page")


def _report(published: "Published", out: str) -> None:
    what = f"{counted(published.files, 'file')} in {counted(published.bands, 'band')}"
    if published.rows is not None:
        what = f"{counted(published.rows, 'row')} in {counted(published.bands, 'bundle')}"
    size = human_bytes(published.bytes)
    if published.changed:
        say(f"published {what} ({size}) to {out}, and wrote {human_bytes(published.written)}")
    else:
        say(f"found no change: {out} has {what} ({size})")
    say(f"signed by {published.key}" if published.key else "not signed; see --sign")
    if published.rows is not None:
        say(
            f"a lookup leaks {published.bits:.2f} bits, and costs "
            f"{human_bytes(published.read_bytes)} on average, after "
            f"{human_bytes(published.first_bytes)} the first time"
        )
        return
    least, most = published.min_cover, published.max_cover
    among = f"{least:,}" if least == most else f"{least:,} to {most:,}"
    reads = counted(published.reads, "page" if published.pages else "file")
    say(
        f"a read hides among {among} of {reads}, leaks {published.bits:.2f} bits, and costs "
        f"{human_bytes(published.read_bytes)} on average, after "
        f"{human_bytes(published.first_bytes)} once"
    )
    if published.others:
        say(
            f"{counted(published.others, 'other file')} lie in bands of their own, of "
            f"{published.others_min_cover:,} or more"
        )
    say(
        f"the host guesses a read {percent(published.guess)} of the time "
        f"({percent(published.blind_guess)} with no request at all), "
        f"{_BASES[published.popularity]}; whole visits give more away (wpir audit visits)"
    )
    if gain := published.recut:
        if max(gain.guess / gain.new_guess, gain.read_size / gain.new_read_size) > _WORTH_A_CUT:
            say(
                f"a new cut would make that {percent(gain.new_guess)}, with a read "
                f"{gain.new_read_size / gain.read_size:.2f} times the size; but --recut lets the "
                "host intersect a returning reader's old and new bands"
            )
        else:
            say("a new cut would gain next to nothing")
