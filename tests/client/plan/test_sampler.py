import itertools
import os
import random
import subprocess
import sys
from collections import Counter

import numpy as np
import pytest
from scipy.stats import chisquare

from wpir_client import Plan, Privacy
from wpir_client._plan import _sampler


@pytest.mark.parametrize("dense", [0, 32], ids=["sorting", "marking"])
@pytest.mark.parametrize(("files", "weight"), [(3, 2), (6, 3), (7, 6)])
def test_every_subset_is_equally_likely_for_each_wanted_file(
    seeded, monkeypatch, files, weight, dense
):
    monkeypatch.setattr(_sampler, "_DENSE", dense)
    plan = Plan.optimal(files, Privacy(cover=weight))
    for wanted in range(files):
        seen = Counter(tuple(plan.draw(wanted)) for _ in range(600))
        possible = {q for q in itertools.combinations(range(files), weight) if wanted in q}
        assert seen.keys() == possible
        assert chisquare(list(seen.values())).pvalue > 1e-4


@pytest.mark.parametrize("metric", ["maxl", "mi"])
def test_weights_follow_the_mixture(seeded, metric):
    plan = Plan.optimal(40, Privacy(leakage=4, metric=metric))
    seen = Counter(len(plan.draw(7)) for _ in range(8000))
    assert seen.keys() == plan.weights.keys() == {2, 3}
    assert chisquare([seen[2], seen[3]], [8000 * plan.weights[w] for w in (2, 3)]).pvalue > 1e-4


def test_every_order_is_equally_likely(seeded):
    seen = Counter(tuple(_sampler.shuffled(np.arange(4))) for _ in range(6000))
    assert len(seen) == 24
    assert chisquare(list(seen.values())).pvalue > 1e-4


def test_words_that_would_bias_the_modulus_are_drawn_again(monkeypatch):
    # 2**32 leaves 6 over ten, so the top six words would favor 0 to 5.
    words = iter([2**32 - 1, 2**32 - 6, 2**32 - 7])
    monkeypatch.setattr(_sampler, "random_bytes", lambda _: next(words).to_bytes(4, "little"))
    assert _sampler.subset(10, 1).tolist() == [9]


def test_a_draw_from_a_billion_takes_bytes_for_its_weight_only(monkeypatch):
    taken = []
    monkeypatch.setattr(_sampler, "random_bytes", lambda n: taken.append(n) or os.urandom(n))
    query = Plan.optimal(10**9, Privacy(cover=50)).draw(123_456_789)
    assert len(set(query)) == 50
    assert 123_456_789 in query
    assert query == sorted(query)
    assert sum(taken) < 1000


def test_seeds_do_not_repeat_a_draw():
    def draw():
        random.seed(1)
        np.random.seed(1)
        return Plan.optimal(10**6).draw(0)

    assert draw() != draw()


@pytest.mark.skipif(not hasattr(os, "fork"), reason="needs fork")
def test_a_fork_does_not_repeat_a_draw():
    program = """
import os, wpir_client
plan = wpir_client.Plan.optimal(10**6)
plan.draw(0)
if os.fork():
    os.wait()
print(plan.draw(0))
"""
    done = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    child, parent = done.stdout.splitlines()
    assert child != parent
