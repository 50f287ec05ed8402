"""What an audit found."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import asdict, astuple, dataclass, field
from typing import Any, Literal, NamedTuple

Verdict = Literal["consistent", "exceeds", "inconclusive"]

METRIC_NAMES = {"maxl": "MaxL", "mi": "MI"}
FIGURE_HEADER = ("", "claimed", "estimate", "at least", "at most")
UNCHECKED_HEADER = "Not checked"


@dataclass(frozen=True)
class Figure:
    """A claim beside a measurement and its confidence bounds. None means unknown."""

    claimed: float | None
    estimate: float
    lower: float | None
    upper: float | None


class Stage(NamedTuple):
    """The leakage as the first so many samples put it."""

    samples: int
    estimate: float
    lower: float


@dataclass(frozen=True)
class Exposure:
    """Different queries that have only these files in common, beyond chance."""

    catalog: str
    files: Sequence[int]
    queries: int


@dataclass(frozen=True)
class Overlaps:
    """How the queries of a log relate to each other. docs/audit.md defines each count."""

    identical: int
    nested: int
    narrowing: int
    exposed: Sequence[Exposure]
    distinct: int
    compared: int
    batches: int


@dataclass(frozen=True, kw_only=True)
class Audit:
    """Leakage is in bits, and the download in files. docs/audit.md describes each field."""

    verdict: Verdict | None
    summary: str
    findings: Sequence[str]
    unchecked: Sequence[str] = ()
    mi: Figure
    maxl: Figure
    download: Figure
    metric: str
    files: int
    samples: int
    confidence: float
    method: Literal["counting", "guesser", "sizes", "bundles", "objects"]
    demand: Literal["uniform", "assumed uniform", "any"]
    guess: float | None
    detectable: float | None = None
    weights: Mapping[int, float]
    planned_weights: Mapping[int, float] | None = None
    settling: Sequence[Stage] = field(repr=False)
    overlaps: Overlaps | None = None

    def as_dict(self) -> dict[str, Any]:
        """The form that `--json` prints."""
        settling = [stage._asdict() for stage in self.settling]
        return asdict(self) | {"unchecked": list(self.unchecked), "settling": settling}


def percent(share: float) -> str:
    """Rounded, but never to a false 0% or 100%."""
    if 0 < share < 0.0995:
        return f"{100 * share:.2g}%" if share >= 1e-4 else "under 0.01%"
    return "over 99%" if 0.995 <= share < 1 - 1e-9 else f"{share:.0%}"


def confidence_words(confidence: float) -> str:
    doubt = float(f"{100 * (1 - confidence):.2g}")
    return f"{100 - doubt:.10g}% confidence"


def overall_verdict(audits: Iterable[Audit]) -> Verdict | None:
    """The gravest of several."""
    verdicts = {audit.verdict for audit in audits}
    by_gravity: tuple[Verdict, ...] = ("exceeds", "inconclusive", "consistent")
    return next((verdict for verdict in by_gravity if verdict in verdicts), None)


def figure_rows(audit: Audit) -> list[list[str]]:
    """The cells under `FIGURE_HEADER`."""
    figures = {"MaxL (bits)": audit.maxl, "MI (bits)": audit.mi, "download (files)": audit.download}
    if audit.method == "objects":
        del figures["download (files)"]  # nothing says how many files an object holds
    return [
        [name, *("-" if value is None else f"{value:,.3f}" for value in astuple(figure))]
        for name, figure in figures.items()
    ]
