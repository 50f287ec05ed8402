"""Audits of any client, from its record or from its sampler."""

from collections.abc import Callable, Iterable

from wpir_client import Plan, Privacy
from wpir_client._plan import check_metric
from wpir_protocol._common import checked_count, checked_number

from .._data import Audit, checked_files, collect, draw_wanted
from ._judge import DEFAULT_CONFIDENCE, Claim, check_demand, error_rate, judge


def audit_pairs(
    pairs: Iterable[tuple[int, Iterable[int]]] | Iterable[tuple[str, Iterable[str]]],
    files: int,
    claim: float,
    *,
    metric: str = "maxl",
    demand: str = "auto",
    confidence: float = DEFAULT_CONFIDENCE,
) -> Audit:
    """Judge a claim of so many bits from (wanted file, query as sent) pairs.

    Each query must be an independent first draw. Files are indices from 0, or names.
    demand: "uniform" if the wanted files were drawn uniformly, "any" to assume nothing about
        them, or "auto" to assume that they are uniform unless a test finds otherwise.
    """
    files, claim = checked_files(files), checked_number("claim", claim, 0, 64)
    check_metric(metric)
    check_demand(demand)
    error_rate(confidence)
    cheapest = Plan.optimal(files, Privacy(leakage=claim, metric=metric))
    # A rounded claim would otherwise show a trace of another weight.
    weights = {weight: share for weight, share in cheapest.weights.items() if share > 0.005}
    stated = Claim(metric, {metric: claim}, weights=weights)
    return judge(collect(pairs, files), stated, demand, confidence)


def audit_sampler(
    sampler: Callable[[int], Iterable[int]],
    files: int,
    claim: float,
    *,
    metric: str = "maxl",
    samples: int = 20_000,
    seed: int | None = None,
    confidence: float = DEFAULT_CONFIDENCE,
) -> Audit:
    """Judge a function from the wanted index to a query. `seed` fixes the wanted files."""
    wanted = draw_wanted(checked_files(files), checked_count("samples", samples), seed)
    pairs = ((file, sampler(file)) for file in wanted.tolist())
    return audit_pairs(pairs, files, claim, metric=metric, demand="uniform", confidence=confidence)
