"""The channel from wanted file to query, counted. It needs queries that repeat."""

import math

import numpy as np

from .._data import Floats, Hashes, Ints, Samples, scramble
from ._members import Members

_SAMPLES_PER_CELL = 8
# Queries seen only once stand for those never seen (Good and Turing), which must be rare.
_MOST_SINGLES = 0.02


def _cells(files: Ints, fingerprints: Hashes) -> Hashes:
    return scramble(fingerprints + files.astype(np.uint64))


class CountedChannel:
    """A cell is a wanted file with one query that it sent, as written."""

    def __init__(self, samples: Samples, chosen: Ints) -> None:
        wanted, fingerprints = samples.wanted[chosen], samples.queries.fingerprints[chosen]
        self._files = samples.files
        self._keys, first, counts = np.unique(
            _cells(wanted, fingerprints), return_index=True, return_counts=True
        )
        self._times_wanted = np.bincount(wanted)[wanted[first]]
        self._chance = counts / self._times_wanted
        self._query = np.unique(fingerprints[first], return_inverse=True)[1]
        self._row_sizes = np.unique(wanted, return_counts=True)[1]
        self.is_reliable = bool(
            len(self._row_sizes) == samples.files
            and len(wanted) >= _SAMPLES_PER_CELL * len(counts)
            and (counts == 1).sum() <= _MOST_SINGLES * len(wanted)
        )

    @classmethod
    def if_reliable(cls, samples: Samples) -> "CountedChannel | None":
        if len(samples) < _SAMPLES_PER_CELL * samples.files:
            return None
        channel = cls(samples, np.arange(len(samples)))
        return channel if channel.is_reliable else None

    def scores(self, rows: Members) -> Floats:
        """The counts as a guesser: each member's log chance of sending this query."""
        keys = _cells(rows.index, rows.fingerprint)
        cell = np.minimum(self._keys.searchsorted(keys), len(self._keys) - 1)
        chance = np.where(self._keys[cell] == keys, self._chance[cell], 0)
        scores: Floats = np.log(chance + 0.5 / self._row_sizes.mean())
        return scores

    def corrected_mi(self) -> float:
        """The counted MI less its first-order bias (Miller and Madow), for rows of any size."""
        spread = self._chance * (1 - self._chance) / self._times_wanted
        bias = (spread * (1 / self._chance - 1 / self._column_sums())).sum() / (2 * self._files)
        return max(self._mi() - float(bias) / math.log(2), 0.0)

    def upper(self, metric: str, error: float) -> float:
        """Both leakages are convex in the channel, so on average counting overstates them.

        One sample moves a counted figure by a bounded step, so McDiarmid's inequality limits how
        far below its average the figure can fall. That covers queries never seen, too.
        """

        def slack(steps: Floats) -> float:
            return math.sqrt(-math.log(error) / 2 * (self._row_sizes * steps**2).sum())

        tops = np.zeros(self._query.max() + 1)
        np.maximum.at(tops, self._query, self._chance)
        maxl = math.log2(min(tops.sum() + slack(1 / self._row_sizes), self._files))
        if metric == "maxl":
            return maxl
        mass = 1 / (self._files * self._row_sizes)
        return min(self._mi() + slack(mass * np.log2(math.e / mass)), maxl)

    def _column_sums(self) -> Floats:
        return np.bincount(self._query, self._chance)[self._query].astype(np.float64)

    def _mi(self) -> float:
        ratios = self._files * self._chance / self._column_sums()
        return float((self._chance * np.log2(ratios)).sum() / self._files)
