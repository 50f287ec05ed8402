"""Every scheme's figures against explicit channels, and the size cuts against brute force."""

import itertools
import math

import numpy as np
import pytest
from hypothesis import assume, given, settings
from hypothesis import strategies as st
from scipy.optimize import brentq

from tests.support.oracle import explicit_channel, explicit_queries, needs_qif, qif
from wpir_client import Plan, Privacy, UsageError
from wpir_client._plan._size_cuts import cheapest_cuts

figures = st.sampled_from([0, 0, 1, 1, 2, 7, 1000]) | st.integers(0, 10**6)


@st.composite
def small_plans(draw):
    files = draw(st.integers(1, 9))
    sizes, popularity = (draw(st.lists(figures, min_size=files, max_size=files)) for _ in range(2))
    scheme = draw(st.sampled_from(["subset", "subset", "partition", "popularity", "size"]))
    target = draw(
        st.fixed_dictionaries({"normalized_leakage": st.floats(0, 1)})
        | st.fixed_dictionaries({"cover": st.floats(1, 10)})
    )
    privacy = Privacy(
        **target,
        metric=draw(st.sampled_from(["maxl", "mi"])),
        scheme=scheme,
        partitions=draw(st.none() | st.integers(1, 4)) if scheme == "subset" else None,
        min_cover=draw(st.none() | st.integers(1, 4)),
    )
    names = [f"n{index}" for index in range(files)]
    try:
        plan = Plan.optimal(files, privacy, names=names, sizes=sizes, popularity=popularity)
    except UsageError:
        assume(not privacy.partitions)
        raise
    demand = np.array(popularity if any(popularity) else [1] * files, float)
    return plan, np.array(sizes), demand / demand.sum()


@needs_qif
@settings(max_examples=400)
@given(small_plans())
def test_leakage_and_guess_agree_with_qif(drawn):
    plan, _, demand = drawn
    channel, uniform = explicit_channel(plan), np.full(plan.files, 1 / plan.files)
    bayes, shannon = qif.measure.bayes_vuln, qif.measure.shannon
    assert plan.maxl == pytest.approx(math.log2(bayes.mult_capacity(channel)), abs=1e-9)
    assert plan.mi == pytest.approx(shannon.add_leakage(uniform, channel), abs=1e-9)
    assert plan.worst_mi == pytest.approx(shannon.add_capacity(channel)[0], abs=1e-4)
    assert plan.guess == pytest.approx(bayes.posterior(demand, channel), abs=1e-9)


@settings(max_examples=400)
@given(small_plans())
def test_costs_agree_with_the_channel_and_the_target_holds(drawn):
    plan, sizes, _ = drawn
    chances = {query: row.mean() for query, row in explicit_queries(plan).items()}
    assert sum(chances.values()) == pytest.approx(1)
    assert plan.download == pytest.approx(sum(p * len(query) for query, p in chances.items()))
    assert plan.bytes == pytest.approx(sum(p * sizes[list(q)].sum() for q, p in chances.items()))
    assert plan.min_cover == min(map(len, chances))
    floor = plan.privacy.min_cover or (4 if plan.scheme == "size" else 1)
    assert plan.min_cover >= min(floor, plan.files)
    leaked = plan.maxl if plan.privacy.metric == "maxl" else plan.worst_mi
    assert leaked <= plan.privacy.bits(plan.files) + 1e-9


@given(st.lists(figures, min_size=1, max_size=200), st.integers(1, 40))
def test_false_popularity_cannot_put_a_file_alone(popularity, cover):
    files = len(popularity)
    plan = Plan.optimal(files, Privacy(cover=cover, scheme="popularity"), popularity=popularity)
    assert min(cover, files) <= plan.min_cover <= plan.max_cover <= plan.min_cover + 1
    bands = {tuple(plan.draw(index)) for index in range(files)}
    spans = sorted((min(popularity[i] for i in b), max(popularity[i] for i in b)) for b in bands)
    assert all(low[1] <= high[0] for low, high in itertools.pairwise(spans))


def band_cost(bands):
    return sum(len(band) * sum(band) for band in bands)


def set_partitions(items):
    if not items:
        yield []
        return
    for rest in set_partitions(items[1:]):
        yield [items[:1], *rest]
        for place in range(len(rest)):
            yield [*rest[:place], items[:1] + rest[place], *rest[place + 1 :]]


@given(st.lists(figures, min_size=1, max_size=8), st.integers(1, 8), st.integers(1, 3))
def test_the_size_scheme_beats_every_partition(sizes, bands, least):
    assume(least <= len(sizes))
    privacy = Privacy(leakage=math.log2(bands), scheme="size", min_cover=least)
    best = min(
        band_cost(partition)
        for partition in set_partitions(sizes)
        if len(partition) <= bands and min(map(len, partition)) >= least
    )
    assert Plan.optimal(len(sizes), privacy, sizes=sizes).bytes <= best / len(sizes) * (1 + 1e-9)


@given(st.lists(figures, min_size=1, max_size=16), st.integers(1, 5), st.integers(1, 3))
def test_the_cuts_are_the_best_that_brute_force_finds(sizes, bands, least):
    assume(bands * least <= len(sizes))
    sizes.sort(reverse=True)

    def cost(cuts):
        parts = [sizes[start:end] for start, end in itertools.pairwise(cuts)]
        return band_cost(parts) if min(map(len, parts)) >= least else math.inf

    inner = itertools.combinations(range(1, len(sizes)), bands - 1)
    best = min(cost([0, *cuts, len(sizes)]) for cuts in inner)
    assert cost(cheapest_cuts(np.array(sizes), bands, least).tolist()) == best


# Multiples of 32, since whole bands cannot spend a fraction of 2^target.
@pytest.mark.parametrize("files", [1504, 50_016])
def test_the_size_scheme_comes_near_the_lower_bound(files):
    sizes = np.random.default_rng(5).lognormal(9, 2, files).astype(int) + 1
    plan = Plan.optimal(files, Privacy(cover=32, scheme="size"), sizes=sizes)

    def weights(log_price):
        return np.clip(np.sqrt(2**log_price / sizes), 4, files)

    log_price = brentq(lambda x: (1 / weights(x)).sum() - files / 32, 0, 80)
    bound = (weights(log_price) * sizes).mean()
    assert bound <= plan.bytes <= 1.01 * bound
    assert plan.min_cover >= 4
    assert plan.maxl <= math.log2(files / 32)


@pytest.mark.parametrize("size", [0, 512])
@pytest.mark.parametrize("files", [640, 64_000])
def test_equal_and_empty_files_are_ordinary(files, size):
    plan = Plan.optimal(files, Privacy(cover=32, scheme="size"), sizes=[size] * files)
    assert plan.bytes == pytest.approx(32 * size)
    assert plan.min_cover >= 4
