"""docs/theory.md names a test for each of the paper's results. Some have no other home."""

import re
from pathlib import Path

import pytest

from tests.support.oracle import explicit_channel
from wpir_client import Plan, Privacy

TESTS = Path(__file__).parent


def test_every_test_that_the_page_names_exists():
    named = set(re.findall(r"`(test_\w+)`", (TESTS.parent / "docs/theory.md").read_text("utf-8")))
    source = "".join(path.read_text("utf-8") for path in TESTS.rglob("test_*.py"))
    assert len(named) > 10
    assert named - set(re.findall(r"def (test_\w+)", source)) == set()


@pytest.mark.parametrize("metric", ["maxl", "mi"])
@pytest.mark.parametrize("share", [0, 0.5, 0.75])
def test_the_capacity_falls_to_nothing_as_the_catalog_grows(metric, share):
    for files in (10**3, 10**6, 10**9, 10**15):
        rate = Plan.optimal(files, Privacy(normalized_leakage=share, metric=metric)).rate
        assert 0.99 < rate * files ** (1 - share) < 1 + 1e-9


@pytest.mark.parametrize("download", [1, 2.5, 4.99, 5])
def test_every_download_below_the_whole_has_an_infinite_epsilon(download):
    channel = explicit_channel(Plan.optimal(5, Privacy(cover=download)))
    rules_out_a_file = ((channel.min(axis=0) == 0) & (channel.max(axis=0) > 0)).any()
    assert rules_out_a_file == (download < 5)
