"""Which queries of a log repeat, contain or narrow down each other."""

import math
from collections import Counter
from collections.abc import Iterator, Mapping
from itertools import chain, islice

import numpy as np
from scipy import sparse
from scipy.sparse.csgraph import connected_components
from scipy.special import bdtrc, gammaln, pdtrc

from .._data import Exposure, Flags, Floats, Ints, Overlaps, Queries

# Comparing every two queries takes a step for each file that they share.
_MOST_STEPS = 20_000_000
_MOST_MEMBERS = 4_000_000
_MOST_BATCHES = 8
_MOST_EXPOSURES = 20


def find_overlaps(logs: Mapping[tuple[str, int], Queries], error: float) -> Overlaps:
    """`logs` has ascending queries by (catalog, files). Chance is that of uniform draws."""
    distinct = {
        key: np.sort(np.unique(queries.fingerprints, return_index=True)[1])
        for key, queries in logs.items()
    }
    batches = [
        (key, chosen)
        for key, queries in logs.items()
        for chosen in islice(_batches(queries, distinct[key]), _MOST_BATCHES)
    ]
    share = error / (3 * len(batches))
    nested = narrowing = 0
    exposed: Counter[tuple[str, tuple[int, ...]]] = Counter()
    for (catalog, files), chosen in batches:
        batch = _Comparison(files, logs[catalog, files].take(chosen))
        crowds, couples = list(batch.crowds(share)), batch.couples(share)
        narrows = np.zeros(len(chosen), np.bool_)
        narrows[np.concatenate([couples.ravel(), *crowds])] = True
        nested += int(batch.is_wider.sum())
        narrowing += int(narrows.sum()) + batch.surplus(~narrows, share)
        found: dict[tuple[str, tuple[int, ...]], int] = {}
        for group in islice(chain(crowds, couples), 10 * _MOST_EXPOSURES):
            members, counts = np.unique(batch.queries.take(group).members, return_counts=True)
            found.setdefault((catalog, tuple(members[counts == len(group)].tolist())), len(group))
        exposed.update(found)
    different = sum(map(len, distinct.values()))
    return Overlaps(
        identical=sum(map(len, logs.values())) - different,
        nested=nested,
        narrowing=narrowing,
        exposed=tuple(Exposure(*key, count) for key, count in exposed.most_common(_MOST_EXPOSURES)),
        distinct=different,
        compared=sum(len(chosen) for _, chosen in batches),
        batches=len(batches),
    )


def _batches(queries: Queries, chosen: Ints) -> Iterator[Ints]:
    """From the end of the log, as many at a time as can be compared each with each."""
    while len(chosen):
        count = max(int(np.cumsum(queries.lengths[chosen[::-1]]).searchsorted(_MOST_MEMBERS)), 2)
        while count > 2:
            counts = np.unique(queries.take(chosen[-count:]).members, return_counts=True)[1]
            if (steps := int((counts**2).sum())) <= _MOST_STEPS:
                break
            count = max(int(count * 0.95 * math.sqrt(_MOST_STEPS / steps)), 2)
        yield chosen[-count:]
        chosen = chosen[:-count]


class _Comparison:
    """Different queries, each compared with each."""

    def __init__(self, files: int, queries: Queries) -> None:
        self.queries = queries
        self._files = files
        self._sizes = sizes = queries.lengths
        columns = np.unique(queries.members, return_inverse=True)[1]
        self._holds = sparse.csr_array((np.ones(len(columns), np.int32), columns, queries.starts))
        pairs = sparse.triu(self._holds @ self._holds.T, 1, "coo")
        first, second, common = pairs.row, pairs.col, pairs.data
        nested = common == np.minimum(sizes[first], sizes[second])
        # A query that contains another is a widened cover. It tells no more than the smaller one.
        self.is_wider: Flags = np.zeros(len(queries), np.bool_)
        self.is_wider[np.where(sizes[first] > sizes[second], first, second)[nested]] = True
        apart = ~self.is_wider[first] & ~self.is_wider[second]
        self._first, self._second, self._common = first[apart], second[apart], common[apart]

        # Clients that draw inside partitions overlap far more than the catalog's size suggests.
        # Once half of the files have been seen, the parts show as islands of linked queries.
        seen = self._holds.shape[1]
        self._pool = np.zeros(len(queries), np.int64)
        if 2 * seen >= files:
            self._pool = connected_components(pairs, directed=False)[1]
        self._pool_of_file = np.zeros(seen, np.int64)
        self._pool_of_file[columns] = self._pool[queries.owners()]
        self._pool_files: Floats = np.bincount(self._pool_of_file) * files / seen

    def crowds(self, error: float) -> Iterator[Ints]:
        """For each file that is in too many queries, those queries. The largest come first."""
        kept = np.flatnonzero(~self.is_wider)
        by_file = self._holds[kept].tocsc()
        counts = np.diff(by_file.indptr)
        draws = np.bincount(self._pool)
        chance = np.minimum(np.bincount(self._pool, self._sizes) / draws / self._pool_files, 1)
        tails = bdtrc(counts - 1, draws[self._pool_of_file], chance[self._pool_of_file])
        crowded = np.flatnonzero((counts > 1) & (tails < error / self._files))
        for column in crowded[np.argsort(-counts[crowded], kind="stable")]:
            yield kept[by_file.indices[by_file.indptr[column] : by_file.indptr[column + 1]]]

    def couples(self, error: float) -> Ints:
        """Pairs that share too many files: k or more have chance below C(a,k) C(b,k) / C(n,k)."""
        first, second, common = self._first, self._second, self._common

        def log_falling(top: Ints | Floats) -> Floats:
            logs: Floats = gammaln(top + 1) - gammaln(top - common + 1)
            return logs

        log_chance = (
            log_falling(self._sizes[first])
            + log_falling(self._sizes[second])
            - log_falling(self._pool_files[self._pool[first]])
            - gammaln(common + 1)
        )
        odd = log_chance < math.log(error / max(math.comb(len(self.queries), 2), 1))
        return np.column_stack([first[odd], second[odd]]).astype(np.int64)

    def surplus(self, among: Flags, error: float) -> int:
        """About how many of these queries overlap beyond chance, though no single pair shows it."""
        shared = int(self._common[among[self._first] & among[self._second]].sum())
        sizes = self._sizes * among
        products = np.bincount(self._pool, sizes) ** 2 - np.bincount(self._pool, sizes**2)
        by_chance = float((products / 2 / self._pool_files).sum())
        if not shared or pdtrc(shared - 1, by_chance) >= error:
            return 0
        return min(2 * round(shared - by_chance), int((among & ~self.is_wider).sum()))
