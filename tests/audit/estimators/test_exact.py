import math

import numpy as np
import pytest

from tests.support.oracle import explicit_channel, needs_qif, qif
from wpir_audit import channel_leakage, solve_converse
from wpir_client import Plan, Privacy, UsageError, least_leakage


@pytest.mark.parametrize("files", range(1, 11))
@pytest.mark.parametrize(("metric", "tolerance"), [("maxl", 1e-6), ("mi", 1e-4)])
def test_no_channel_over_subsets_beats_the_closed_form(files, metric, tolerance):
    for download in {1, 1.37, 2, (files + 1) / 2 + 0.2, max(files - 0.5, 1), files}:
        closed = least_leakage(files, download, metric)
        assert solve_converse(files, download, metric) == pytest.approx(closed, abs=tolerance)


@needs_qif
@pytest.mark.parametrize("seed", range(5))
def test_exact_figures_agree_with_qif(seed):
    rng = np.random.default_rng(seed)
    channel, demand = rng.dirichlet(np.full(9, 0.3), 5), rng.dirichlet(np.ones(5))
    leakage = channel_leakage(channel, 7 * demand)
    assert leakage.mi == pytest.approx(qif.measure.shannon.add_leakage(demand, channel))
    assert 2**leakage.maxl == pytest.approx(qif.measure.bayes_vuln.mult_capacity(channel))


def test_the_papers_example_leaks_log_three_halves():
    channel = explicit_channel(Plan.optimal(3, Privacy(cover=2)))
    assert channel_leakage(channel) == pytest.approx([math.log2(1.5)] * 2)


@pytest.mark.parametrize(
    ("call", "words"),
    [
        (lambda: channel_leakage([[0.5, 0.4]]), "adds up to 1"),
        (lambda: channel_leakage([[1.5, -0.5]]), "0 or more"),
        (lambda: channel_leakage([[1], [0.5, 0.5]]), "array of numbers"),
        (lambda: channel_leakage([[1.0]], [1, 2]), "demand"),
        (lambda: solve_converse(11, 2), "at most 10"),
        (lambda: solve_converse(4, 0.5), "download"),
        (lambda: solve_converse(4, 2, "kl"), "metric"),
    ],
)
def test_bad_arguments_are_named(call, words):
    with pytest.raises(UsageError, match=words):
        call()
