"""What `wpir demo` does once it has a server."""

import random
import textwrap
import time
from collections.abc import Sequence
from pathlib import Path

from wpir_audit import Audit, audit_live, audit_sampler, write_report
from wpir_audit._data import FIGURE_HEADER, UNCHECKED_HEADER, figure_rows
from wpir_audit._logs import LogTail
from wpir_client import Client, Privacy, Receipt
from wpir_protocol import WpirError
from wpir_protocol._common import counted, human_bytes

from ._terminal import progress_bar, show, show_table

_FAVORITE = "json/decoder.py"
_QUERIES = 2000
# Between two weights, so that the audit has a mixture to measure.
_AUDITED = Privacy(cover=8.5)
# So high that an honest run of the demo all but never fails by chance.
_CONFIDENCE = 0.99999


class Tour:
    def __init__(self, url: str, log: Path, home: Path) -> None:
        self._url, self._log, self._home = url, log, home
        with Client(url, home=home, fresh=True) as client:
            self._names = client.catalog.names
        self._wanted = _FAVORITE if _FAVORITE in self._names else self._names[len(self._names) // 2]
        self._tail = LogTail(log)

    def run(self, report: Path) -> None:
        show(f"A server at {self._url} holds {len(self._names):,} files, and logs every query.")
        self._fetch_at_several_leakages()
        self._fetch_twice()
        audits = {
            "wpir's client": self._audit_our_client(),
            "A client whose decoys are neighbors": self._audit_a_leaky_client(),
        }
        write_report(report, audits, title="wpir demo")
        verdicts = [audit.verdict for audit in audits.values()]
        if verdicts != ["consistent", "exceeds"]:
            raise WpirError(
                f"the audits should be consistent and exceeds, and were {verdicts}; see {report}"
            )

    def _fetch_at_several_leakages(self) -> None:
        _step(f"1. Fetch {self._wanted} at five leakages, as five new readers.")
        covers = [Privacy(cover=cover) for cover in (1, 2, 32)]
        rows = []
        for privacy in [*covers, Privacy(leakage=2), Privacy(leakage=0)]:
            with Client(self._url, privacy, home=self._home, fresh=True) as client:
                receipt, seen = self._fetch(client)
            saw = ", ".join(seen) if len(seen) <= 3 else f"{seen[0]} and {len(seen) - 1:,} more"
            rows.append(
                [f"   {receipt.bits:5.2f} bits", f"{human_bytes(receipt.downloaded):>8}", saw]
            )
        show_table(["      leakage", "download", "what the server's log shows"], rows, left=3)

    def _fetch_twice(self) -> None:
        _step("2. Fetch it twice among 32. The server keeps what both queries hold.")
        for label, fresh in (("with new decoys", True), ("with wpir's ledger", False)):
            with Client(self._url, home=self._home, fresh=fresh) as client:
                common = set(self._fetch(client)[1]) & set(self._fetch(client)[1])
            which = f": {', '.join(sorted(common))}" if len(common) <= 3 else ""
            show(f"   {label}, {counted(len(common), 'file')}{which}")

    def _audit_our_client(self) -> Audit:
        _step(f"3. Audit the client against that log, over {_QUERIES:,} retrievals.")
        with progress_bar("auditing") as progress:
            audit = audit_live(
                self._url,
                self._log,
                _AUDITED,
                queries=_QUERIES,
                confidence=_CONFIDENCE,
                progress=progress,
                home=self._home,
            )
        header, *rows = (
            [f"   {first}", *rest] for first, *rest in (FIGURE_HEADER, *figure_rows(audit))
        )
        show_table(header, rows)
        show()
        _explain(audit)
        return audit

    def _audit_a_leaky_client(self) -> Audit:
        _step("4. Audit a faulty client, which takes its decoys from near the wanted file.")
        files = len(self._names)
        reach, weight = max(files // 40, 4), 8

        def neighbors(wanted: int) -> list[int]:
            near = {(wanted + step) % files for step in range(-reach, reach + 1)} - {wanted}
            return sorted([wanted, *random.sample(sorted(near), min(weight - 1, len(near)))])

        claim = Privacy(cover=weight).bits(files)
        audit = audit_sampler(neighbors, files, claim, samples=2 * _QUERIES, confidence=_CONFIDENCE)
        _explain(audit)
        return audit

    def _fetch(self, client: Client) -> tuple[Receipt, list[str]]:
        """Gives the query's names as the server logged them."""
        with client.fetch([self._wanted]) as retrieval:
            receipt = retrieval.receipt
        return receipt, [self._names[i] for i in await_query(self._tail, receipt, self._log)]


def await_query(tail: LogTail, receipt: Receipt, log: Path) -> Sequence[int]:
    """The receipt's query, as the server logged it."""
    for _ in range(500):
        for record in tail.new_records():
            if record.query == receipt.query:
                return record.query
        time.sleep(0.01)
    raise WpirError(f"no query appeared in {log}; is it the server's --observe folder?")


def _step(title: str) -> None:
    show()
    show(title)


def _explain(audit: Audit) -> None:
    _paragraph(" ".join([audit.summary, *audit.findings[:1]]))
    if audit.verdict != "exceeds" and audit.unchecked:
        _paragraph(f"{UNCHECKED_HEADER}:")
        for sentence in audit.unchecked:
            _paragraph(sentence, "- ")


def _paragraph(text: str, mark: str = "") -> None:
    indent = " " * (3 + len(mark))
    for line in textwrap.wrap(text, 80, initial_indent=f"   {mark}", subsequent_indent=indent):
        show(line)
