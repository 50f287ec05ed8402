"""From samples and a claim to figures and a verdict."""

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from itertools import islice
from typing import Literal

import numpy as np

from wpir_protocol import UsageError
from wpir_protocol._common import checked_number, counted

from .._data import METRIC_NAMES, Audit, Figure, Ints, Samples, Verdict, confidence_words, percent
from .._estimators import (
    Floor,
    detectable_rate,
    find_copies,
    looks_banded,
    looks_dealt,
    looks_skewed,
    lower_mean,
    size_floor,
    upper_mean,
    worths,
)
from .._guesser import (
    CountedChannel,
    Trial,
    copy_findings,
    guesser_findings,
    limit_findings,
    repeat_findings,
    run_trial,
    size_findings,
    unchecked,
)

DEFAULT_CONFIDENCE = 0.99
# Five floors under MaxL, three under MI, a ceiling over each, and two bounds on the download.
BOUNDS = 12

_FEWEST_SAMPLES = 100
_MOST_CLUES = 2
# In bits: what rounding a claim to three decimals can cost.
_ROUNDING = 0.0005
# A claim this near to log2(files) bits leaves little to catch.
_LITTLE_ROOM = 0.5
# Learning a fault and scoring it can each fail, so only this share of the samples is counted on.
_MARGIN = 0.75


@dataclass(frozen=True)
class Claim:
    """`bits` by metric, of which `metric` is the one that the client aims at."""

    metric: str
    bits: Mapping[str, float]
    download: float | None = None
    weights: Mapping[int, float] | None = None


@dataclass(frozen=True)
class _Measured:
    figure: Figure
    sizes: Floor
    best: Floor

    @property
    def leading(self) -> Floor:
        """Under skewed demand a guesser may have the higher bound and yet the lower estimate."""
        return max(self.sizes, self.best, key=lambda floor: floor.estimate)

    @property
    def excess(self) -> float:
        claimed = self.figure.claimed
        return -math.inf if claimed is None else self.best.lower - claimed


def error_rate(confidence: float) -> float:
    """For each single bound, so that all hold together with this confidence."""
    return (1 - checked_number("confidence", confidence, 0.5, 1 - 1e-9)) / BOUNDS


def check_demand(demand: str) -> None:
    if demand not in ("auto", "uniform", "any"):
        raise UsageError(f"there is no demand {demand!r}; choose auto, uniform or any")


def judge(samples: Samples, claim: Claim, demand: str, confidence: float) -> Audit:
    error = error_rate(confidence)
    if copies := find_copies(samples):
        samples = copies.originals or samples
    holds_copies = bool(copies and not copies.originals)
    basis = _basis(samples, demand)
    channel = None if holds_copies else CountedChannel.if_reliable(samples)
    trial = run_trial(samples, basis, counted=channel is not None, by_query=holds_copies)
    measured = {name: _measure(name, claim, trial, channel, error) for name in METRIC_NAMES}
    reach = {m: _detectable(trial, measured[m].sizes, bits) for m, bits in claim.bits.items()}
    # The client's own metric speaks, unless only the other is refuted, or could be.
    metric = max(
        claim.bits,
        key=lambda name: (
            measured[name].excess > _ROUNDING,
            bool(reach[name]),
            name == claim.metric,
        ),
    )
    detectable = reach[metric]
    verdict, summary = _verdict(samples, metric, measured[metric], detectable, confidence)
    guess = trial.guess_under_demand() or 2 ** measured["maxl"].figure.estimate / samples.files
    # No client can leak more than the whole index.
    has_room = min(claim.bits.values()) + _ROUNDING < math.log2(samples.files)
    gaps = tuple(unchecked(trial, copies, counted=channel is not None)) if has_room else ()
    if gaps and verdict == "consistent":
        summary += f" It leaves {counted(len(gaps), 'way')} of leaking unchecked."
    return Audit(
        verdict=verdict,
        summary=summary,
        findings=(
            *(copy_findings(copies) if copies else repeat_findings(samples)),
            *_findings(trial, verdict, measured[metric], detectable, guess),
            *limit_findings(trial),
        ),
        unchecked=gaps,
        mi=measured["mi"].figure,
        maxl=measured["maxl"].figure,
        download=download_figure(samples.queries.weights, error, claim),
        metric=metric,
        files=samples.files,
        samples=len(samples),
        confidence=confidence,
        method="counting" if channel else "guesser",
        demand=basis,
        guess=guess,
        detectable=detectable if verdict == "consistent" else None,
        weights=weight_shares(samples.queries.weights),
        planned_weights=claim.weights,
        settling=tuple(measured[metric].leading.stages()),
    )


def weight_shares(weights: Ints) -> dict[int, float]:
    values, counts = np.unique(weights, return_counts=True)
    return dict(zip(values.tolist(), (counts / len(weights)).tolist(), strict=True))


def download_figure(weights: Ints, error: float, claim: Claim | None = None) -> Figure:
    """The bounds take it that no query is lighter or heavier than any seen or planned."""
    known = [int(weights.min()), int(weights.max()), *((claim and claim.weights) or ())]
    least, extra = min(known), (weights - min(known)).astype(np.float64)
    return Figure(
        claim.download if claim else None,
        float(weights.mean()),
        least + lower_mean(extra, error),
        least + upper_mean(extra, error, max(known) - least),
    )


