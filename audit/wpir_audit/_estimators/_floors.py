"""Floors under the leakage, from how well some guesser g names the wanted file.

With every file counted equally, MaxL ≥ log Σ_m E[g(m|Q) | m], and MI ≥ log M + E[log g(m|Q)]
(Barber and Agakov). The blind guesser g = 1/|Q| needs only the sizes of the queries, and meets
both floors if the client is honest.
"""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from .._data import Floats, Ints, Stage
from ._bounds import lower_mean
from ._demand import equal_shares

# A guesser keeps at least 2**-4 of its belief spread evenly, so no miss costs without limit.
_DOUBT_BITS = 4


@dataclass(frozen=True, eq=False)
class Floor:
    """`scores` are g for MaxL, and log2(M g) + `offset` for MI, so none is negative."""

    metric: str
    files: int
    demand: str
    error: float
    wanted: Ints
    scores: Floats
    offset: float = 0.0
    # A blind guesser favors no file, so the files never wanted may be taken to be like the rest.
    is_blind: bool = False
    # Where weights differ widely, MI depends much on the demand, and only uniform demand is meant.
    has_like_weights: bool = False

    @cached_property
    def estimate(self) -> float:
        return self._bits(self._mean, 1.0 if self.is_blind else self.coverage)

    @cached_property
    def lower(self) -> float:
        mean = lower_mean(self.scores, self.error, self._shares)
        if self.demand == "assumed uniform" and mean:
            # Take out whatever is owed to a skew too slight to be noticed.
            balanced = np.average(self.scores, weights=equal_shares(self.wanted))
            mean *= min(float(balanced) / self._mean, 1.0)
        return self._bits(mean, self.coverage)

    @cached_property
    def coverage(self) -> float:
        """The share of all files that the scores speak for. The others count as never guessed."""
        return 1.0 if self._shares is None else round(self._shares.sum()) / self.files

    def of_guesser(self, wanted: Ints, scores: Floats, offset: float = 0.0) -> "Floor":
        return replace(self, wanted=wanted, scores=scores, offset=offset, is_blind=False)

    def mean_for(self, bits: float) -> float:
        """The mean score at which this floor stands at so many bits."""
        if self.metric == "maxl":
            return math.exp2(bits) / (self.files * self.coverage)
        if self.has_like_weights:
            return bits + self.offset - math.log2(self.coverage)
        return (bits + self.offset) / self.coverage

    def stages(self) -> Iterator[Stage]:
        total = len(self.scores)
        for count in np.unique(
            np.geomspace(10 if total > 50 else 1, total, 12).round().astype(int)
        ):
            part = replace(self, wanted=self.wanted[:count], scores=self.scores[:count])
            yield Stage(int(count), part.estimate, part.lower)

    @cached_property
    def _shares(self) -> Floats | None:
        return equal_shares(self.wanted) if self.demand == "any" else None

    @cached_property
    def _mean(self) -> float:
        return float(np.average(self.scores, weights=self._shares))

    def _bits(self, mean: float, coverage: float) -> float:
        if self.metric == "maxl":
            return math.log2(max(self.files * coverage * mean, 1.0))
        if self.has_like_weights:
            # MI under the demand that is uniform on the wanted files. A target binds that one too.
            return max(mean - self.offset + math.log2(coverage), 0.0)
        return max(mean * coverage - self.offset, 0.0)


def size_floor(
    metric: str, files: int, demand: str, error: float, wanted: Ints, weights: Ints | Floats
) -> Floor:
    scores = np.log2(files / weights) if metric == "mi" else 1 / weights
    alike = bool(weights.max() <= 2 * weights.min())
    return Floor(
        metric, files, demand, error, wanted, scores, is_blind=True, has_like_weights=alike
    )


def information_scores(
    beliefs: Floats, weights: Ints, files: int, heaviest: int
) -> tuple[Floats, float]:
    """The scores and the offset of an MI floor. `heaviest` must come from training samples."""
    offset = max(math.log2(heaviest / files) + _DOUBT_BITS, 0.0)
    least = 2**-offset / files
    return np.log2((1 - least * weights) * beliefs / least + 1), offset
