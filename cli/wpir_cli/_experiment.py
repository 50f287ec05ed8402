"""What `wpir simulate` does: the paper's experiment, with a real server and the real client."""

import math
import tempfile
from collections.abc import Sequence
from pathlib import Path
from typing import Any, NamedTuple

from wpir_audit import Audit, audit_live
from wpir_audit._audits import describe, error_rate
from wpir_client import Plan, Privacy
from wpir_protocol import UsageError
from wpir_protocol._common import checked_count
from wpir_publisher._store import add_snapshot

from ._loopback import serving
from ._terminal import progress_bar

_MOST_FILES = 1_000_000
_SWEEP_TARGETS = 7
# A sweep goes from single files to downloads of 2**10 of them.
_SWEEP_BITS = 10
_QUERIES, _FEWEST_QUERIES = 2000, 100
# Files that one target downloads in all: unless the user asks for more, and at most.
_USUAL_DOWNLOAD, _MOST_DOWNLOAD = 1_000_000, 50_000_000


class Trial(NamedTuple):
    """One target. `capacity` is the best rate at `leakage` bits of `metric`."""

    target: str
    metric: str
    leakage: float
    capacity: float
    audit: Audit

    @property
    def rate(self) -> float:
        return 1 / self.audit.download.estimate

    def as_dict(self) -> dict[str, Any]:
        names = "target", "leakage", "rate", "capacity"
        return {name: getattr(self, name) for name in names} | self.audit.as_dict()


def run_experiment(
    files: int,
    leakages: Sequence[float],
    metric: str,
    queries: int | None,
    seed: int | None,
    confidence: float,
) -> list[Trial]:
    """All the targets' bounds hold together with this confidence."""
    if not 2 <= files <= _MOST_FILES:
        raise UsageError(f"--files must be from 2 to {_MOST_FILES:,}, not {files:,}")
    error_rate(confidence)
    checked_count("--seed", seed or 0, 0)
    targets = [Privacy(leakage=bits, metric=metric) for bits in leakages or _sweep(files)]
    plans = [Plan.optimal(files, target) for target in targets]
    counts = [_queries_for(plan, queries) for plan in plans]
    trials = []
    with tempfile.TemporaryDirectory(prefix="wpir-simulate-") as scratch:
        store, log, home = (Path(scratch, name) for name in ("store", "log", "home"))
        names = (b"%07d" % index for index in range(files))
        add_snapshot(store, ((name, [name]) for name in names))
        with serving(store, log) as url:
            for target, plan, count in zip(targets, plans, counts, strict=True):
                with progress_bar(label := describe(target)) as progress:
                    audit = audit_live(
                        url,
                        log,
                        target,
                        queries=count,
                        seed=seed,
                        confidence=min(1 - (1 - confidence) / len(targets), 1 - 1e-9),
                        progress=progress,
                        home=home,
                    )
                trials.append(Trial(label, metric, target.bits(files), plan.rate, audit))
    return trials


def _sweep(files: int) -> list[float]:
    most = math.log2(files)
    least, steps = max(most - _SWEEP_BITS, 0), _SWEEP_TARGETS - 1
    return [least + (most - least) * step / steps for step in range(_SWEEP_TARGETS)]


def _queries_for(plan: Plan, asked: int | None) -> int:
    usual = min(max(int(_USUAL_DOWNLOAD / plan.download), _FEWEST_QUERIES), _QUERIES)
    queries = usual if asked is None else checked_count("--queries", asked)
    if queries * plan.download > _MOST_DOWNLOAD:
        raise UsageError(
            f"at {plan.privacy.bits(plan.files):g} bits, {queries:,} queries of "
            f"{plan.download:,.0f} files each pass the limit of {_MOST_DOWNLOAD:,} files for a "
            f"target; raise --leakage, or use --queries {int(_MOST_DOWNLOAD / plan.download)}"
        )
    return queries
