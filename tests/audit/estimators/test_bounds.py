import math

import numpy as np
import pytest
from scipy.stats import binom

from wpir_audit._estimators._bounds import detectable_rate, lower_mean, upper_mean


def coins(heads, total):
    return (np.arange(total) < heads).astype(float)


@pytest.mark.parametrize("total", [1, 5, 20, 150])
@pytest.mark.parametrize("error", [0.2, 0.01])
def test_the_exact_chance_of_a_wrong_bound_is_within_the_error_rate(total, error):
    heads = np.arange(total + 1)
    lower = np.array([lower_mean(coins(count, total), error) for count in heads])
    upper = np.array([upper_mean(coins(count, total), error, 1) for count in heads])
    for rate in np.linspace(0.001, 0.999, 200):
        chances = binom.pmf(heads, total, rate)
        assert chances[lower > rate].sum() <= error
        assert chances[upper < rate].sum() <= error


def test_the_bound_holds_for_weighted_scores_of_unlike_means():
    rng = np.random.default_rng(1)
    rates, shares = rng.uniform(0, 1, 200) ** 2, 1 / rng.integers(1, 30, 200)
    truth = np.average(rates, weights=shares)
    bounds = np.array([lower_mean(rng.random(200) < rates, 0.1, shares) for _ in range(200)])
    assert np.mean(bounds > truth) <= 0.1
    assert np.median(bounds) > truth / 3


def test_steady_scores_give_a_bound_that_closes_with_one_over_n():
    assert 0.1 * (1 - 10 / 20_000) < lower_mean(np.full(20_000, 0.1), 0.001) < 0.1


def test_noisy_scores_give_a_bound_near_the_normal_one():
    slack = 0.1 - lower_mean(coins(1000, 10_000), 0.001)
    assert 3.09 < slack / math.sqrt(0.09 / 10_000) < 4.5


@pytest.mark.parametrize(("allowed", "total"), [(0.1, 50), (0.1, 10_000), (0.004, 1000), (0.7, 80)])
def test_the_detectable_rate_is_detected_19_times_in_20(allowed, total):
    unlucky = binom.ppf(0.05, total, detectable_rate(allowed, total, 0.001))
    assert lower_mean(coins(unlucky, total), 0.001) > allowed


def test_nothing_is_detectable_where_a_perfect_score_proves_nothing():
    assert lower_mean(np.ones(10), 0.001) < 0.5
    assert detectable_rate(0.5, 10, 0.001) is None
