"""Faulty clients are caught, and what gave them away is told."""

import math
import random

import pytest

from benchmarks import audit as benchmark
from benchmarks import audit_clients as clients
from benchmarks.audit_clients import CLAIM, FAULTS, FILES, faulty_pairs
from wpir_audit import audit_pairs, audit_sampler

TOLD = {
    "decoys from the lower half": "50% to 100% of the way through the catalog",
    "decoys within 50 of the wanted file": "from the query's middle",
    "a constant seed": "never been a decoy",
    "a seed made from the wanted file": "ledger or cache that remembers covers",
    "the last 10% never decoys": "90% to 100% of the way",
    "the last 1% never decoys": "0 to 9 places from the end",
    "decoys drawn with replacement": "fewer than 10 different files",
    "5% of queries without decoys": "without any decoy in 5",
    "the wanted file listed first": "comes first in 100% of queries, against 10% by chance",
    "a weight that depends on the wanted file": "a query of this weight",
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_caught(name):
    audit = audit_pairs(faulty_pairs(name, seed=100), FILES, CLAIM)
    assert audit.verdict == "exceeds"
    assert CLAIM < audit.maxl.lower <= audit.maxl.estimate <= math.log2(FILES)
    assert TOLD.get(name, "The wanted file") in " ".join(audit.findings)


@pytest.mark.parametrize("name", ["the last 1% never decoys", "decoys drawn with replacement"])
def test_the_slightest_faults_are_caught_under_mi_too(name):
    assert audit_pairs(faulty_pairs(name, 101), FILES, CLAIM, metric="mi").verdict == "exceeds"


def test_a_faults_estimate_is_near_its_true_leakage():
    # An upper file is known at once, and a lower one hides among ten.
    audit = audit_pairs(faulty_pairs("decoys from the lower half", 102), FILES, CLAIM)
    for figure, truth in ((audit.maxl, math.log2(550)), (audit.mi, CLAIM + math.log2(10) / 2)):
        assert figure.lower <= truth
        assert figure.estimate == pytest.approx(truth, abs=0.05)


@pytest.mark.parametrize("name", ["the last 10% never decoys", "the wanted file listed first"])
def test_skewed_demand_does_not_hide_a_fault(name):
    audit = audit_pairs(faulty_pairs(name, 103, zipf=1), FILES, CLAIM)
    assert (audit.verdict, audit.demand) == ("exceeds", "any")


def test_a_fault_is_caught_where_no_file_is_wanted_twice():
    rng, files = random.Random(4), 10**9
    audit = audit_sampler(
        lambda wanted: clients.subset(rng, wanted, range(files // 2)),
        files,
        math.log2(files / 10),
        samples=1000,
        seed=4,
    )
    assert audit.verdict == "exceeds"


def test_a_file_listed_twice_is_no_decoy():
    rng = random.Random(5)
    audit = audit_sampler(lambda m: sorted([m, *rng.choices(range(50), k=9)]), 50, 2.322, seed=5)
    assert audit.verdict == "exceeds"
    assert "list a file twice" in " ".join(audit.findings)


def test_a_mixture_tuned_for_mi_exceeds_the_same_bits_of_maxl():
    pairs = clients.honest_pairs("M = 1024, w = 1 or 2", 6)
    assert audit_pairs(pairs, 1024, 9.5, metric="mi").verdict == "consistent"
    assert audit_pairs(pairs, 1024, 9.5, metric="maxl").verdict == "exceeds"


def test_the_excess_said_to_be_detectable_is_detected():
    honest = audit_pairs(clients.honest_pairs("M = 1000, w = 10", 7, 2000), FILES, CLAIM)
    first_share = 2**honest.detectable / 10

    def sampler(wanted):
        query = clients.decoys(rng, wanted)
        query.insert(0 if rng.random() < first_share else rng.randrange(1, 10), wanted)
        return query

    rng = random.Random(7)
    audits = [audit_sampler(sampler, FILES, CLAIM, samples=2000, seed=seed) for seed in range(30)]
    assert sum(audit.verdict == "exceeds" for audit in audits) >= 27


@pytest.mark.parametrize("sampler", [lambda m: [m], lambda m: range(m - m % 10, m - m % 10 + 10)])
def test_twenty_samples_are_inconclusive(sampler):
    assert audit_sampler(sampler, FILES, CLAIM, samples=20, seed=8).verdict == "inconclusive"


def test_the_quick_part_of_the_benchmark_passes(capsys):
    assert benchmark.main(["--quick"]) == 0
    assert "caught: 6 of 6; false alarms: 0 of 4" in capsys.readouterr().out
