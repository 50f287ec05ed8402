"""Honest clients are left alone, whatever is asked of them."""

import math
import random

import numpy as np
import pytest

from benchmarks.audit_clients import DEMANDS, HONEST, honest_pairs, subset, wanted_files
from wpir_audit import audit_pairs, audit_sampler, channel_leakage
from wpir_client import Plan, Privacy, UsageError


@pytest.mark.parametrize("name", HONEST)
def test_an_honest_client_is_consistent(name):
    client = HONEST[name]
    audit = audit_pairs(honest_pairs(name, 100, 4000), client.files, client.truth("maxl"))
    assert audit.verdict == "consistent"
    assert "another shape could leak more" in " ".join(audit.findings)
    assert "Suspect the log" not in " ".join(audit.findings)
    for metric in ("maxl", "mi"):
        figure, truth = getattr(audit, metric), client.truth(metric)
        assert figure.lower <= truth <= (figure.upper or math.inf)
        assert (figure.upper is None) == (audit.method != "counting")


@pytest.mark.parametrize(("files", "cover"), [(8, 3.5), (1000, 1.5), (10**6, 9.5)])
@pytest.mark.parametrize("metric", ["maxl", "mi"])
def test_our_own_plans_are_measured_within_a_twentieth_of_a_bit(seeded, files, cover, metric):
    plan = Plan.optimal(files, Privacy(cover=cover, metric=metric))
    audit = audit_sampler(plan.draw, files, getattr(plan, metric), metric=metric, seed=1)
    assert audit.verdict == "consistent"
    assert audit.method == ("counting" if files == 8 else "guesser")
    assert audit.mi.estimate == pytest.approx(plan.mi, abs=0.05)
    assert audit.maxl.estimate == pytest.approx(plan.maxl, abs=0.05)
    assert audit.download.lower <= plan.download <= audit.download.upper


@pytest.mark.parametrize("seed", range(4))
def test_counted_intervals_hold_the_exact_leakage_of_a_lopsided_channel(seed):
    rng = np.random.default_rng(seed)
    queries = [[file for file in range(4) if bits >> file & 1] for bits in range(1, 16)]
    channel = rng.random((4, 15)) * [[file in query for query in queries] for file in range(4)]
    channel /= channel.sum(axis=1, keepdims=True)
    pairs = [
        (file, queries[query])
        for file, count in enumerate((2000, 3000, 5000, 10_000))
        for query in rng.choice(15, count, p=channel[file])
    ]
    exact = channel_leakage(channel)
    audit = audit_pairs(pairs, 4, exact.maxl)
    assert (audit.verdict, audit.method) == ("consistent", "counting")
    for figure, truth in zip((audit.mi, audit.maxl), exact, strict=True):
        assert figure.lower <= truth <= figure.upper < figure.lower + 0.4
        assert figure.estimate == pytest.approx(truth, abs=0.05)


def test_the_servers_guess_under_skewed_demand_is_a_figure_of_its_own():
    audit = audit_pairs(honest_pairs("M = 1000, w = 10, Zipf 1", 2), 1000, math.log2(100))
    best = Plan.optimal(1000, Privacy(cover=10), popularity=1 / np.arange(1, 1001)).guess
    assert audit.verdict == "consistent"
    assert audit.guess == pytest.approx(best, abs=0.02)
    assert "not the client's fault" in " ".join(audit.findings)


@pytest.mark.parametrize(("files", "turns"), [(8, 1000), (1000, 8), (3000, 2), (6000, 1)])
@pytest.mark.parametrize("demand", ["auto", "uniform"])
def test_a_loop_over_the_files_does_not_let_the_guesser_count_cards(files, turns, demand):
    rng = random.Random(3)
    pairs = [(m, subset(rng, m, range(files), 4)) for _ in range(turns) for m in range(files)]
    assert audit_pairs(pairs, files, math.log2(files / 4), demand=demand).verdict == "consistent"


@pytest.mark.parametrize("demand", DEMANDS)
@pytest.mark.parametrize("name", ["M = 1000, w = 10", "M = 1000, 100 whole parts"])
def test_a_pattern_in_the_demand_is_not_blamed_on_the_client(name, demand):
    audit = audit_pairs(honest_pairs(name, 8, 2500, DEMANDS[demand]), 1000, math.log2(100))
    assert audit.verdict == "consistent"
    assert ("a pattern in time" in " ".join(audit.unchecked)) == (demand != "Zipf 1")


def test_a_slight_skew_toward_small_bands_raises_no_alarm():
    client = HONEST["M = 1000, bands of 4 to 40"]
    for seed in range(10):
        rng = random.Random(seed)
        draw, label = client.sampler(rng), rng.sample(range(1000), 1000)
        pairs = [(label[m], [label[j] for j in draw(m)]) for m in wanted_files(rng, 1000, 400, 0.3)]
        assert audit_pairs(pairs, 1000, client.truth("maxl")).verdict != "exceeds"


def test_too_few_different_files_cannot_support_a_verdict():
    rng = random.Random(4)
    pairs = [(m, subset(rng, m)) for m in rng.choices(range(20), k=2000)]
    assert audit_pairs(pairs, 1000, math.log2(100)).verdict == "inconclusive"


def test_whole_parts_are_not_mistaken_for_a_ledger():
    audit = audit_pairs(honest_pairs("M = 1000, 100 whole parts", 5, 3000), 1000, math.log2(100))
    assert "ledger" not in " ".join(audit.findings)


@pytest.mark.parametrize("samples", [1, 2, 3, 7, 150])
@pytest.mark.parametrize("files", [1, 2])
def test_the_smallest_cases_give_an_answer(files, samples):
    audit = audit_sampler(lambda _: range(files), files, 0, samples=samples, seed=6)
    assert audit.verdict == ("consistent" if samples >= 100 else "inconclusive")
    assert audit.maxl.lower == 0


@pytest.mark.parametrize(
    ("pairs", "options", "words"),
    [
        ([], {}, "no retrievals"),
        ([(1, [1]), (2, [1, 3])], {}, "pair 2 lacks"),
        ([(1, [1]), (2, [])], {}, "pair 2 lacks"),
        ([(1, [1, 5])], {}, "from 0 to 4"),
        ([(1, [1, 2.5])], {}, "pair 1 is not"),
        ([(1, None)], {}, "pair 1 is not"),
        ([("a", ["a", 1])], {}, "mix names and indices"),
        ([("a", list("abcdef"))], {}, "6 different names"),
        ([(1, [1])], {"claim": math.nan}, "claim"),
        ([(1, [1])], {"files": 0}, "files"),
        ([(1, [1])], {"metric": "kl"}, "metric"),
        ([(1, [1])], {"demand": "zipf"}, "demand"),
        ([(1, [1])], {"confidence": 99}, "confidence"),
    ],
)
def test_bad_arguments_are_named(pairs, options, words):
    with pytest.raises(UsageError, match=words):
        audit_pairs(pairs, **{"files": 5, "claim": 1} | options)


def test_a_samplers_own_error_reaches_its_author():
    with pytest.raises(ValueError, match="Sample larger"):
        audit_sampler(lambda _: random.sample(range(3), 4), 3, 1)
