"""Counters that are right across workers, and cost a retrieval under a microsecond.

Each worker adds to its own row of one shared table, and any of them sums the rows for a scrape.
Nothing here can hold a file or a client: the table's columns are fixed.
"""

import ctypes
from bisect import bisect_left
from collections.abc import Iterator
from itertools import accumulate
from multiprocessing.sharedctypes import RawArray
from types import SimpleNamespace
from typing import TypeAlias

from prometheus_client import Metric, generate_latest
from prometheus_client.core import CounterMetricFamily, GaugeMetricFamily, HistogramMetricFamily

Table: TypeAlias = "ctypes.Array[ctypes.c_double]"

_COUNTERS = {
    "queries": "Queries accepted.",
    "query_files": "Files that accepted queries asked for.",
    "answer_bytes": "Bytes that accepted queries asked for.",
    "answers_cut": "Answers that ended early, because the reader left or the store failed.",
    "store_errors": "Failed reads of the store.",
    "observer_records": "Queries that the observer wrote.",
    "observer_lost_records": "Queries that the observer could not write.",
    "observer_errors": "Failed writes of the observer.",
}
QUERIES, QUERY_FILES, ANSWER_BYTES, ANSWERS_CUT, STORE_ERRORS = range(5)
OBSERVER_RECORDS, OBSERVER_LOST, OBSERVER_ERRORS = range(5, len(_COUNTERS))
CONNECTIONS, _SECONDS, _FIRST_BUCKET = range(len(_COUNTERS), len(_COUNTERS) + 3)
_BUCKETS = (0.0001, 0.001, 0.01, 0.1, 1.0, 10.0, 100.0)
_FIRST_STATUS = _FIRST_BUCKET + len(_BUCKETS) + 1
_STATUSES = (400, 401, 404, 405, 408, 410, 412, 413, 431, 503)
_COLUMNS = _FIRST_STATUS + len(_STATUSES)


def new_table(workers: int) -> Table:
    return RawArray(ctypes.c_double, workers * _COLUMNS)


class Metrics:
    def __init__(self, table: "Table | None" = None, worker: int = 0) -> None:
        memory = bytearray(8 * _COLUMNS) if table is None else table
        self._table = memoryview(memory).cast("B").cast("d")
        self._row = self._table[worker * _COLUMNS : (worker + 1) * _COLUMNS]
        self._row[CONNECTIONS] = 0  # those of a worker that died are closed

    def add(self, column: int, amount: int = 1) -> None:
        self._row[column] += amount

    def total(self, column: int) -> float:
        return sum(self._table[column::_COLUMNS])

    def accepted(self, files: int, length: int) -> None:
        row = self._row
        row[QUERIES] += 1
        row[QUERY_FILES] += files
        row[ANSWER_BYTES] += length

    def answered(self, seconds: float) -> None:
        row = self._row
        row[_SECONDS] += seconds
        row[_FIRST_BUCKET + bisect_left(_BUCKETS, seconds)] += 1

    def refused(self, status: int) -> None:
        if status in _STATUSES:
            self._row[_FIRST_STATUS + _STATUSES.index(status)] += 1

    def render(self, files: int, snapshots: int) -> bytes:
        return generate_latest(SimpleNamespace(collect=lambda: self._families(files, snapshots)))

    def _families(self, files: int, snapshots: int) -> Iterator[Metric]:
        for column, (name, meaning) in enumerate(_COUNTERS.items()):
            yield CounterMetricFamily(f"wpir_{name}", meaning, self.total(column))
        refusals = CounterMetricFamily("wpir_refusals", "Requests refused.", labels=["status"])
        for column, status in enumerate(_STATUSES, _FIRST_STATUS):
            refusals.add_metric([str(status)], self.total(column))
        yield refusals
        counts = accumulate(map(self.total, range(_FIRST_BUCKET, _FIRST_STATUS)))
        yield HistogramMetricFamily(
            "wpir_answer_seconds",
            "Time from a query's last byte until its answer was handed to the network.",
            buckets=list(zip([*map(str, _BUCKETS), "+Inf"], counts, strict=True)),
            sum_value=self.total(_SECONDS),
        )
        yield GaugeMetricFamily("wpir_connections", "Open connections.", self.total(CONNECTIONS))
        yield GaugeMetricFamily("wpir_catalog_files", "Files in the current catalog.", files)
        yield GaugeMetricFamily("wpir_snapshots", "Snapshots that can be queried.", snapshots)
