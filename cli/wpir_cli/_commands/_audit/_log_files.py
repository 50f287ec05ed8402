"""The logs that `wpir audit log` is given: an observer's, or a static host's access logs."""

from collections.abc import Iterator, Sequence
from pathlib import Path

from wpir_audit import Audit
from wpir_audit._audits import Published, audit_records, audit_requests
from wpir_audit._logs import decode_lines, log_files
from wpir_protocol import UsageError
from wpir_protocol._publication import site_catalog, table_catalog
from wpir_publisher._publication import open_publication
from wpir_publisher._tables import Text, is_access_log, open_text, read_requests

from ..._terminal import progress_bar

_OBSERVER_LOGS = ("*.jsonl", "*.jsonl.gz")
_ACCESS_LOGS = ("*.log", "*.log[.-]*", "*access*")


def audit_logs(given: Sequence[Path], publication: str | None, confidence: float) -> Audit:
    observed, plain = _sorted_out(given)
    if not plain:
        if publication is not None:
            raise UsageError(
                "--publication goes with an access log in the common or combined format"
            )
        records = (
            record for path, text in _opened(observed) for record in decode_lines(path, text)
        )
        return audit_records(records, given, confidence)
    if observed:
        raise UsageError(
            f"{plain[0]} is an access log and {observed[0]} is not; audit each kind by itself"
        )
    published = None if publication is None else _published(publication)
    requests = (request for _, text in _opened(plain) for request in read_requests(text))
    return audit_requests(((each.path, each.served) for each in requests), published, confidence)


def _sorted_out(given: Sequence[Path]) -> tuple[list[Path], list[Path]]:
    """A folder stands for its observer's logs, or if it has none for its access logs."""
    observed, plain = [], []
    for path in given:
        if path.is_dir() and (found := log_files([path], _OBSERVER_LOGS)):
            observed += found
            continue
        for file in log_files([path], _ACCESS_LOGS):
            with open_text(file) as text:
                if is_access_log(text):
                    plain.append(file)
                elif file == path and text.peek().strip():
                    observed.append(file)
    return log_files(observed), log_files(plain)


def _opened(paths: Sequence[Path]) -> Iterator[tuple[Path, Text]]:
    with progress_bar("reading logs") as progress:
        for done, path in enumerate(paths):
            progress(done, len(paths))
            with open_text(path) as text:
                yield path, text


def _published(location: str) -> Published:
    with open_publication(location) as found:
        if found.root.site is None:
            catalog = table_catalog(found.id, found.root)
        else:
            catalog = site_catalog(found.id, found.root, found.index)
        return Published(catalog, found.bundles, found.objects())
