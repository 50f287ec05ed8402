"""The report's body for an audit of visits."""

from collections.abc import Iterator
from importlib.resources import files

from wpir_client._disk import write_whole
from wpir_protocol._common import StrPath

from .._visits import OUTCOME_HEADER, SHARE_HEADER, VisitAudit, outcome_rows, share_rows
from ._report import _banner as banner
from ._report import _figure as figure
from ._report import _table as table
from ._report import _text


def write_visits_report(path: StrPath, audit: VisitAudit) -> None:
    from ._charts import house_style

    with house_style():
        body = "\n".join(visits_body(audit))
    head, tail = files(__package__).joinpath("report.html").read_text("utf-8").split("{body}")
    write_whole(path, [(head.replace("{title}", "wpir audit of visits") + body + tail).encode()])


def visits_body(audit: VisitAudit) -> Iterator[str]:
    from ._charts import bytes_words, visits_chart

    yield banner(None, audit.summary)
    yield table(SHARE_HEADER, share_rows(audit))
    yield '<div class="charts">'
    note = "Lower is more private, and left is cheaper."
    note += " Numbers are covers, and bars are intervals." * bool(audit.comparison)
    yield figure(visits_chart(audit, "visit"), "Named from whole visits", note)
    yield figure(
        visits_chart(audit, "single"),
        "Named from single queries",
        "What is left to a host that cannot tell which reads belong together.",
    )
    yield "</div><h3>What was audited</h3>"
    yield table(OUTCOME_HEADER, outcome_rows([audit], bytes_words))
    if audit.comparison:
        yield "<h3>Other ways to offer the site</h3>"
        yield table(OUTCOME_HEADER, outcome_rows(audit.comparison, bytes_words))
    yield '<p class="note">Requests and download are those of a visit, on average.</p>'
    yield "<h3>What the figures rest on</h3>"
    yield f"<ul>{''.join(f'<li>{_text(finding)}</li>' for finding in audit.findings)}</ul>"
