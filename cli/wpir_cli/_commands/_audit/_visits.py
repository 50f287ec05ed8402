from contextlib import ExitStack
from itertools import chain
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

from typer import Argument, Option

from wpir_protocol import UsageError

from ..._groups import OwnPopularity, PrivacyOptions, ServerOptions, TableOptions, grouped
from ..._options import Json
from ..._terminal import human_bytes, progress_bar, say, show, show_json, show_table
from ._verdicts import Report, check_report, show_sentences

if TYPE_CHECKING:
    from wpir_audit import VisitAudit


@grouped
def visits(
    file: Annotated[
        Path,
        Argument(
            metavar="VISITS", help='An access log, or a table of "visit" and "path", in order.'
        ),
    ],
    url: Annotated[
        str | None, Argument(metavar="URL", help="The store or the publication, or its folder.")
    ] = None,
    *,
    table: Annotated[
        Path | None,
        Option("--table", metavar="TABLE", help="Audit a store of these names, counts and sizes."),
    ] = None,
    links: Annotated[
        Path | None,
        Option(metavar="TABLE", help='Links, "from" and "to". A publication has its own.'),
    ] = None,
    target: PrivacyOptions,
    compare: Annotated[
        bool, Option("--compare", help="Also play each scheme at several covers, as --report does.")
    ] = False,
    min_reads: Annotated[
        int, Option(metavar="N", help="Score only visits of at least N reads.")
    ] = 1,
    seed: Annotated[int, Option(metavar="N", help="Picks the visits to learn from.")] = 0,
    confidence: Annotated[
        float, Option(metavar="P", help="The chance that an interval holds.")
    ] = 0.99,
    report: Report = None,
    as_json: Json = False,
    popularity: OwnPopularity = None,
    size_column: Annotated[
        str | None, Option(metavar="COLUMN", help="The table's sizes, if not bytes or size.")
    ] = None,
    reading: TableOptions,
    server: ServerOptions,
) -> None:
    """Play a host that follows whole visits, and count the reads that it names."""
    from wpir_audit import audit_visits, write_report

    from ._sites import published_links, publishers_cut, reaching
    from ._visit_files import read_links, read_visits

    privacy = target.given()
    if (url is None) == (table is None):
        raise UsageError("audit the visits against one thing: a URL, or --table TABLE")
    check_report(report, file, table, links, popularity)
    paths = read_visits(file, reading.encoding)
    listed_links = [] if links is None else read_links(links, reading.encoding)
    figures = reading.popularity(popularity)
    known: dict[str, Any]
    with ExitStack() as stack:
        if table is not None:
            known = _listed(table, reading, size_column) | {"links": listed_links}
        else:
            address, options = stack.enter_context(reaching(url or "", server.arguments()))
            all_links = chain(listed_links, published_links(address, options))
            known = {"source": address, "links": all_links, **options}
        if figures is not None:
            known["popularity"] = figures
        audit = audit_visits(
            paths,
            privacy=privacy,
            min_reads=min_reads,
            compare=compare or report is not None,
            cut=publishers_cut,
            seed=seed,
            confidence=confidence,
            progress=stack.enter_context(progress_bar("guessing")),
            **known,
        )
    if as_json:
        show_json(audit.as_dict())
    else:
        _show(audit)
    if report is not None:
        write_report(report, audit, title="wpir audit of visits")
        say(f"wrote {report}")


def _listed(table: Path, reading: TableOptions, size_column: str | None) -> dict[str, Any]:
    from wpir_publisher._tables import FigureOptions, read_figures

    names, counts, sizes = read_figures(table, FigureOptions(*reading), size_column)
    return {
        "source": names,
        "popularity": counts and dict(zip(names, counts, strict=True)),
        "sizes": sizes and dict(zip(names, sizes, strict=True)),
    }


def _show(audit: "VisitAudit") -> None:
    from wpir_audit._visits import OUTCOME_HEADER, SHARE_HEADER, outcome_rows, share_rows

    show(audit.summary)
    show()
    show_table(SHARE_HEADER, share_rows(audit))
    show()
    offer = "this publication" if audit.scheme == "publication" else f"the {audit.scheme} scheme"
    size = "" if audit.bytes is None else f" and {human_bytes(audit.bytes)}"
    show(
        f"With {offer} at cover {audit.cover:,.0f}, among {audit.files:,} files, the average "
        f"visit takes {audit.requests:,.1f} requests, for {audit.download:,.0f} files{size}."
    )
    show()
    if audit.comparison:
        show_table(OUTCOME_HEADER, outcome_rows(audit.comparison))
        show()
    show_sentences(audit.findings)