def _basis(samples: Samples, demand: str) -> Literal["uniform", "assumed uniform", "any"]:
    if demand == "uniform":
        return "uniform"
    if demand == "any" or len(samples) < _FEWEST_SAMPLES:
        return "any"
    if looks_skewed(samples) or looks_banded(samples):
        return "any"
    # With a few turns for every file there is nothing to gain by assuming.
    is_ample = len(samples) >= 4 * samples.files
    return "any" if is_ample and looks_dealt(samples) else "assumed uniform"


def _measure(
    metric: str, claim: Claim, trial: Trial, channel: CountedChannel | None, error: float
) -> _Measured:
    samples = trial.samples
    sizes = size_floor(
        metric, samples.files, trial.demand, error, samples.wanted, samples.queries.weights
    )
    floors = [sizes, *trial.floors(sizes)]
    best = max(floors, key=lambda floor: floor.lower)
    # The highest of several noisy estimates runs high, so a guesser must first beat the sizes.
    estimates = [floor.estimate for floor in floors if floor.lower > sizes.estimate]
    if channel and metric == "mi":
        estimates.append(channel.corrected_mi())
    estimate = max(sizes.estimate, best.estimate, *estimates)
    upper = max(channel.upper(metric, error), estimate) if channel else None
    return _Measured(Figure(claim.bits.get(metric), estimate, best.lower, upper), sizes, best)


def _detectable(trial: Trial, sizes: Floor, claim: float) -> float | None:
    """The excess in bits that would be caught if the wanted file came first too often."""
    most, parts = math.log2(sizes.files), trial.split
    if claim >= most or not trial.is_trained:
        return None
    wanted = trial.samples.wanted[parts.held_out]
    floor = sizes.of_guesser(wanted, np.ones(len(wanted)))
    top_score = most if sizes.metric == "mi" else 1.0
    # A fault must be learned as well as scored, and there may be fewer samples to learn from.
    count = parts.lesson_worths.sum()
    count = min(count, worths(wanted).sum() if trial.demand == "any" else len(wanted))
    allowed = floor.mean_for(claim + _ROUNDING) / top_score
    if detectable_rate(allowed, count, sizes.error) is None:
        return None
    rate = detectable_rate(allowed, _MARGIN * count, sizes.error) or 1.0
    return (rate * most if sizes.metric == "mi" else most + math.log2(rate)) - claim


def _verdict(
    samples: Samples, metric: str, measured: _Measured, detectable: float | None, confidence: float
) -> tuple[Verdict, str]:
    figure = measured.figure
    assert figure.claimed is not None
    name, claimed = METRIC_NAMES[metric], f"{figure.claimed:.3f} bits"
    if len(samples) < _FEWEST_SAMPLES:
        return "inconclusive", (
            f"The audit is inconclusive: it needs at least {_FEWEST_SAMPLES} retrievals to judge "
            f"a claim, and has {len(samples)}."
        )
    if measured.excess > _ROUNDING:
        return "exceeds", (
            f"The leakage exceeds the claim: {name} is at least {figure.lower:.3f} bits, "
            f"against {claimed} claimed, with {confidence_words(confidence)}."
        )
    if detectable is None and math.log2(samples.files) - figure.claimed > _LITTLE_ROOM:
        return "inconclusive", (
            f"The audit is inconclusive: on these {len(samples):,} retrievals even a perfect "
            f"guesser could not refute {claimed} of {name}. Record more, of more different files."
        )
    return "consistent", (
        f"The leakage is consistent with the claim: {len(samples):,} retrievals put {name} at "
        f"{figure.estimate:.3f} bits, against {claimed} claimed."
    )


def _findings(
    trial: Trial, verdict: Verdict, measured: _Measured, detectable: float | None, guess: float
) -> Iterator[str]:
    samples, sizes, claim = trial.samples, measured.sizes, measured.figure.claimed or 0.0
    if verdict == "exceeds":
        causes = list(size_findings(samples, claim)) if sizes.lower > claim else []
        if measured.best is not sizes:
            causes += islice(guesser_findings(trial), _MOST_CLUES)
        yield from causes or ["Some members of a query send it more often than the others do."]
    elif measured.best.lower > sizes.estimate:
        yield from islice(guesser_findings(trial), _MOST_CLUES)
    if verdict == "consistent":
        caught = (
            "The claim leaves too little room for this guesser to catch an excess."
            if detectable is None
            else "One plain fault, the wanted file listed first too often, would most likely have "
            f"shown from an excess of {detectable + 0.005:.2f} bits."
        )
        yield f"{caught} A fault of another shape could leak more."
    if trial.demand == "assumed uniform":
        yield "The wanted files look uniformly random, and the bounds assume that they are."
    elif trial.demand == "any":
        yield (
            f"The bounds hold for any demand, and rest on the {percent(sizes.coverage)} of files "
            "that were wanted. A server that knows this demand guesses the wanted file in "
            f"{percent(guess)} of queries; what it gains from popularity is not the client's fault."
        )
        if verdict == "inconclusive" and len(samples) >= _FEWEST_SAMPLES:
            yield "Files drawn uniformly at random, with `--demand uniform`, give tighter bounds."
