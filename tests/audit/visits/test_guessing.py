"""The guesser and its figures, against enumeration of all that could have happened."""

import itertools
from collections import Counter, defaultdict

import numpy as np
import pytest
from scipy import sparse

from wpir_audit import audit_visits
from wpir_audit._visits._beliefs import beliefs
from wpir_audit._visits._chain import learn
from wpir_audit._visits._scoring import interval
from wpir_client import Privacy

PAGES = 8
NAMES = [f"{page}.html" for page in range(PAGES)]
FIRST = np.array([0.3, 0.05, 0.2, 0.02, 0.15, 0.1, 0.11, 0.07])
# From each page by 1, 2 or 3 places, so no visit of three reads returns to a page.
HOPS = {1: 0.6, 2: 0.1, 3: 0.3}
WALKS = {
    (start, (start + a) % PAGES, (start + a + b) % PAGES): FIRST[start] * HOPS[a] * HOPS[b]
    for start, a, b in itertools.product(range(PAGES), HOPS, HOPS)
}


@pytest.fixture(scope="module")
def walked():
    walks = np.random.default_rng(1).choice(list(WALKS), 8000, p=list(WALKS.values()))
    return [[NAMES[page] for page in walk] for walk in walks]


def best_share(sights):
    """What the best guesser names. `sights(walk)` yields (read, what it knows, the chance)."""
    joint = defaultdict(Counter)
    for walk, chance in WALKS.items():
        for page, known, given in sights(walk):
            joint[known][page] += chance * given / len(walk)
    return sum(max(pages.values()) for pages in joint.values())


def pairs_with(page):
    return [frozenset({page, decoy}) for decoy in range(PAGES) if decoy != page]


@pytest.mark.parametrize("sparse_cost", [0, 10**9], ids=["sparse", "dense"])
@pytest.mark.parametrize("seed", range(4))
def test_beliefs_equal_the_sums_over_every_path(monkeypatch, sparse_cost, seed):
    monkeypatch.setattr("wpir_audit._visits._beliefs._SPARSE_COST", sparse_cost)
    rng = np.random.default_rng(seed)
    links = sparse.csr_array((rng.random((6, 6)) < 0.3) * 1.0)
    chain = learn([rng.integers(5, size=length) for length in (1, 4, 7, 3)], links)
    moves = chain.steps.toarray() + np.outer(chain.strays, chain.demand)
    assert [chain.first.sum(), *moves.sum(axis=1)] == pytest.approx([1] * 7)
    trails = [
        [np.sort(rng.choice(6, rng.integers(1, 7), replace=False)) for _ in range(length)]
        for length in (5, 4, 4, 2, 1)
    ]
    found = beliefs(chain, trails)
    for row, trail in enumerate(trails):
        exact = np.zeros((len(trail), 6))
        for path in itertools.product(*trail):
            exact[range(len(path)), path] += (
                chain.first[path[0]] * moves[path[:-1], path[1:]].prod()
            )
        rows = [chances.toarray()[row] for chances in found[: len(trail)]]
        np.testing.assert_allclose(rows, exact / exact[0].sum(), rtol=1e-9)


def test_the_shares_are_those_of_the_best_guesser_on_a_tiny_site(seeded, walked):
    def whole(walk):
        for queries in itertools.product(*map(pairs_with, walk)):
            yield from ((page, (at, queries), 7**-3) for at, page in enumerate(walk))

    exact = {
        "no_query": best_share(lambda walk: [(page, at, 1) for at, page in enumerate(walk)]),
        "single": best_share(lambda walk: [(p, q, 1 / 7) for p in walk for q in pairs_with(p)]),
        "visit": best_share(whole),
    }
    audit = audit_visits(walked, NAMES, Privacy(cover=2))
    for name, share in exact.items():
        lower, upper = audit.intervals[name]
        assert upper - 0.04 < lower < share < upper, name
    assert (audit.requests, audit.download, audit.bytes) == (3, 6, None)


def test_a_reader_who_keeps_bundles_shows_only_the_new_ones(walked):
    bands = [0, 1, 0, 0, 0, 1, 1, 1]

    def whole(walk):
        seen = [bands[page] for page in walk]
        sent = tuple(None if band in seen[:at] else band for at, band in enumerate(seen))
        return [(page, (at, sent), 1) for at, page in enumerate(walk)]

    sizes = dict.fromkeys(NAMES, 50)
    audit = audit_visits(walked[:3000], NAMES, sizes=sizes, compare=True, cut=lambda *_: bands)
    kept = audit.comparison[-1]
    assert kept.intervals["visit"][0] < best_share(whole) < kept.intervals["visit"][1]
    bundles = sum(chance * len({bands[page] for page in walk}) for walk, chance in WALKS.items())
    assert (kept.requests, kept.bytes / 200) == pytest.approx((bundles, bundles), abs=0.05)


def test_no_leakage_names_what_no_query_does_and_no_decoy_names_all(walked):
    silent = audit_visits(walked[:600], NAMES, Privacy(leakage=0))
    assert silent.visit == silent.no_query < 0.4
    bare = audit_visits(walked[:600], NAMES, Privacy(cover=1))
    assert bare.visit == bare.single == bare.intervals["visit"][1] == 1


def test_visits_that_were_learned_from_are_not_scored(seeded):
    # No page is in two visits, so a guesser that had seen a visit would name all of it.
    names = [str(page) for page in range(4000)]
    visits = np.random.default_rng(2).permutation(names).reshape(-1, 5).tolist()
    audit = audit_visits(visits, names, Privacy(cover=10))
    assert (audit.learned_visits, audit.scored_visits) == (400, 400)
    assert max(audit.single, audit.visit) < 0.25


def test_links_give_away_visits_like_none_that_was_seen(seeded):
    names = [str(page) for page in range(4000)]
    visits = np.random.default_rng(2).permutation(names).reshape(-1, 5).tolist()
    links = [link for visit in visits for link in itertools.pairwise(visit)]
    audit = audit_visits(visits, names, Privacy(cover=10), links=links * 2)
    assert audit.visit > 0.98
    assert audit.links == 3200


def test_visits_beyond_those_needed_for_scoring_are_learned_from(walked, monkeypatch):
    monkeypatch.setattr("wpir_audit._visits._audit._MOST_READS", 300)
    audit = audit_visits(walked[:1000], NAMES)
    assert (audit.scored_reads, audit.scored_visits, audit.learned_visits) == (300, 100, 900)


def test_a_crawler_is_guessed_in_stretches(seeded):
    audit = audit_visits([NAMES * 60] * 4, NAMES, Privacy(cover=2))
    assert (audit.scored_reads, audit.requests) == (960, 480)
    assert audit.visit > 0.95
    assert any("crawler" in finding for finding in audit.findings)


@pytest.mark.parametrize(("visits", "fewest"), [(10, 0), (300, 20)])
def test_intervals_hold_when_a_visits_reads_stand_or_fall_together(visits, fewest):
    rng = np.random.default_rng(visits)
    missed = 0
    for _ in range(1000):
        reads = rng.geometric(0.15, visits)
        named = rng.binomial(reads, rng.choice([0.02, 0.98], visits, p=[0.7, 0.3]))
        lower, upper = interval(named.astype(float), reads, 0.95)
        missed += not lower <= 0.308 <= upper
    assert fewest <= missed < 65
