"""Rows logged twice are the log's fault, and a query sent twice is the client's."""

import math
import random

import pytest

from benchmarks import audit_clients as clients
from benchmarks.audit_clients import CLAIM, FILES, HONEST, honest_pairs, logged_twice, subset
from wpir_audit import audit_pairs


def suspects_the_log(audit):
    return any(finding.startswith("Suspect the log") for finding in audit.findings)


@pytest.mark.parametrize(
    ("name", "share", "delay"),
    [
        ("M = 1000, w = 10", 0.02, 1),
        ("M = 1000, w = 10", 0.02, None),
        ("M = 1000, w = 10", 0.3, 300),
        ("M = 1000, w = 10", 1, None),
        ("M = 1000, w = 10, Zipf 1", 0.1, None),
        ("M = 1024, w = 1 or 2", 0.3, None),
        ("M = 30, w = 5", 0.5, 1),
    ],
)
def test_rows_logged_twice_do_not_convict(name, share, delay):
    pairs = logged_twice(random.Random(1), honest_pairs(name, 1, 4000), share, delay)
    audit = audit_pairs(pairs, HONEST[name].files, HONEST[name].truth("maxl"))
    assert (audit.verdict, suspects_the_log(audit)) == ("consistent", True)
    assert "Record each retrieval exactly once" in audit.unchecked[-1]


def test_copies_in_a_large_catalog_are_not_taken_for_popular_files():
    rng, files = random.Random(2), 10**9
    pairs = [(m, subset(rng, m, range(files))) for m in clients.wanted_files(rng, files, 2000)]
    audit = audit_pairs(logged_twice(rng, pairs, 0.02, None), files, math.log2(files / 10))
    assert (audit.verdict, audit.demand, audit.samples) == ("consistent", "assumed uniform", 2000)
    assert "about 2% of its rows" in audit.findings[0]


def test_copies_do_not_hide_a_fault():
    pairs = clients.faulty_pairs("only even decoys", 3, 2000)
    audit = audit_pairs(logged_twice(random.Random(3), pairs, 0.1, None), FILES, CLAIM)
    assert (audit.verdict, suspects_the_log(audit)) == ("exceeds", True)


@pytest.mark.parametrize(
    ("share", "kept", "samples"),
    [(1, FILES, 6000), (1, FILES, 1000), (0.3, FILES, 6000), (1, 100, 6000)],
    ids=["a ledger", "a ledger that is seldom asked", "now and then", "a small cache"],
)
def test_a_client_that_repeats_its_queries_exceeds(share, kept, samples):
    rng, covers, pairs = random.Random(4), {}, []
    for wanted in clients.wanted_files(rng, FILES, samples):
        if wanted not in covers or rng.random() > share:
            covers[wanted] = subset(rng, wanted)
        pairs.append((wanted, covers[wanted]))
        if len(covers) > kept:
            del covers[next(iter(covers))]
    audit = audit_pairs(pairs, FILES, CLAIM)
    assert (audit.verdict, suspects_the_log(audit)) == ("exceeds", False)


def test_a_client_with_a_few_queries_for_each_file_exceeds():
    rng = random.Random(5)
    wanted = clients.wanted_files(rng, FILES, 8000)
    pairs = [(m, subset(random.Random(m + FILES * rng.randrange(10)), m)) for m in wanted]
    audit = audit_pairs(pairs, FILES, CLAIM)
    assert (audit.verdict, suspects_the_log(audit)) == ("exceeds", False)
