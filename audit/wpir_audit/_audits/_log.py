"""What the observer's log shows by itself. It does not know what was wanted, so it cannot judge."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence

import numpy as np

from wpir_protocol import Record, UsageError
from wpir_protocol._common import StrPath

from .._data import Audit, Figure, Ints, Overlaps, QueryList, percent
from .._estimators import size_floor
from .._logs import decode_lines, find_overlaps, log_files
from ._judge import DEFAULT_CONFIDENCE, download_figure, error_rate, weight_shares

_EXPOSURES_TOLD = 5
_FILES_TOLD = 8


def audit_log(log: StrPath | Iterable[StrPath], *, confidence: float = DEFAULT_CONFIDENCE) -> Audit:
    """Estimate the leakage from the `*.jsonl` files at or below one path or several."""
    paths = list(log) if isinstance(log, Iterable) and not isinstance(log, str) else [log]

    def records() -> Iterator[Record]:
        for path in log_files(paths):
            with open(path, "rb") as file:
                yield from decode_lines(path, file)

    return audit_records(records(), paths, confidence)


def audit_records(records: Iterable[Record], paths: Sequence[StrPath], confidence: float) -> Audit:
    error = error_rate(confidence)
    lists: dict[tuple[str, int], QueryList] = defaultdict(QueryList)
    for record in records:
        lists[record.catalog, record.files].append(record.query)
    if not lists:
        raise UsageError(
            f"there are no queries in {', '.join(map(str, paths))}; name the folder given to "
            "`wpir serve --observe`, once the server has answered some"
        )
    logs = {key: queries.finish() for key, queries in lists.items()}
    files = max(logs, key=lambda key: len(logs[key]))[1]
    weights = np.concatenate([queries.lengths for queries in logs.values()])
    # A query leaks by the share of its own catalog that it holds.
    scaled = np.concatenate([log.lengths * files / size for (_, size), log in logs.items()])
    unknown = np.zeros(len(weights), np.int64)
    mi, maxl = (size_floor(m, files, "uniform", error, unknown, scaled) for m in ("mi", "maxl"))
    overlaps = find_overlaps(logs, 1 - confidence)
    return Audit(
        verdict=None,
        summary=(
            f"Over {_queries(len(weights))}, MaxL is {maxl.estimate:.3f} bits and MI is "
            f"{mi.estimate:.3f} bits, if demand is uniform and the client honest. A log alone "
            "gives no verdict."
        ),
        findings=tuple(_findings(overlaps, weights, len(logs))),
        unchecked=(
            "A log does not say which files were wanted, so the choice of decoys is unchecked. "
            "`wpir audit live` or `wpir audit pairs` would check it.",
        ),
        mi=Figure(None, mi.estimate, mi.lower, None),
        maxl=Figure(None, maxl.estimate, maxl.lower, None),
        download=download_figure(weights, error),
        metric="maxl",
        files=files,
        samples=len(weights),
        confidence=confidence,
        method="sizes",
        demand="assumed uniform",
        guess=2**maxl.estimate / files,
        weights=weight_shares(weights),
        settling=tuple(maxl.stages()),
        overlaps=overlaps,
    )


def _queries(count: int) -> str:
    return f"{count:,} quer{'y' if count == 1 else 'ies'}"


def _findings(overlaps: Overlaps, weights: Ints, catalogs: int) -> Iterator[str]:
    if overlaps.narrowing:
        yield (
            f"{_queries(overlaps.narrowing)} narrow each other down, beyond chance. A client drew "
            "fresh decoys for a file that it had read before, or many clients want the same files."
        )
    else:
        yield "No queries narrow each other down beyond chance."
    for exposure in overlaps.exposed[:_EXPOSURES_TOLD]:
        files = exposure.files
        listed = ", ".join(map(str, files[:_FILES_TOLD]))
        more = f" and {len(files) - _FILES_TOLD:,} more" if len(files) > _FILES_TOLD else ""
        where = f" of catalog {exposure.catalog[:12]}" if catalogs > 1 else ""
        yield (
            f"{exposure.queries:,} different queries have only file{'s' * (len(files) > 1)} "
            f"{listed}{more}{where} in common."
        )
    yield (
        f"Identical to an earlier one: {_queries(overlaps.identical)}. Nested, holding all of "
        f"another: {_queries(overlaps.nested)}. Neither kind narrows a file down below the "
        "smaller query."
    )
    if overlaps.batches > catalogs:
        yield (
            f"The log is too long to compare every query with every other. The last "
            f"{overlaps.compared:,} of {overlaps.distinct:,} different queries were compared, "
            f"inside {overlaps.batches:,} batches."
        )
    if alone := float(np.mean(weights == 1)):
        yield f"{percent(alone)} of queries hold a single file, which the server then knows."
    if catalogs > 1:
        yield f"The log spans {catalogs:,} catalogs. Queries are compared only within each."
