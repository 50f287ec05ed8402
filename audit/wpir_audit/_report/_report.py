"""One HTML page that loads nothing from elsewhere."""

import os
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping
from html import escape
from importlib.resources import files

from wpir_client._disk import write_whole
from wpir_protocol import UsageError
from wpir_protocol._common import printable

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
    results: Audit | Mapping[str, Audit] | Iterable[tuple[str, Audit]],
    *,
    title: str = "wpir audit",
) -> None:
    """Write one audit, or several by their labels, as a page with pictures."""
    if isinstance(results, Audit):
        results = {"": results}
    labelled = list(results.items() if isinstance(results, Mapping) else results)
    if not labelled:
        raise UsageError("a report needs at least one audit")
    # Matplotlib is slow to import, and most audits draw nothing.
    from ._charts import house_style

    with house_style():
        body = "\n".join(_body(labelled))
    page = files(__package__).joinpath("report.html").read_text("utf-8")
    head, tail = page.split("{body}")
    write_whole(path, [(head.replace("{title}", _text(title)) + body + tail).encode()])


def _text(value: str) -> str:
    return escape(printable(value))


def _body(labelled: list[tuple[str, Audit]]) -> Iterator[str]:
    if len(labelled) == 1:
        yield from _section(1, *labelled[0], alone=True)
        return
    audits = dict(enumerate((audit for _, audit in labelled), 1))
    yield _banner(overall_verdict(audits.values()), _tally(audits.values()))
    rows = (
        [
            f'<a href="#audit-{number}">{number}. {_text(label)}</a>',
            f'<span class="{audit.verdict or "none"}">{audit.verdict or "no verdict"}</span>',
            *(f"{figure.estimate:.3f}" for figure in (audit.maxl, audit.mi)),
            str(len(audit.unchecked)),
        ]
        for number, (label, audit) in enumerate(labelled, 1)
    )
    yield _table(("audit", "verdict", "MaxL", "MI", "unchecked"), rows)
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
        yield f"<h2>{'' if alone else f'{number}. '}{_text(label)}</h2>"
    yield _banner(audit.verdict, audit.summary)
    if audit.unchecked:
        yield f'<div class="unchecked"><h3>{UNCHECKED_HEADER}</h3>{_list(audit.unchecked)}</div>'
    yield _table(FIGURE_HEADER, figure_rows(audit))
    guess = f" The wanted file was guessed in about {percent(audit.guess or 0)} of queries."
    yield (
        f'<p class="note">Samples: {audit.samples:,}. Files: {audit.files:,}. The bounds hold '
        f"together with {confidence_words(audit.confidence)}. {_METHODS[audit.method]}"
        f"{guess if audit.verdict else ''}</p>"
    )
    yield f"<h3>What the {'log shows' if audit.verdict is None else 'guesser found'}</h3>"
    yield _list(audit.findings or ["Nothing that it could be sure of."])
    # The curve is for uniform demand, and a static host's log has its readers' own.
    if audit.method in ("bundles", "objects"):
        yield "</section>"
        return
    yield '<div class="charts">'
    if alone:
        yield from _curves(audit.files, {number: audit})
    caption = "Planned and observed weights" if audit.planned_weights else "Observed weights"
    yield _figure(weights_chart(audit), caption, "A query's weight is the number of its files.")
    yield _figure(
        settling_chart(audit),
        "How the estimate settles",
        "As samples grow, the lower bound rises toward the estimate.",
    )
    yield "</div></section>"


def _curves(size: int, audits: Mapping[int, Audit]) -> Iterator[str]:
    from ._charts import curve_chart

    for metric, name in METRIC_NAMES.items():
        yield _figure(
            curve_chart(size, metric, audits),
            f"{name} and the optimal curve for {size:,} files",
            "No scheme lies left of the curve. Bars are the bounds, and may be smaller than a dot.",
        )


def _list(sentences: Iterable[str]) -> str:
    return f"<ul>{''.join(f'<li>{_text(sentence)}</li>' for sentence in sentences)}</ul>"


def _banner(verdict: str | None, sentence: str) -> str:
    return f'<p class="verdict {verdict or "none"}">{_text(sentence)}</p>'


def _figure(svg: str, caption: str, note: str) -> str:
    named = svg.replace("<svg", f'<svg role="img" aria-label="{caption}"', 1)
    return f"<figure><figcaption><b>{caption}</b> {note}</figcaption>{named}</figure>"


def _table(header: Iterable[str], rows: Iterable[Iterable[str]]) -> str:
    """The cells are HTML already."""
    head = "".join(f"<th>{name}</th>" for name in header)
    body = "".join(f"<tr>{''.join(f'<td>{cell}</td>' for cell in row)}</tr>" for row in rows)
    return f'<div class="table"><table><tr>{head}</tr>{body}</table></div>'
