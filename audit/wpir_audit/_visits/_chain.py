"""How people move through a site, as a host learns it: a Markov chain of the first order."""

from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy import sparse
from scipy.optimize import minimize

from .._data import Floats, Ints

# The clicks that a page is taken to have had before any was seen, for the appeal of links to it.
_PRIOR_CLICKS = 3.0
_LEAST_CHANCE = 1 / 64
_PSEUDOCOUNTS = (1e-2, 1e6)


@dataclass(frozen=True, eq=False)
class Chain:
    """After page i comes page j with the chance `steps[i, j] + strays[i] * demand[j]`.

    All of `first`, `demand` and `strays` are positive, so no visit is impossible.
    """

    first: Floats
    demand: Floats
    steps: sparse.csr_array
    strays: Floats

    @cached_property
    def steps_back(self) -> sparse.csr_array:
        return self.steps.T.tocsr()

    def after(self, belief: Floats) -> Floats:
        following: Floats = belief @ self.steps + (belief @ self.strays) * self.demand
        return following


def count_reads(visits: Sequence[Ints], pages: int) -> Floats:
    return np.bincount(np.concatenate(visits), minlength=pages).astype(np.float64)


def learn(visits: Sequence[Ints], links: sparse.csr_array) -> Chain:
    """A page's observed steps count most. Where they are few, other moves fill in."""
    pages = links.shape[0]
    reads = count_reads(visits, pages)
    # A page that nobody was seen to read is likelier the more pages link to it.
    linked = 1 + links.sum(axis=0)
    unseen = linked * (np.count_nonzero(reads == 1) + 1) / linked.sum()
    demand = (reads + unseen) / (reads + unseen).sum()
    first = _first_pages(count_reads([visit[:1] for visit in visits], pages), demand)

    sources = np.concatenate([visit[:-1] for visit in visits])
    targets = np.concatenate([visit[1:] for visit in visits])
    seen = sparse.csr_array((np.ones(len(sources)), (sources, targets)), shape=links.shape)
    clicks = _clicks(links, seen)
    # A link, the back button, and a reload.
    moves = clicks, _backtracks(seen + clicks, demand), sparse.eye_array(pages, format="csr")
    *weights, by_chance = _step_weights(seen, moves, demand)
    steps = sum((weight * move for weight, move in zip(weights, moves, strict=True)), seen)
    totals = steps.sum(axis=1) + by_chance
    return Chain(first, demand, _scaled(steps, 1 / totals), by_chance / totals)


def _first_pages(starts: Floats, demand: Floats) -> Floats:
    """Visits may start where people read most, or anywhere, as from a search engine."""
    priors, used = np.array([demand, np.full(len(demand), 1 / len(demand))]), starts > 0
    weights = _pseudocounts(starts[used], starts.sum(), priors[:, used], np.ones((2, 1)))
    first: Floats = (starts + weights @ priors) / (starts.sum() + weights.sum())
    return first


def _clicks(links: sparse.csr_array, seen: sparse.csr_array) -> sparse.csr_array:
    """The chance of each link of a page, by how its target fares against its rivals elsewhere."""
    followed = seen.multiply(links)
    expected = followed.sum(axis=1) @ _normalized(links)
    appeal = (followed.sum(axis=0) + _PRIOR_CLICKS) / (expected + _PRIOR_CLICKS)
    return _normalized(links @ sparse.diags_array(appeal))


def _backtracks(steps: sparse.csr_array, demand: Floats) -> sparse.csr_array:
    """Going back, which no log shows, and on by another link of the page before."""
    onward = _likely(steps)
    siblings = _likely(_scaled(onward, demand).T.tocsr()) @ onward
    return _likely(siblings - sparse.diags_array(siblings.diagonal()))


def _likely(rows: sparse.csr_array) -> sparse.csr_array:
    """Few entries in each row, so that products stay sparse."""
    chances = _normalized(rows)
    return chances.multiply(chances >= _LEAST_CHANCE)


def _step_weights(
    seen: sparse.csr_array, moves: Sequence[sparse.csr_array], demand: Floats
) -> Floats:
    """How many steps from each page are credited to each kind of move, and to popularity."""
    if not seen.nnz:
        return np.ones(len(moves) + 1)
    steps = seen.tocoo()
    sources, targets = steps.row, steps.col
    chances = [*(move[sources, targets] for move in moves), demand[targets]]
    masses = [*(move.sum(axis=1)[sources] for move in moves), np.ones(len(sources))]
    totals = seen.sum(axis=1)[sources]
    return _pseudocounts(steps.data, totals, np.array(chances), np.array(masses))


def _pseudocounts(counts: Floats, totals: Floats, chances: Floats, masses: Floats) -> Floats:
    """The weights of some priors with which each event is best foretold from all the others.

    Event e happened `counts[e]` times in `totals[e]`. Prior k gives it `chances[k, e]`, and it
    and its rivals together `masses[k, e]`.
    """

    def surprise(logs: Floats) -> tuple[float, Floats]:
        weights = np.exp(logs)
        tops, bottoms = counts - 1 + weights @ chances, totals - 1 + weights @ masses
        slopes = (masses / bottoms - chances / tops) @ counts
        # A slight pull toward 1 settles what the events leave open.
        cost = counts @ np.log(bottoms / tops) + logs @ logs / 8
        return float(cost), slopes * weights + logs / 4

    bounds = [np.log(_PSEUDOCOUNTS)] * len(chances)
    weights: Floats = np.exp(minimize(surprise, np.zeros(len(bounds)), jac=True, bounds=bounds).x)
    return weights


def _normalized(rows: sparse.csr_array) -> sparse.csr_array:
    totals = rows.sum(axis=1)
    return _scaled(rows, 1 / np.where(totals > 0, totals, 1))


def _scaled(rows: sparse.csr_array, factors: Floats) -> sparse.csr_array:
    scaled = sparse.csr_array(sparse.diags_array(factors) @ rows)
    scaled.sort_indices()
    return scaled
