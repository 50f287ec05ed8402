"""What remembered decoys show of each file: where it is listed, and what company it keeps."""

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import connected_components

from .._data import Floats, Ints
from ._members import Members

_DIRECTIONS = 16
_ROUNDS = 6
# Files that were decoys less often than this on average show no directions.
_FEWEST_TIMES = 1.5


class Decoys:
    """Each table has a row for every file that was a decoy, and a last one for all others."""

    def __init__(self, rows: Members) -> None:
        is_decoy = ~rows.is_wanted
        self._files, file = np.unique(rows.index[is_decoy], return_inverse=True)
        owners, size = rows.owner[is_decoy], len(self._files) + 1
        times = np.maximum(np.bincount(file, None, size), 1)
        along = ((rows.place + 0.5) / rows.length - 0.5)[is_decoy]
        self._places: Ints = (1e6 * np.bincount(file, along, size) / times).astype(np.int64)
        linked = np.flatnonzero(np.diff(owners) == 0)
        links = csr_array((np.ones(len(linked)), (file[linked], file[linked + 1])), (size, size))
        self._groups: Ints = connected_components(links, directed=False)[1].astype(np.int64)
        self._groups[-1] = -1
        self._directions: list[tuple[float, Floats]] = []
        if times.mean() >= _FEWEST_TIMES:
            holds = csr_array((times[file] ** -0.5, (owners, file)), (len(rows.weights), size))
            self._directions = _main_directions(holds, np.sqrt(times / times.sum()))

    def usual_place(self, files: Ints) -> Ints:
        """In millionths of the query's length, from its middle."""
        return self._places[self._row(files)]

    def group_mates(self, rows: Members) -> Ints:
        """How many other members a chain of queries with decoys in common joins to this one."""
        groups = self._groups[self._row(rows.index)]
        mates = rows.weight - 1 - rows.standing(groups) - rows.standing(-groups)
        return np.where(groups < 0, 0, mates)

    def fit(self, rows: Members) -> Ints:
        """How well the member goes with the others, by which kinds of decoys go together."""
        at, fit = self._row(rows.index), np.zeros(len(rows))
        for strength, leaning in self._directions:
            own = leaning[at]
            fit += strength * own * (rows.across(np.add, own) - own)
        return (1e9 * fit).astype(np.int64)

    def _row(self, files: Ints) -> Ints:
        at = self._files.searchsorted(files)
        return np.where(np.append(self._files, -1)[at] == files, at, -1)


def _main_directions(holds: csr_array, plain: Floats) -> list[tuple[float, Floats]]:
    """The largest eigenvalues of how often two files share a query, and their vectors.

    They show groups that are loose, or that avoid each other, which single pairs are too rare to.
    `plain` is the direction in which frequent files merely meet frequent files, and is left out.
    """

    def meetings(vectors: Floats) -> Floats:
        met: Floats = holds.T @ (holds @ vectors) - vectors
        met[-1] = 0
        return met - np.outer(plain, plain @ met)

    vectors = np.random.default_rng(0).normal(size=(len(plain), _DIRECTIONS))
    for _ in range(_ROUNDS):
        vectors = np.linalg.qr(meetings(meetings(vectors)))[0]
    strengths, turn = np.linalg.eigh(vectors.T @ meetings(vectors))
    return list(zip(strengths.tolist(), turn.T @ vectors.T, strict=True))
