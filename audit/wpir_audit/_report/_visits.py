"""The report's body for an audit of visits."""

from collections.abc import Iterator

from .._visits import OUTCOME_HEADER, SHARE_HEADER, VisitAudit, outcome_rows, share_rows
from ._page import banner, bullets, figure, table


def visits_body(audit: VisitAudit) -> Iterator[str]:
    from ._charts import visits_chart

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
    yield table(OUTCOME_HEADER, outcome_rows([audit]))
    if audit.comparison:
        yield "<h3>Other ways to offer the site</h3>"
        yield table(OUTCOME_HEADER, outcome_rows(audit.comparison))
    yield '<p class="note">Requests and download are those of a visit, on average.</p>'
    yield "<h3>What the figures rest on</h3>"
    yield bullets(audit.findings)
