"""What a sample leaves open is said, and doing as the audit advises closes it."""

import math
import random
import re

import pytest

from benchmarks import audit_clients as clients
from benchmarks.audit_clients import CLAIM, FILES, faulty_pairs, honest_pairs, subset, wanted_files
from wpir_audit import audit_pairs, audit_sampler


def honest(files, weight, wanted, arrange=sorted, **options):
    rng = random.Random(1)
    pairs = [(m, arrange(subset(rng, m, range(files), weight))) for m in wanted]
    return audit_pairs(pairs, files, math.log2(files / weight), **options)


def uniform(files, samples):
    return wanted_files(random.Random(2), files, samples)


def told(audit, words):
    return any(words in sentence for sentence in audit.unchecked)


@pytest.mark.parametrize("name", ["M = 1000, w = 10", "M = 1024, w = 1 or 2"])
def test_nothing_is_left_open_for_an_honest_sorted_client(name):
    client = clients.HONEST[name]
    audit = audit_pairs(honest_pairs(name, 1), client.files, client.truth("maxl"))
    assert (audit.verdict, audit.as_dict()["unchecked"]) == ("consistent", [])
    assert "unchecked" not in audit.summary


def test_a_keyed_place_is_not_caught_and_so_is_named():
    pairs = faulty_pairs("the wanted file at a hash of the whole query", 1, 8000)
    audit = audit_pairs(pairs, FILES, CLAIM)
    (sentence,) = audit.unchecked
    assert re.search("100% of queries are not sorted|over 99% of queries are not sorted", sentence)
    assert audit.summary.endswith("It leaves 1 way of leaking unchecked.")


@pytest.mark.parametrize(
    ("arrange", "is_open"),
    [
        (lambda query: query[::-1], False),
        (lambda query: query[:: (-1) ** sum(query)], True),
        (lambda query: query[::-1] if query[0] == 7 else query, True),
        (lambda query: [*query, query[-1]], True),
    ],
    ids=["descending", "either way", "seldom reversed", "a file twice"],
)
def test_only_one_direction_for_all_queries_closes_the_order(arrange, is_open):
    assert told(honest(100, 5, uniform(100, 1000), arrange), "not sorted") == is_open


@pytest.mark.parametrize("key", [str, lambda name: int(name[1:])], ids=["letters", "numbers"])
def test_names_may_be_sorted_by_letter_or_by_number(key):
    rng = random.Random(3)
    queries = [(m, subset(rng, m, range(100), 5)) for m in uniform(100, 1000)]
    pairs = [(f"f{m}", sorted((f"f{j}" for j in query), key=key)) for m, query in queries]
    assert audit_pairs(pairs, 100, math.log2(20)).unchecked == ()


def test_a_counted_channel_covers_the_order():
    name = "M = 8, w = 2 or 3, shuffled"
    audit = audit_pairs(honest_pairs(name, 1), 8, clients.HONEST[name].truth("maxl"))
    assert (audit.method, audit.unchecked) == ("counting", ())


def test_hidden_groups_too_large_to_learn_are_named():
    rng, files = random.Random(4), 200_000
    client = clients.from_a_hidden_group(16, files)
    audit = audit_sampler(
        lambda m: client(rng, m), files, math.log2(files / 10), samples=2000, seed=4
    )
    assert audit.verdict == "consistent"
    assert told(audit, "hidden groups")
    assert all("a smaller catalog" in sentence for sentence in audit.unchecked)


def test_as_many_retrievals_as_advised_close_the_rare_files():
    few = honest(300, 4, uniform(300, 500))
    advised = [re.search(r"Record ([\d,]+)", each)[1].replace(",", "") for each in few.unchecked]
    assert len(advised) == 2
    assert honest(300, 4, uniform(300, max(map(int, advised)))).unchecked == ()


def test_files_that_skewed_demand_passes_over_are_named():
    (sentence,) = honest(300, 4, wanted_files(random.Random(5), 300, 3000, zipf=1)).unchecked
    assert "wanted too rarely" in sentence


def test_features_that_the_demand_switches_off_are_named():
    dealt = random.Random(6).sample([*range(100)] * 10, 1000)
    assert told(honest(100, 5, dealt, demand="uniform"), "nothing that it remembered")
    assert honest(100, 5, dealt, demand="any").unchecked == ()
    assert told(honest(500, 5, range(500), demand="any"), "nothing to learn from")


def test_the_limit_on_heavy_queries_is_named():
    assert "with its 8 nearest only" in honest(200, 70, uniform(200, 200)).findings[-1]
