"""Audits of the real client, against a running server and its observer's log."""

import math
import time
import warnings
from array import array
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from wpir_client import Client, Plan, Privacy, PrivacyWarning
from wpir_protocol import Catalog, UsageError, WpirError
from wpir_protocol._common import StrPath, checked_count

from .._data import METRIC_NAMES, Audit, Ints, collect, draw_wanted
from .._logs import LogTail
from ._judge import DEFAULT_CONFIDENCE, Claim, error_rate, judge

# How long a log may stay without any awaited line before we give up on it.
_LOG_SECONDS = 5.0
# Between whole weights, where the metrics call for different mixtures.
_SWEEP_COVERS = (1.4, 2.5, 6.5, 16.5)
_SWEEP_LEVELS = 4


def audit_live(
    url: str,
    log: StrPath,
    privacy: Privacy | None = None,
    *,
    queries: int = 2000,
    demand: str = "uniform",
    seed: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
    progress: Callable[[int, int | None], None] | None = None,
    **client_options: Any,
) -> Audit:
    """Retrieve random files, each with an empty ledger, and judge the plan by what was logged.

    log: the folder that the server was given as `--observe`.
    demand: "uniform", or "popularity" to draw the wanted files by the popularity figures.
    seed: fixes the wanted files. Nothing can fix the client's decoys.
    progress: is called with (done, total).
    client_options: go to `Client`, such as `home`, `token`, `ca` and `popularity`.
    """
    queries = checked_count("queries", queries)
    error_rate(confidence)
    if demand not in ("uniform", "popularity"):
        raise UsageError(f"there is no demand {demand!r}; choose uniform or popularity")
    witness = _Witness(LogTail(log))
    # The user's own ledger is neither read nor charged, and one snapshot serves throughout.
    client_options.update(ledger="memory", refresh=1e9, accept_narrow=True)
    with (
        Client(url, privacy, **client_options) as client,
        # Nobody wants these files, so a narrow band harms nobody. It shows in the figures.
        warnings.catch_warnings(action="ignore", category=PrivacyWarning),
    ):
        plan, catalog = client.plan, client.catalog
        wanted = _wanted(plan, queries, demand, seed).tolist()
        for done, file in enumerate(wanted, 1):
            client.forget()  # a publication's kept bundles too, so that every read is sent
            with client.fetch([file]) as retrieval:
                if retrieval.receipt.catalog != catalog.id:
                    raise WpirError("the server dropped its catalog during the audit; run it again")
                witness.expect(catalog, retrieval.receipt.query)
            # A wrong folder shows at once, and lines are read before rotation can take them.
            if done % 1000 == 1 or done == queries:
                witness.wait()
            if progress:
                progress(done, queries)
    samples = collect(zip(wanted, witness.queries, strict=True), plan.files)
    metric = plan.privacy.metric
    if demand == "uniform":
        claim = Claim(metric, {"maxl": plan.maxl, "mi": plan.mi}, plan.download, plan.weights)
        return judge(samples, claim, "uniform", confidence)
    claim = Claim(metric, {"maxl": plan.maxl, "mi": plan.worst_mi}, *_planned(plan, wanted))
    return judge(samples, claim, "any", confidence)


def live_targets(
    catalog: Catalog, privacy: Privacy | None, sweep: bool
) -> dict[str, Privacy | None]:
    """The target asked for, and in a sweep several more, by their labels."""
    if catalog.layout is None:
        privacy = privacy or Privacy()
        more = _mixed_weights(privacy, len(catalog))
    else:
        # Runs double, and are sent whole, so both metrics ask for the same.
        most = len(catalog.layout.numbers).bit_length() - 1
        more = (Privacy(leakage=bits) for bits in range(most)[: -_SWEEP_LEVELS - 1 : -1])
    return {describe(target): target for target in [privacy, *(more if sweep else ())]}


def _mixed_weights(privacy: Privacy, files: int) -> Iterator[Privacy]:
    most = files // (privacy.partitions or 1)
    for cover in [cover for cover in _SWEEP_COVERS if cover < most] or [max(most, 1)]:
        bits = math.ceil(100 * math.log2(files / cover)) / 100
        for metric in METRIC_NAMES:
            yield replace(privacy, leakage=bits, normalized_leakage=None, cover=None, metric=metric)


def describe(privacy: Privacy | None) -> str:
    if privacy is None:
        return "the publisher's bands"
    if privacy.leakage is not None:
        target = f"leakage {privacy.leakage:g} bits"
    elif privacy.normalized_leakage is not None:
        target = f"normalized leakage {privacy.normalized_leakage:g}"
    else:
        target = f"cover {privacy.cover:g}"
    scheme = f", {privacy.scheme} scheme" if privacy.scheme else ""
    parts = f", {privacy.partitions:,} partitions" if privacy.partitions else ""
    return f"{METRIC_NAMES[privacy.metric]}, {target}{scheme}{parts}"


def _wanted(plan: Plan, count: int, demand: str, seed: int | None) -> Ints:
    popularity = plan._collection.popularity
    if demand == "popularity" and popularity is None:
        raise UsageError(
            "drawing files by popularity needs popularity figures, and there are none; the "
            "publisher can pack them, or you can bring a table (--popularity)"
        )
    return draw_wanted(plan.files, count, seed, popularity if demand == "popularity" else None)


def _planned(plan: Plan, wanted: Sequence[int]) -> tuple[float, dict[int, float]]:
    """The download and the weights that the plan gives these files."""
    shares: dict[int, float] = {}
    for file, count in Counter(wanted).items():
        for weight, chance in plan.weights_for(file).items():
            shares[weight] = shares.get(weight, 0) + chance * count / len(wanted)
    return sum(weight * share for weight, share in shares.items()), dict(sorted(shares.items()))


class _Witness:
    """Joins the client's record with the log, which may hold other clients' queries too."""

    def __init__(self, tail: LogTail) -> None:
        self.queries: list[Iterable[int]] = []
        self._tail = tail
        self._sent = 0
        self._awaited: Counter[tuple[str, bytes]] = Counter()

    def expect(self, catalog: Catalog, query: Sequence[int]) -> None:
        """A publication's host logs each bundle of a run as a query of its own."""
        self.queries.append(members := array("I", query))
        parts = [np.asarray(members)]
        if catalog.layout is not None:
            bands = catalog.layout.bands[parts[0]]
            parts = [parts[0][bands == band] for band in np.unique(bands)]
        self._sent += len(parts)
        self._awaited.update((catalog.id, part.tobytes()) for part in parts)

    def wait(self) -> None:
        """Until the server has logged every query, exactly as the client says that it sent it."""
        deadline = time.monotonic() + _LOG_SECONDS
        while True:
            for record in self._tail.new_records():
                key = record.catalog, np.array(record.query, np.uintc).tobytes()
                if self._awaited[key]:
                    self._awaited[key] -= 1
                    deadline = time.monotonic() + _LOG_SECONDS
            if not (missing := self._awaited.total()):
                self._awaited.clear()
                return
            if time.monotonic() > deadline:
                raise self._lacking(missing)
            time.sleep(0.01)

    def _lacking(self, missing: int) -> WpirError:
        if missing == self._sent:
            return UsageError(
                f"the server answered, but its query did not appear in {self._tail.folder}; start "
                "the server with --observe, and name that folder as the log"
            )
        return WpirError(
            f"{missing:,} of the {self._sent:,} queries sent did not appear in "
            f"{self._tail.folder}; the logs of all replicas must be in or below that folder, and "
            "the server's disk must have room"
        )
