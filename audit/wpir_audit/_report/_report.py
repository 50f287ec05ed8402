"""The report of one audit, or of several."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping

from wpir_protocol import UsageError

from .._data import (
    FIGURE_HEADER,
    METRIC_NAMES,
    UNCHECKED_HEADER,
    Audit,
    confidence_words,
    figure_rows,
    overall_verdict,
    percent,
)
from .._visits import VisitAudit
from ._page import banner, bullets, figure, table, text, write_page
from ._visits import visits_body

_METHODS = {
    "counting": "Queries repeat often enough to count the channel, so there are upper bounds too.",
    "guesser": "The figures are floors, from the queries' sizes and from a guesser scored on "
    "held-out samples. They can refute a claim, and never prove one.",
    "sizes": "The figures come from the queries' sizes alone.",
    "bundles": "MaxL is exact, from the publication's bands. MI is counted in the log.",
    "objects": "Each object of the log stands for a band, and is counted here as one file.",
}


def write_report(
    path: str | os.PathLike[str],
    results: Audit | VisitAudit | Mapping[str, Audit] | Iterable[tuple[str, Audit]],
    *,
    title: str = "wpir audit",
) -> None:
    """Write one audit, or several by their labels, as a page with pictures."""
    if isinstance(results, VisitAudit):
        return write_page(path, title, visits_body(results))
    if isinstance(results, Audit):
        results = {"": results}
    labelled = list(results.items() if isinstance(results, Mapping) else results)
    if not labelled:
        raise UsageError("a report needs at least one audit")
    if any(isinstance(audit, VisitAudit) for _, audit in labelled):
        raise UsageError("an audit of visits needs a report of its own")
    return write_page(path, title, _body(labelled))


def _body(labelled: list[tuple[str, Audit]]) -> Iterator[str]:
    if len(labelled) == 1:
        yield from _section(1, *labelled[0], alone=True)
        return
    audits = dict(enumerate((audit for _, audit in labelled), 1))
    yield banner(overall_verdict(audits.values()), _tally(audits.values()))
    rows = (
        [
            f'<a href="#audit-{number}">{number}. {text(label)}</a>',
            f'<span class="{audit.verdict or "none"}">{audit.verdict or "no verdict"}</span>',
            *(f"{each.estimate:.3f}" for each in (audit.maxl, audit.mi)),
            str(len(audit.unchecked)),
        ]
        for number, (label, audit) in enumerate(labelled, 1)
    )
    yield table(("audit", "verdict", "MaxL", "MI", "unchecked"), rows)
    yield '<div class="charts">'
    for size in dict.fromkeys(audit.files for audit in audits.values()):
        yield from _curves(size, {n: audit for n, audit in audits.items() if audit.files == size})
    yield "</div>"
    for number, (label, audit) in enumerate(labelled, 1):
        yield from _section(number, label, audit, alone=False)


def _tally(audits: Iterable[Audit]) -> str:
    counts: Counter[str | None] = Counter(audit.verdict for audit in audits)
    words = {
        "exceeds": "found more leakage than claimed",
        "consistent": "found leakage consistent with the claim",
        "inconclusive": "could not tell",
        None: "had no claim to judge",
    }
    parts = [f"{counts[key]} {words[key]}" for key in words if key in counts]
    return f"Of {counts.total()} audits, {' and '.join(parts)}."


def _section(number: int, label: str, audit: Audit, *, alone: bool) -> Iterator[str]:
    from ._charts import settling_chart, weights_chart

    yield f'<section id="audit-{number}">'
    if label or not alone:
        yield f"<h2>{'' if alone else f'{number}. '}{text(label)}</h2>"
    yield banner(audit.verdict, audit.summary)
    if audit.unchecked:
        yield f'<div class="unchecked"><h3>{UNCHECKED_HEADER}</h3>{bullets(audit.unchecked)}</div>'
    yield table(FIGURE_HEADER, figure_rows(audit))
    guess = f" The wanted file was guessed in about {percent(audit.guess or 0)} of queries."
    yield (
        f'<p class="note">Samples: {audit.samples:,}. Files: {audit.files:,}. The bounds hold '
        f"together with {confidence_words(audit.confidence)}. {_METHODS[audit.method]}"
        f"{guess if audit.verdict else ''}</p>"
    )
    yield f"<h3>What the {'log shows' if audit.verdict is None else 'guesser found'}</h3>"
    yield bullets(audit.findings or ["Nothing that it could be sure of."])
    # The curve is for uniform demand, and a static host's log has its readers' own.
    if audit.method in ("bundles", "objects"):
        yield "</section>"
        return
    yield '<div class="charts">'
    if alone:
        yield from _curves(audit.files, {number: audit})
    caption = "Planned and observed weights" if audit.planned_weights else "Observed weights"
    yield figure(weights_chart(audit), caption, "A query's weight is the number of its files.")
    yield figure(
        settling_chart(audit),
        "How the estimate settles",
        "As samples grow, the lower bound rises toward the estimate.",
    )
    yield "</div></section>"


def _curves(size: int, audits: Mapping[int, Audit]) -> Iterator[str]:
    from ._charts import curve_chart

    for metric, name in METRIC_NAMES.items():
        yield figure(
            curve_chart(size, metric, audits),
            f"{name} and the optimal curve for {size:,} files",
            "No scheme lies left of the curve. Bars are the bounds, and may be smaller than a dot.",
        )
