"""Confidence bounds that hold at every sample size."""

import math

import numpy as np
from scipy.optimize import brentq
from scipy.special import rel_entr

from .._data import Floats

# Shares of its wealth that a bettor stakes: large ones suit steady scores, small ones noisy.
_STAKES = 0.98 * 0.5 ** np.arange(10)
# How far a normal variable must lie from a threshold to pass it 19 times in 20.
_POWER_DEVIATE = 1.645


def lower_mean(scores: Floats, error: float, shares: Floats | None = None) -> float:
    """A lower bound on the expected mean of independent scores that are never negative.

    It is wrong with probability at most `error`. The scores may differ in distribution, and
    `shares` weigh them. If the weighted mean is at most μ, then Π (1 + t_i (X_i/μ − 1)), with
    stakes t_i in proportion to the shares, has expectation at most 1. So Markov's inequality
    rules out every μ at which the product passes 1/error (a test by betting). The bound
    tightens as the scores' spread falls, and an honest client's scores hardly spread at all.
    """
    shares = np.ones(len(scores)) if shares is None else shares / shares.max()
    if (mean := float(np.average(scores, weights=shares))) <= 0:
        return 0.0
    distinct, counts = np.unique(scores / mean + 1j * shares, return_counts=True)

    def surplus(fraction: float) -> float:
        returns = distinct.imag * (distinct.real / fraction - 1)
        wealth = [(counts * np.log1p(stake * returns)).sum() for stake in _STAKES]
        return float(np.logaddexp.reduce(wealth)) + math.log(error / len(_STAKES))

    least = 1e-9
    return mean * float(brentq(surplus, least, 1, xtol=1e-9)) if surplus(least) > 0 else 0.0


def upper_mean(scores: Floats, error: float, most: float) -> float:
    """The same from above, for scores that never pass `most`."""
    return most - lower_mean(most - scores, error)


def detectable_rate(allowed: float, samples: float, error: float) -> float | None:
    """The least mean of scores in [0, 1] that `lower_mean` puts above `allowed` 19 times in 20.

    It takes the scores to be 0 or 1, which spread the most. None if no mean is high enough.
    """

    def evidence(rate: float, against: float) -> float:
        return samples * float(rel_entr(rate, against) + rel_entr(1 - rate, 1 - against))

    # The best stake lies between two of ours, which costs up to a ninth of the evidence.
    needed = math.log(len(_STAKES) / error) * 9 / 8
    almost_one = 1 - 1e-12
    if allowed >= almost_one or evidence(almost_one, allowed) <= needed:
        return None
    critical = brentq(lambda rate: evidence(rate, allowed) - needed, allowed, almost_one)
    margin = _POWER_DEVIATE**2 / 2
    if evidence(critical, almost_one) <= margin:
        return 1.0
    return float(brentq(lambda rate: evidence(critical, rate) - margin, critical, almost_one))
