import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from wpir_publisher._bands import Target, cut


def figures(counts, sizes, home):
    p, bands = counts / counts.sum(), [home == band for band in set(home)]
    return sum(p[b].max() for b in bands), sum(p[b].sum() * sizes[b].sum() for b in bands)


@given(
    st.lists(st.tuples(st.integers(0, 10**9), st.integers(0, 10**9)), min_size=1, max_size=120),
    st.integers(1, 20),
    st.integers(1, 20),
)
def test_the_number_of_bands_and_their_floor(files, cover, min_cover):
    target = Target.of_cover(cover, min_cover)
    home = cut(*zip(*files, strict=True), len(files) // target.cover, target.floor)
    covers = np.bincount(home)
    assert len(covers) == max(len(files) // max(cover, min_cover), 1)
    assert covers.min() >= min(max(cover / 2, min_cover), len(files))


def test_it_guesses_like_bands_by_popularity_for_fewer_bytes():
    rng = np.random.default_rng(0)
    counts, sizes = 1e5 / np.arange(1, 1601), rng.lognormal(9, 1.5, 1600)
    home = cut(counts, sizes, 50, 16)
    guess, cost = figures(counts, sizes, home)
    plain_guess, plain_cost = figures(counts, sizes, np.arange(1600) // 32)
    assert guess * cost**0.2 < plain_guess * plain_cost**0.2
    assert guess < 1.1 * plain_guess
    assert cost < 0.8 * plain_cost
    means = [counts[home == band].mean() for band in range(50)]
    assert means == sorted(means, reverse=True)


def test_two_bands_of_even_files_are_the_cheapest_that_there_are():
    sizes, counts = np.array([1.0, 900, 3, 40, 2000, 7, 15, 60]) * 1000, np.ones(8)
    every = (np.array(home) for home in itertools.product((0, 1), repeat=8))
    best = min(figures(counts, sizes, home)[1] for home in every if 2 <= home.sum() <= 6)
    assert figures(counts, sizes, cut(counts, sizes, 2, 2))[1] == pytest.approx(best)


def test_files_that_are_alike_are_not_banded_by_name():
    """Names come in order, and a band of one folder would give the topic away."""
    home = cut(np.zeros(1000), np.ones(1000), 10, 50)
    assert len(set(home[:100])) == 10
