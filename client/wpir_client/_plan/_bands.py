"""Bands: the one form that every scheme takes."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from . import _sampler
from ._capacity import Mixture
from ._sampler import Indices

RUN = np.dtype([("count", "<i8"), ("size", "<i8"), ("weight", "<i8"), ("lighter", "<f8")])


class Band(NamedTuple):
    """The files at places `start` to `start + size` of a plan's order."""

    start: int
    size: int
    mixture: Mixture

    @property
    def least_weight(self) -> int:
        return self.mixture.weight - (self.mixture.lighter > 0)

    def weight(self, coin: float) -> int:
        """One uniform `coin` serves every target: a stricter one never gives a lower weight."""
        return self.mixture.weight - (coin < self.mixture.lighter)


@dataclass(frozen=True, eq=False)
class Bands:
    """Consecutive stretches of `order`, or of the indices if it is None.

    Alike bands are held as one run, so a billion of them cost no more than one.
    """

    runs: NDArray[np.void]
    order: Indices | None = None

    @classmethod
    def of(cls, runs: Iterable[tuple[int, int, Mixture]], order: Indices | None = None) -> "Bands":
        """From (number of bands, files in each, their mixture)."""
        rows = [(count, size, *mixture) for count, size, mixture in runs if count]
        return cls(np.array(rows, RUN), order)

    @cached_property
    def run_starts(self) -> Indices:
        """Where each run starts, and then the number of files."""
        return np.concatenate([[0], np.cumsum(self.runs["count"] * self.runs["size"])])

    @cached_property
    def files(self) -> int:
        return int(self.run_starts[-1])

    @cached_property
    def places(self) -> Indices | None:
        """The inverse of `order`."""
        if self.order is None:
            return None
        places = np.empty_like(self.order)
        places[self.order] = np.arange(len(places))
        return places

    def band_of(self, index: int) -> Band:
        return self._band_at(index if self.places is None else int(self.places[index]))

    def home_of(self, members: Indices) -> Band:
        """The band that holds the middle one of these files: a function of the set alone."""
        places = self._places_of(members)
        return self._band_at(int(places[len(places) // 2]))

    def draw(self, band: Band, count: int, taken: Indices) -> Indices:
        """`count` uniform files of `band` that are not in `taken`, or as many as it has left.

        They come in the plan's order.
        """
        places = self._places_of(taken) - band.start
        places = places[(places >= 0) & (places < band.size)]
        count = min(count, band.size - len(places))
        drawn = _sampler.subset_avoiding(band.size, count, places) + band.start
        return drawn if self.order is None else self.order[drawn]

    def _places_of(self, indices: Indices) -> Indices:
        return np.sort(indices if self.places is None else self.places[indices])

    def _band_at(self, place: int) -> Band:
        run = int(self.run_starts.searchsorted(place, side="right")) - 1
        _, size, weight, lighter = self.runs[run].item()
        start = place - (place - int(self.run_starts[run])) % size
        return Band(start, size, Mixture(weight, lighter))
