"""How an audit ends: on the terminal, in a report, and in the exit status."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, NoReturn

import typer
from typer import Option

from wpir_protocol import UsageError

from ..._terminal import say, show, show_json, show_table

if TYPE_CHECKING:
    from wpir_audit import Audit

Report = Annotated[Path | None, Option(metavar="FILE", help="Also write an HTML report.")]
Confidence = Annotated[
    float, Option(metavar="P", help="The chance that all the bounds hold together.")
]

Labelled = Sequence[tuple[str, "Audit"]]

_STATUSES = {"exceeds": 3, "inconclusive": 4}


def check_report(report: Path | None, *inputs: Path | None) -> None:
    """Before the work, which may be long."""
    from wpir_client._disk import checked_destination

    if report is not None and checked_destination(report).exists():
        for file in inputs:
            if file is not None and file.exists() and report.samefile(file):
                raise UsageError(f"the report would overwrite {file}; give it another name")


def conclude(
    audits: Mapping[str, "Audit"], report: Path | None, as_json: bool, *, sweep: bool = False
) -> NoReturn:
    from wpir_audit._data import overall_verdict

    if as_json:
        verdict = overall_verdict(audits.values())
        gravest = next(audit for audit in audits.values() if audit.verdict == verdict).as_dict()
        each = [{"target": label, **audit.as_dict()} for label, audit in audits.items()]
        show_json(gravest | {"sweep": each} if sweep else gravest)
    elif sweep:
        _show_sweep(list(audits.items()))
    else:
        _show(*audits.values())
    finish(list(audits.items()), report)


def finish(audits: Labelled, report: Path | None, title: str = "wpir audit") -> NoReturn:
    from wpir_audit import write_report
    from wpir_audit._data import overall_verdict

    if report is not None:
        write_report(report, audits, title=title)
        say(f"wrote {report}")
    raise typer.Exit(_STATUSES.get(overall_verdict(audit for _, audit in audits) or "", 0))


def show_exceptions(audits: Labelled) -> None:
    """What a table of verdicts leaves unsaid: any that is not consistent, and all unchecked."""
    consistent = (audit for _, audit in audits if audit.verdict == "consistent")
    _show_unchecked(sentence for audit in consistent for sentence in audit.unchecked)
    for label, audit in audits:
        if audit.verdict != "consistent":
            show()
            show(f"{label}:")
            _show(audit)


def show_sentences(sentences: Iterable[str]) -> None:
    for sentence in sentences:
        show(f"- {sentence}")


def _show(audit: "Audit") -> None:
    from wpir_audit._data import FIGURE_HEADER, figure_rows

    show(audit.summary)
    _show_unchecked(audit.unchecked)
    show()
    show_table(FIGURE_HEADER, figure_rows(audit))
    show()
    show_sentences(audit.findings)


def _show_unchecked(sentences: Iterable[str]) -> None:
    from wpir_audit._data import UNCHECKED_HEADER

    if distinct := list(dict.fromkeys(sentences)):
        show()
        show(f"{UNCHECKED_HEADER}:")
        show_sentences(distinct)


def _show_sweep(audits: Labelled) -> None:
    def cells(audit: "Audit") -> Iterator[str]:
        for figure in (audit.maxl, audit.mi, audit.download):
            yield from (f"{figure.claimed:.3f}", f"{figure.estimate:.3f}")

    header = ("target", "verdict", "MaxL", "measured", "MI", "measured", "download", "measured")
    show_table(header, ([label, str(audit.verdict), *cells(audit)] for label, audit in audits), 2)
    show_exceptions(audits)
    if all(audit.verdict == "consistent" for _, audit in audits):
        show()
        show(f"{audits[0][0]}: {audits[0][1].summary}")
        show_sentences(audits[0][1].findings)
