"""One cut for popularity and size.

The host's best guess is G = Σ max p over the bands, and a read costs B = Σ (p of a band) × (its
bytes). The cut lowers G × B^(1/5), so 1% on the guess is worth 5% on the bytes.
"""

import heapq

import numpy as np
from numpy.typing import ArrayLike, NDArray

Floats = NDArray[np.float64]
Numbers = NDArray[np.int64]

_ROUNDS = 3
_BYTES_PER_GUESS = 5


def cut(counts: ArrayLike, sizes: ArrayLike, bands: int, floor: int) -> Numbers:
    """A band for each file, the most popular first. Each band has `floor` files or more."""
    demand = np.asarray(counts, np.float64) + 0.5
    bands = min(bands, len(demand) // floor)
    home = np.zeros(len(demand), np.int64)
    if bands <= 1:
        return home
    # Ties must not fall by name: a band of neighboring names would give the topic away.
    # RandomState's stream is the same in every version of NumPy.
    shuffle = np.random.RandomState(0).permutation(len(demand))
    p = demand[shuffle] / demand.sum()
    size = np.asarray(sizes, np.float64)[shuffle] + 1
    even = p.min() == p.max()  # then the guess is fixed, and only sizes matter
    keys = [size] if even else [-p, size, size / p]
    orders = np.argsort(keys, kind="stable")
    found = np.empty_like(home)
    found[orders[0]] = np.arange(len(p)) * bands // len(p)
    for _ in range(1 if even else _ROUNDS):
        guess, cost = guess_and_cost(p, size, found)
        found = _Round(p, size, guess / (_BYTES_PER_GUESS * cost), floor).cut(orders, bands)
    # Neighbors join in a reader's runs, so they should be alike.
    rank = np.argsort(-np.bincount(found, p) / np.bincount(found), kind="stable")
    home[shuffle] = np.argsort(rank)[found]
    return home


def guess_and_cost(demand: Floats, sizes: Floats, home: Numbers) -> tuple[float, float]:
    p = demand / demand.sum()
    top = np.zeros(home.max() + 1)
    np.maximum.at(top, home, p)
    return float(top.sum()), float((np.bincount(home, p) * np.bincount(home, sizes)).sum())


class _Round:
    """A band is its files in each order, as the rows of one array."""

    def __init__(self, p: Floats, size: Floats, price: float, floor: int) -> None:
        self._p, self._priced, self._floor = p, size * price, floor

    def cut(self, everything: Numbers, bands: int) -> Numbers:
        home = np.zeros(len(self._p), np.int64)
        offers = [(*self._best_cut(everything), 0, everything)]
        for new in range(1, bands):
            _, order, position, old, orders = heapq.heappop(offers)
            home[orders[order, position:]] = new
            moved = home[orders] == new
            for band, part in ((old, orders[~moved]), (new, orders[moved])):
                if len(part) >= 2 * self._floor * len(orders):
                    rows = part.reshape(len(orders), -1)
                    heapq.heappush(offers, (*self._best_cut(rows), band, rows))
        return home

    def _best_cut(self, orders: Numbers) -> tuple[float, int, int]:
        """The change in cost, the order, and how many files stay on the left."""
        count, floor = orders.shape[1], self._floor
        left = np.arange(floor, count - floor + 1)
        # A cut that wastes a whole floor could leave too few files for the bands to come.
        left = left[left % floor <= count % floor]
        p = self._p[orders]
        mass, size = p.cumsum(1), self._priced[orders].cumsum(1)
        all_mass, all_size = mass[0, -1], size[0, -1]
        mass, size = mass.take(left - 1, 1), size.take(left - 1, 1)
        cost = mass * size + (all_mass - mass) * (all_size - size)
        cost += np.maximum.accumulate(p, 1).take(left - 1, 1)
        cost += np.maximum.accumulate(p[:, ::-1], 1).take(count - left - 1, 1)
        order, best = divmod(int(cost.argmin()), len(left))
        return float(cost[order, best] - p[0].max() - all_mass * all_size), order, int(left[best])
