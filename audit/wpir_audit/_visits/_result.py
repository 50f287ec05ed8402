"""What an audit of visits found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, dataclass
from typing import Any

from wpir_protocol._common import human_bytes

SHARE_HEADER = ("what the host sees", "reads named", "interval")
OUTCOME_HEADER = ("scheme", "cover", "one query", "whole visit", "interval", "requests", "download")

_SIGHTS = {"no_query": "no query", "single": "each query alone", "visit": "the whole visit"}


@dataclass(frozen=True, kw_only=True)
class Outcome:
    """One scheme at one cover. Shares are of reads, and costs are means for a visit."""

    scheme: str
    cover: float
    no_query: float
    single: float
    visit: float
    intervals: Mapping[str, tuple[float, float]]
    requests: float
    download: float
    bytes: float | None
    scored_visits: int
    scored_reads: int


@dataclass(frozen=True, kw_only=True)
class VisitAudit(Outcome):
    """docs/visits.md describes each field."""

    summary: str
    findings: Sequence[str]
    files: int
    links: int
    learned_visits: int
    confidence: float
    comparison: Sequence[Outcome] = ()

    def as_dict(self) -> dict[str, Any]:
        """The form that `--json` prints, which has `bytes` only where the sizes are known."""
        return asdict(self, dict_factory=lambda pairs: {k: v for k, v in pairs if v is not None})


def share_words(share: float) -> str:
    """Rounded, but never to a false 0% or 100%."""
    if 0 < share < 0.0005:
        return "under 0.1%"
    return "over 99.9%" if 0.9995 <= share < 1 - 1e-9 else f"{share:.1%}"


def share_rows(outcome: Outcome) -> list[list[str]]:
    """The cells under `SHARE_HEADER`."""
    return [
        [words, share_words(getattr(outcome, name)), _between(outcome.intervals[name])]
        for name, words in _SIGHTS.items()
    ]


def outcome_rows(outcomes: Iterable[Outcome]) -> list[list[str]]:
    """The cells under `OUTCOME_HEADER`."""
    return [
        [
            each.scheme,
            f"{each.cover:,.0f}",
            share_words(each.single),
            share_words(each.visit),
            _between(each.intervals["visit"]),
            f"{each.requests:,.1f}",
            f"{each.download:,.0f} files" if each.bytes is None else human_bytes(each.bytes),
        ]
        for each in outcomes
    ]


def _between(bounds: tuple[float, float]) -> str:
    return f"{bounds[0]:.1%} to {bounds[1]:.1%}"
