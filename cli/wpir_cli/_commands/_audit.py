from collections.abc import Iterator, Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer
from typer import Argument, Option

from wpir_protocol import Record, UsageError

from .._groups import OwnPopularity, PrivacyOptions, ServerOptions, TableOptions, grouped
from .._options import Json, Metric, Url
from .._terminal import progress_bar, say, show, show_json, show_table

if TYPE_CHECKING:
    from wpir_audit import Audit

app = typer.Typer(
    no_args_is_help=True,
    help="Measure what a client leaks. Exit status 3: more than claimed. 4: cannot tell.",
)

Report = Annotated[Path | None, Option(metavar="FILE", help="Also write an HTML report.")]
Confidence = Annotated[
    float, Option(metavar="P", help="The chance that all the bounds hold together.")
]

_STATUSES = {"exceeds": 3, "inconclusive": 4}


@app.command()
@grouped
def live(
    url: Url,
    *,
    log: Annotated[Path, Option(metavar="DIR", help="The server's --observe folder.")],
    target: PrivacyOptions,
    queries: Annotated[int, Option(metavar="N", help="Retrievals for each target.")] = 2000,
    demand: Annotated[
        str, Option(metavar="uniform|popularity", help="How the wanted files are drawn.")
    ] = "uniform",
    sweep: Annotated[
        bool, Option("--sweep", help="Also measure several other targets, under both metrics.")
    ] = False,
    seed: Annotated[
        int | None, Option(metavar="N", help="Fix the wanted files. Decoys stay random.")
    ] = None,
    confidence: Confidence = 0.99,
    report: Report = None,
    as_json: Json = False,
    server: ServerOptions,
    popularity: OwnPopularity = None,
    table: TableOptions,
) -> None:
    """Drive the real client, and judge its plan by the server's log."""
    from wpir_audit import audit_live
    from wpir_audit._audits import describe, error_rate, sweep_targets

    privacy = target.privacy()
    error_rate(confidence)
    _check_report(report)
    figures = table.popularity(popularity)
    targets = {describe(privacy): privacy}
    if sweep:
        with server.client(url, ledger="memory") as client:
            targets = sweep_targets(privacy, len(client.catalog))
    connection = server.arguments()
    audits = {}
    for label, each in targets.items():
        with progress_bar(label) as progress:
            audits[label] = audit_live(
                url,
                log,
                each,
                queries=queries,
                demand=demand,
                seed=seed,
                confidence=1 - (1 - confidence) / len(targets) if sweep else confidence,
                progress=progress,
                popularity=figures,
                **connection,
            )
    _conclude(audits, report, as_json, sweep=sweep)


@app.command()
def log(
    folders: Annotated[
        list[Path],
        Argument(metavar="DIR", help="--observe folders or log files, of any number of replicas."),
    ],
    confidence: Confidence = 0.99,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Estimate the leakage from the server's log alone, without a verdict."""
    from wpir_audit._audits import audit_records
    from wpir_audit._logs import decode_lines, log_files
    from wpir_publisher._tables import open_text

    def records() -> Iterator[Record]:
        paths = log_files(folders, ("*.jsonl", "*.jsonl.gz"))
        with progress_bar("reading logs") as progress:
            for done, path in enumerate(paths):
                progress(done, len(paths))
                with open_text(path) as text:
                    yield from decode_lines(path, text)

    _check_report(report)
    audit = audit_records(records(), folders, confidence)
    _conclude({", ".join(map(str, folders)): audit}, report, as_json)


@app.command()
def pairs(
    file: Annotated[
        Path,
        Argument(metavar="FILE", help='JSON Lines or CSV, with "wanted" and "query" in each row.'),
    ],
    files: Annotated[int, Option(metavar="M", help="How many files the catalog has.")],
    claim: Annotated[float, Option(metavar="BITS", help="The leakage that the client claims.")],
    metric: Metric = "maxl",
    demand: Annotated[
        str,
        Option(
            metavar="auto|uniform|any",
            help="What to assume of the wanted files. auto: uniform, unless a test finds a skew.",
        ),
    ] = "auto",
    encoding: Annotated[
        str | None, Option(metavar="NAME", help="FILE's code page, such as cp1251, if not Unicode.")
    ] = None,
    confidence: Confidence = 0.99,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Judge any client by its record of wanted files and queries."""
    from wpir_audit import audit_pairs

    from .._pairs import read_pairs

    _check_report(report)
    if report is not None and report.exists() and file.exists() and report.samefile(file):
        raise UsageError(f"the report would overwrite {file}; give it another name")
    record = read_pairs(file, files, encoding)
    audit = audit_pairs(record, files, claim, metric=metric, demand=demand, confidence=confidence)
    _conclude({file.name: audit}, report, as_json)


def _check_report(report: Path | None) -> None:
    """Before the work, which may be long."""
    from wpir_client._disk import checked_destination

    if report is not None:
        checked_destination(report)


def _conclude(
    audits: Mapping[str, "Audit"], report: Path | None, as_json: bool, *, sweep: bool = False
) -> None:
    from wpir_audit import write_report
    from wpir_audit._data import overall_verdict

    verdict = overall_verdict(audits.values())
    if as_json:
        gravest = next(audit for audit in audits.values() if audit.verdict == verdict).as_dict()
        each = [{"target": label, **audit.as_dict()} for label, audit in audits.items()]
        show_json(gravest | {"sweep": each} if sweep else gravest)
    elif sweep:
        _show_sweep(audits)
    else:
        _show(*audits.values())
    if report is not None:
        write_report(report, audits)
        say(f"wrote {report}")
    raise typer.Exit(_STATUSES.get(verdict or "", 0))


def _show(audit: "Audit") -> None:
    from wpir_audit._data import FIGURE_HEADER, figure_rows

    show(audit.summary)
    show()
    show_table(FIGURE_HEADER, figure_rows(audit))
    show()
    for finding in audit.findings:
        show(f"- {finding}")


def _show_sweep(audits: Mapping[str, "Audit"]) -> None:
    def cells(audit: "Audit") -> Iterator[str]:
        for figure in (audit.maxl, audit.mi, audit.download):
            yield from (f"{figure.claimed:.3f}", f"{figure.estimate:.3f}")

    header = ("target", "verdict", "MaxL", "measured", "MI", "measured", "download", "measured")
    rows = ([label, str(audit.verdict), *cells(audit)] for label, audit in audits.items())
    show_table(header, rows, left=2)
    doubtful = {label: audit for label, audit in audits.items() if audit.verdict != "consistent"}
    for label, audit in (doubtful or dict([next(iter(audits.items()))])).items():
        show()
        show(f"{label}:")
        _show(audit)
