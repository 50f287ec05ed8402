"""The audits of single queries."""

from pathlib import Path
from typing import Annotated

from typer import Argument, Option

from ..._groups import OwnPopularity, PrivacyOptions, ServerOptions, TableOptions, grouped
from ..._options import Json, Metric, Url
from ..._terminal import progress_bar
from ._verdicts import Confidence, Report, check_report, conclude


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
    from wpir_audit._audits import error_rate, live_targets

    privacy = target.given()
    error_rate(confidence)
    check_report(report)
    figures = table.popularity(popularity)
    with server.client(url, ledger="memory") as client:
        targets = live_targets(client.catalog, privacy, sweep)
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
    conclude(audits, report, as_json, sweep=sweep)


def log(
    logs: Annotated[
        list[Path],
        Argument(
            metavar="LOG", help="--observe folders or their files, or a publication's access logs."
        ),
    ],
    publication: Annotated[
        str | None,
        Option(metavar="FOLDER-OR-URL", help="What an access log's host served, for its bands."),
    ] = None,
    confidence: Confidence = 0.99,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Estimate the leakage from the server's log alone, without a verdict."""
    from ._log_files import audit_logs

    check_report(report, *logs)
    audit = audit_logs(logs, publication, confidence)
    conclude({", ".join(map(str, logs)): audit}, report, as_json)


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

    from ..._pairs import read_pairs

    check_report(report, file)
    record = read_pairs(file, files, encoding)
    audit = audit_pairs(record, files, claim, metric=metric, demand=demand, confidence=confidence)
    conclude({file.name: audit}, report, as_json)
