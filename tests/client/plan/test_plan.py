import csv
import math
from hashlib import sha256
from pathlib import Path

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from tests.support.oracle import explicit_queries
from wpir_client import Plan, Privacy, UsageError, capacity_bound, least_leakage

VECTORS = Path(__file__).parents[2] / "vectors/capacity.csv"
metrics = st.sampled_from(["maxl", "mi"])


def test_every_reference_value():
    rows = list(csv.DictReader(VECTORS.read_text().splitlines()))
    assert len(rows) > 200
    for row in rows:
        privacy = Privacy(leakage=float(row["leakage"]), metric=row["metric"])
        plan = Plan.optimal(int(row["files"]), privacy)
        expected = [float(row[figure]) for figure in ("download", "mi", "maxl")]
        assert [plan.download, plan.mi, plan.maxl] == pytest.approx(expected, 1e-9, 1e-9), row


def test_the_papers_table_for_three_files():
    plan = Plan.optimal(3, Privacy(cover=2))
    table = {query: row.tolist() for query, row in explicit_queries(plan).items()}
    assert table == {(0, 1): [0.5, 0.5, 0], (0, 2): [0.5, 0, 0.5], (1, 2): [0, 0.5, 0.5]}
    assert (plan.download, plan.rate) == (2, 0.5)
    assert [plan.mi, plan.maxl] == pytest.approx([math.log2(3 / 2)] * 2)


@given(st.integers(1, 10**9), st.floats(0, 1), metrics)
def test_the_target_is_met_and_never_passed(files, share, metric):
    plan = Plan.optimal(files, Privacy(normalized_leakage=share, metric=metric))
    target = share * math.log2(files)
    assert getattr(plan, metric) == pytest.approx(target, abs=1e-9)
    assert plan.mi <= plan.maxl + 1e-12
    assert plan.rate <= capacity_bound(files, target) * (1 + 1e-9)
    assert least_leakage(files, plan.download, metric) == pytest.approx(target, abs=1e-9)


def test_a_mixture_tuned_for_mi_has_more_maxl():
    plan = Plan.optimal(1024, Privacy(leakage=9.5, metric="mi"))
    assert plan.weights == pytest.approx({1: 0.5, 2: 0.5})
    assert plan.maxl == pytest.approx(9.585, abs=5e-4)


@pytest.mark.parametrize(("cover", "download"), [(1, 1), (7.25, 7.25), (100, 100), (1e9, 100)])
def test_a_cover_is_the_mean_download(cover, download):
    assert Plan.optimal(100, Privacy(cover=cover)).download == pytest.approx(download)


@given(st.integers(1, 10**9), st.floats(0, 30))
def test_the_basic_scheme_has_the_most_whole_parts(files, bits):
    plan = Plan.optimal(files, Privacy(leakage=bits, scheme="partition"))
    parts = round(2**plan.maxl)
    assert parts == min(math.floor(2**bits * (1 + 1e-12)), files)
    assert set(plan.weights) <= {files // parts, files // parts + 1}


@pytest.mark.parametrize("metric", ["maxl", "mi"])
def test_theorem_1_adds_the_logarithm_of_the_parts(metric):
    whole = Plan.optimal(400, Privacy(leakage=5.3, partitions=4, metric=metric))
    part = Plan.optimal(100, Privacy(leakage=3.3, metric=metric))
    assert whole.download == pytest.approx(part.download)
    assert (whole.mi, whole.maxl) == pytest.approx((part.mi + 2, part.maxl + 2))


def test_a_target_below_the_parts_own_leakage_is_an_error():
    with pytest.raises(UsageError, match="4 partitions alone leak 2 bits"):
        Plan.optimal(400, Privacy(leakage=1.9, partitions=4))


def test_parts_are_public_and_part_like_names():
    names = [f"{topic}/{page}" for topic in ("cancer", "cooking", "cars") for page in range(100)]
    privacy = Privacy(cover=30, scheme="partition")

    def part_of(name, listed):
        query = Plan.optimal(300, privacy, names=listed).draw(listed.index(name))
        return {listed[index] for index in query}

    part = part_of("cancer/7", names)
    assert part == part_of("cancer/7", names[::-1])
    assert {name.split("/")[0] for name in part} == {"cancer", "cooking", "cars"}


@pytest.mark.parametrize("ties", [False, True])
def test_parts_are_cut_from_the_documented_order(ties, monkeypatch):
    # Hashing only the last digit makes ten groups of names whose hashes tie.
    hashed = (lambda data: sha256(data[-1:])) if ties else sha256
    monkeypatch.setattr("wpir_client._plan._schemes.sha256", hashed)
    names = [f"page-{number:03}" for number in range(300)]
    order = sorted(range(300), key=lambda i: hashed(b"wpir-part-1\0" + names[i].encode()).digest())
    plan = Plan.optimal(300, Privacy(cover=4, scheme="partition"), names=names)
    for start in range(0, 300, 4):
        assert plan.draw(order[start]) == sorted(order[start : start + 4])


def test_min_cover_rules_out_queries_without_decoys():
    plan = Plan.optimal(1024, Privacy(leakage=9.5, min_cover=2))
    assert plan.weights == {2: 1}


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"leakage": -1}, "0 or more"),
        ({"leakage": math.nan}, "not nan"),
        ({"leakage": "3"}, "must be a number"),
        ({"normalized_leakage": 1.5}, "from 0 to 1"),
        ({"cover": 0.5}, "1 or more"),
        ({"leakage": 1, "cover": 2}, "one target"),
        ({"metric": "dp"}, "maxl or mi"),
        ({"scheme": "best"}, "choose subset"),
        ({"partitions": 0}, "1 or more"),
        ({"partitions": 2, "scheme": "size"}, "drop one"),
        ({"min_cover": 2.5}, "whole number"),
    ],
    ids=str,
)
def test_bad_targets(options, cause):
    with pytest.raises(UsageError, match=cause):
        Privacy(**options)


def test_bad_plans():
    for files in (0, -3, 2.5, True):
        with pytest.raises(UsageError):
            Plan.optimal(files)
    for scheme in ("size", "popularity"):
        with pytest.raises(UsageError, match=f"the {scheme} scheme needs"):
            Plan.optimal(10, Privacy(scheme=scheme))
    with pytest.raises(UsageError, match="no file 10"):
        Plan.optimal(10).draw(10)
    assert Plan.optimal(np.int64(10)).draw(np.int64(3)) == list(range(10))
