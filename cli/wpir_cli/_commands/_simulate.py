from typing import TYPE_CHECKING, Annotated

from typer import Option

from .._options import Json, Metric
from .._terminal import show, show_json, show_table
from ._audit import Confidence, Report, check_report, finish, show_exceptions

if TYPE_CHECKING:
    from .._experiment import Trial


def simulate(
    files: Annotated[int, Option(metavar="M", help="How many files the server holds.")],
    leakage: Annotated[
        list[float] | None,
        Option(metavar="BITS", help="A target. Repeat it for more; with none, sweep the curve."),
    ] = None,
    metric: Metric = "maxl",
    queries: Annotated[
        int | None,
        Option(metavar="N", help="Retrievals for each target: 2,000, or fewer if they are large."),
    ] = None,
    seed: Annotated[
        int | None, Option(metavar="N", help="Fix the wanted files. Decoys stay random.")
    ] = None,
    confidence: Confidence = 0.99,
    report: Report = None,
    as_json: Json = False,
) -> None:
    """Run the paper's experiment on a real server, and compare it with the capacity."""
    from .._experiment import run_experiment

    check_report(report)
    trials = run_experiment(files, leakage or [], metric, queries, seed, confidence)
    audits = [(trial.target, trial.audit) for trial in trials]
    if as_json:
        show_json([trial.as_dict() for trial in trials])
    else:
        _show(trials, files)
        show_exceptions(audits)
    finish(audits, report, "wpir simulate")


def _show(trials: list["Trial"], files: int) -> None:
    from wpir_audit._data import METRIC_NAMES

    def cells(trial: "Trial") -> list[str]:
        audit = trial.audit
        figures = audit.mi, audit.maxl, audit.download
        return [
            f"{trial.leakage:.3f}",
            str(audit.verdict),
            f"{audit.samples:,}",
            *(f"{figure.estimate:,.3f} ({figure.claimed:,.3f})" for figure in figures),
            f"{trial.rate:.4g} ({trial.capacity:.4g})",
        ]

    metric = METRIC_NAMES[trials[0].metric]
    show(f"{files:,} files on a real server, and the real client. Targets are bits of {metric}.")
    show("Each figure is measured from the server's log, and has the theory's in brackets.")
    show()
    header = "target", "verdict", "queries", "MI", "MaxL", "download (files)", "rate (capacity)"
    show_table(header, map(cells, trials), left=2)
