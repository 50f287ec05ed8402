"""Faulty clients are caught, and what gave them away is told."""

import math
import random
import re

import pytest

from benchmarks import audit as benchmark
from benchmarks import audit_clients as clients
from benchmarks.audit_clients import CLAIM, DEMANDS, FAULTS, FILES, faulty_pairs
from wpir_audit import audit_pairs, audit_sampler

# Each fault's own finding, as a regular expression.
TOLD = {
    "decoys from the lower half": "lies 50% to 100% of the way through the catalog",
    "decoys within 50 of the wanted file": "from the query's middle",
    "a constant seed": "had never been a decoy before in (99|over 99|100)%",
    "a seed made from the wanted file": "ledger or cache .* had sent this very query",
    "the last 10% never decoys": "lies 90% to 100% of the way",
    "the last 1% never decoys": "0 to 9 places from the end",
    "decoys drawn with replacement": "fewer than 10 different files",
    "5% of queries without decoys": r"without any decoy in [45]\.?\d?%",
    "the wanted file listed first": "comes first in 100% of queries, against 10% by chance",
    "a weight that depends on the wanted file": "1[01] files and has an index of . modulo 2",
    "a weight from a hash of the wanted file": "had sent a query of this weight",
    "the wanted file first in 3% of queries": "comes first",
    "the wanted file never listed last": "is listed in place 10 in 0% of queries",
    "a biased shuffle": "is listed in place 8 to 9",
    "the wanted file put among sorted decoys": "or more places from its sorted place",
    "only even decoys": "has an index of 1 modulo 2",
    "a scattered 2% never decoys": r"had never been a decoy before in 2\.?\d?%",
    "modulo bias": r"lies 50% to 100% of the way through the catalog in .*, against 3\d%",
    "one decoy at a fixed offset": "scored by their distances to each other",
    "one fixed decoy for each file": "has a top companion that had been its decoy",
    "a pool of 100 decoys for each file": "scored by their earlier decoys",
    "each decoy from another tenth": "shares its 1/10 of the catalog with 1 other member ",
    "decoys that add up to the wanted file": "their offset from the sum of the others",
    "a seed from the clock": "comes with a set of decoys that had been sent",
    "decoys reused from the last query": "also in a query sent 1 to 2 retrievals earlier",
    "the wanted file at the sum of the indices": "is listed at the sum of the indices modulo",
    "the wanted file at a hash of the lowest index": "as a guess from the lowest index",
    "the wanted file at the indices' exclusive or": "from the exclusive or of the indices",
    "sorted, with the wanted file's rank from the sum": "guess from the sum of the indices modulo",
    "the wanted file put among decoys in hash order": "where the usual order of decoys puts it",
    "decoys avoid the last 80 queries": r"also in a query sent 1 to 7\d retrievals earlier",
    "decoys dealt from a deck": r"a decoy in a query sent 1 to \d\d retrievals earlier",
    "the last wanted file as a decoy": "also in a query sent 1 retrieval later",
    "decoys from the query 700 before": "the query that was sent a fixed time earlier",
    "decoys a step from the last query": "follows a member of the last query by a step",
    "decoys that are hashes of the last query": "follows a member of the last query in a pair",
    "decoys from one of 16 hidden groups": "is outside the groups of decoys",
    "most decoys from one of 4 hidden groups": "a stranger to the kinds of decoys that go together",
    "one decoy from each of 9 hidden groups": "a stranger to the kinds of decoys that go together",
    "decoys in hidden pairs": "a decoy together with the other members",
    "two decoys that add up to the wanted file": "is the sum of two other members",
    "decoys that add up to 0": "as a guess from the sum of the others",
    "decoys that add up to a hash of the wanted file": "which file was wanted with this sum",
}
# Slight faults, and those that take long to learn, need more than the usual 3,000 samples.
_SAMPLES = {
    "the last 1% never decoys": 8000,
    "the wanted file first in 3% of queries": 8000,
    "a biased shuffle": 8000,
    "modulo bias": 8000,
    "one decoy from each of 9 hidden groups": 20_000,
}


@pytest.mark.parametrize("name", FAULTS)
def test_a_fault_is_caught_and_told(name):
    audit = audit_pairs(faulty_pairs(name, 100, _SAMPLES.get(name, 3000)), FILES, CLAIM)
    assert audit.verdict == "exceeds"
    assert CLAIM < audit.maxl.lower <= audit.maxl.estimate <= math.log2(FILES)
    assert re.search(TOLD[name], " ".join(audit.findings))


def test_an_honest_clients_findings_tell_of_no_fault():
    audit = audit_pairs(clients.honest_pairs("M = 1000, w = 10", 100, 2000), FILES, CLAIM)
    assert not [words for words in TOLD.values() if re.search(words, " ".join(audit.findings))]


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
    audit = audit_pairs(faulty_pairs(name, 103, 10_000, DEMANDS["Zipf 1"]), FILES, CLAIM)
    assert (audit.verdict, audit.demand) == ("exceeds", "any")


@pytest.mark.parametrize("demand", DEMANDS)
def test_no_demand_hides_decoys_that_avoid_earlier_queries(demand):
    pairs = faulty_pairs("decoys avoid the last 80 queries", 104, 3000, DEMANDS[demand])
    audit = audit_pairs(pairs, FILES, CLAIM)
    assert audit.verdict == "exceeds"
    assert re.search("in a query sent .* retrievals (earlier|later)", " ".join(audit.findings))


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


@pytest.mark.parametrize(("samples", "zipf"), [(1000, 0), (500, 1), (3000, 0.5)])
def test_the_excess_said_to_be_detectable_is_detected(samples, zipf):
    rng = random.Random(7)
    wanted = clients.wanted_files(rng, FILES, samples, zipf)

    def audit(client):
        return audit_pairs([(m, client(rng, m)) for m in wanted], FILES, CLAIM)

    faulty = clients.listed_first(audit(clients.subset).detectable, "maxl")
    assert sum(audit(faulty).verdict == "exceeds" for _ in range(10)) >= 9


@pytest.mark.parametrize("sampler", [lambda m: [m], lambda m: range(m - m % 10, m - m % 10 + 10)])
def test_twenty_samples_are_inconclusive(sampler):
    assert audit_sampler(sampler, FILES, CLAIM, samples=20, seed=8).verdict == "inconclusive"


def test_the_quick_part_of_the_benchmark_passes(capsys, monkeypatch):
    monkeypatch.setattr(benchmark, "SAMPLES", 3000)
    assert benchmark.main(["--quick"]) == 0
    assert "caught: 2 of 2; false alarms: 0 of 4" in capsys.readouterr().out
