"""What a host believes of each read, given all that it saw of the visit: forward-backward."""

from collections.abc import Sequence

import numpy as np
from scipy import sparse

from .._data import Floats, Ints
from ._chain import Chain

# For each read of one visit, the pages that it may have been, ascending. Each of them sends
# that query with the same chance, so the set says all that the query does.
Trail = Sequence[Ints]

# A product of two sparse matrices takes about this many times as long for each multiplication.
_SPARSE_COST = 12
_MOST_DENSE_CELLS = 1 << 23
# Chances this near to the highest differ from it only by rounding.
TIE = 1 - 1e-9


def beliefs(chain: Chain, trails: Sequence[Trail]) -> list[sparse.csr_array]:
    """For each place in a visit, a row of chances for each trail that is so long.

    The trails come longest first, so that those still going on are always the first rows.
    """
    pages = len(chain.demand)
    sets = [
        as_rows([trail[place] for trail in trails if place < len(trail)], pages)
        for place in range(len(trails[0]))
    ]
    found = [weighed(sets[0], chain.first)]
    for here in sets[1:]:
        before = found[-1][: here.shape[0]]
        found.append(_carry(before, chain.steps, chain.strays, chain.demand, here))
    later = sets[-1]
    for place in reversed(range(len(sets) - 1)):
        here, going_on = sets[place], later.shape[0]
        fits = _carry(later, chain.steps_back, chain.demand, chain.strays, here[:going_on]).data
        later = _filled(here, np.concatenate([fits, here.data[len(fits) :]]))
        found[place] = _filled(here, found[place].data * later.data)
    return found


def as_rows(sets: Sequence[Ints], pages: int) -> sparse.csr_array:
    starts = np.cumsum([0, *map(len, sets)], dtype=np.int32)
    members = np.concatenate(sets, dtype=np.int32)
    return sparse.csr_array((np.ones(len(members)), members, starts), shape=(len(sets), pages))


def weighed(sets: sparse.csr_array, prior: Floats) -> sparse.csr_array:
    return _filled(sets, prior[sets.indices])


def hits(chances: sparse.csr_array, wanted: Ints) -> Floats:
    """Whether the likeliest page of each row is the wanted one. Pages that tie share the hit."""
    starts = chances.indptr[:-1]
    is_best = chances.data >= _spread(chances, np.maximum.reduceat(chances.data, starts)) * TIE
    is_right = is_best & (chances.indices == _spread(chances, wanted))
    shares: Floats = np.add.reduceat(is_right, starts) / np.add.reduceat(is_best, starts)
    return shares


def _carry(
    source: sparse.csr_array,
    steps: sparse.csr_array,
    leaving: Floats,
    landing: Floats,
    sets: sparse.csr_array,
) -> sparse.csr_array:
    """`source @ (steps + outer(leaving, landing))`, only on `sets`, with rows that add up to 1."""
    rows, pages = source.shape
    chances = _spread(sets, source @ leaving) * landing[sets.indices]
    products = np.diff(steps.indptr)[source.indices].sum()
    if rows * pages <= _MOST_DENSE_CELLS and rows * steps.nnz < _SPARSE_COST * products:
        reached = source.toarray("F") @ steps
        return _filled(sets, chances + reached[_spread(sets, np.arange(rows)), sets.indices])
    reached = (source @ steps).multiply(sets)
    reached.sort_indices()
    # No chance is 0, so the sum has an entry for every member of the sets, in their order.
    return _filled(sets, (_filled(sets, chances, 1.0) + reached).data)


def _filled(sets: sparse.csr_array, values: Floats, total: float | None = None) -> sparse.csr_array:
    values = values / (total or _spread(sets, np.add.reduceat(values, sets.indptr[:-1])))
    return sparse.csr_array((values, sets.indices, sets.indptr), shape=sets.shape)


def _spread(sets: sparse.csr_array, by_row: Floats | Ints) -> Floats:
    return np.repeat(by_row, np.diff(sets.indptr))
